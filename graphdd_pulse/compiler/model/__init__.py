"""A device's noise and thresholds, and the choice of pulses that follows from them."""
