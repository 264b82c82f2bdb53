"""A device's noise from measurement, and long-idle thresholds from that or from the model."""

from graphdd_pulse.tuning.experiment import prepare_experiment
from graphdd_pulse.tuning.measured import tune_from_result
from graphdd_pulse.tuning.model import tune_from_model

__all__ = ["prepare_experiment", "tune_from_model", "tune_from_result"]
