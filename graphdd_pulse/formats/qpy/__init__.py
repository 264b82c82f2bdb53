"""Qiskit's binary format, read safely and written reproducibly."""
