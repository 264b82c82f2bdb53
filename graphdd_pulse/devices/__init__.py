"""Load backends by name, and find the calibration to compile with.

This package joins Qiskit's backends and IBM's service to `calibration_store`, which knows neither.
To *sync* is to add a backend's present snapshot to a store.
"""
