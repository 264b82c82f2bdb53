"""Circuits on the dt clock of a device: reading, timing, writing and verifying them."""
