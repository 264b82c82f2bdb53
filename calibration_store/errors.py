"""The errors of the store and of the file readers."""


class CalibrationStoreError(Exception):
    """A store or a calibration file cannot be used, or a value is not fit to be stored.

    The message names the cause and the remedy. The functions of `graphdd_pulse` turn this error
    into a `GraphDDError`.
    """


class ReadOnlyStoreError(CalibrationStoreError):
    """A write was refused; reading still works."""
