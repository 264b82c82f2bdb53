"""Timestamped device calibrations and tuned values, in SQL."""


class CalibrationStoreError(Exception):
    """A store or a calibration file cannot be used. The message names the cause and the remedy."""
