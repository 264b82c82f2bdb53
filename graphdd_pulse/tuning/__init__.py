"""Fit the compiler to a device: measure its noise, and choose each qubit's threshold.

A *threshold* is the longest piece of an idle that gets one sequence of pulses. `tune_from_model`
derives thresholds from the calibration, at no QPU cost. To measure the noise instead, build an
experiment with `prepare_experiment`, run it, and give its result to `tune_from_result`. Both ways
write what they find to a calibration store.
"""

from graphdd_pulse.tuning.experiment import prepare_experiment
from graphdd_pulse.tuning.measured import tune_from_result
from graphdd_pulse.tuning.model import tune_from_model

__all__ = ["prepare_experiment", "tune_from_model", "tune_from_result"]
