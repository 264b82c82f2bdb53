"""Each qubit's long-idle threshold, from the error model or from measurement."""

from graphdd_pulse.tuning.changes import Change
from graphdd_pulse.tuning.model import tune_from_model

__all__ = ["Change", "tune_from_model"]
