"""A circuit read into steps, and checked against the device."""
