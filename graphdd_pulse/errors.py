"""The errors and the warning that users can catch."""

from __future__ import annotations

import warnings


class GraphDDError(Exception):
    """Bad input or a refused request. The message names the cause and the remedy."""


class VerificationError(GraphDDError):
    """A circuit breaks a rule of the device, or no longer does what its original did."""


class GraphDDWarning(UserWarning):
    """The work went on, but not quite as asked."""


def warn(message: str) -> None:
    warnings.warn(message, GraphDDWarning, stacklevel=2)
