"""Backends by name, and their calibrations: the bridge to IBM and to the store."""
