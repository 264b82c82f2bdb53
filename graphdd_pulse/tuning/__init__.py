"""Measure a device's noise, and tune long-idle thresholds from measurements or the calibration."""

from graphdd_pulse.tuning.experiment import prepare_experiment
from graphdd_pulse.tuning.measured import tune_from_result
from graphdd_pulse.tuning.model import tune_from_model

__all__ = ["prepare_experiment", "tune_from_model", "tune_from_result"]
