"""A timed circuit written out again, with pulses and delays."""
