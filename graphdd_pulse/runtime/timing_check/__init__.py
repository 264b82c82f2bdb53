"""Comparing IBM's own schedule of a circuit with ours."""
