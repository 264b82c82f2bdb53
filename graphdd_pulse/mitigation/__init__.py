"""Readout mitigation: measure how often each qubit is misread, and undo that in the counts."""
