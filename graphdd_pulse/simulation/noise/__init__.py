"""A circuit's noise, written out as events and drawn for each shot."""
