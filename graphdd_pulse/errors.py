"""The errors and the warning that users can catch."""

from __future__ import annotations

import inspect
import warnings

_PASSED_OVER = ("graphdd_pulse", "calibration_store", "qiskit", "contextlib", "functools")


class GraphDDError(Exception):
    """Bad input or a refused request. The message names the cause and the remedy."""


class VerificationError(GraphDDError):
    """A circuit breaks a rule of the device, or no longer does what its original did."""


class GraphDDWarning(UserWarning):
    """The work went on, but not quite as asked."""


def warn(message: str) -> None:
    """Warn at the line of the user's that led here, through Qiskit's transpiler too."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GraphDDWarning, stacklevel=level)
