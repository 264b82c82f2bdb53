"""`method="calibrated"`: the pulses with the least predicted error."""
