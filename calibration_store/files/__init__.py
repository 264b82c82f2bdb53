"""Calibration files: IBM's CSV and properties JSON, a lab's own table, and the store's exports."""
