"""The errors of the store and of the file readers."""


class CalibrationStoreError(Exception):
    """A store or a calibration file cannot be used. The message names the cause and the remedy."""


class ReadOnlyStoreError(CalibrationStoreError):
    """A write was refused; reading still works."""
