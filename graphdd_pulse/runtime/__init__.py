"""Run circuits through IBM's primitives, on a device or locally on a fake backend."""

# ruff: noqa: E402
from graphdd_pulse.runtime.inputs.client import check_client

check_client()  # first, as the imports below can fail with another release

from graphdd_pulse.runtime.circuits.programs import embed_program
from graphdd_pulse.runtime.jobs.submission import Submission, retrieve
from graphdd_pulse.runtime.preparing import Prepared, prepare, submit
from graphdd_pulse.runtime.primitives import Estimator, Sampler

EstimatorV2, SamplerV2 = Estimator, Sampler

__all__ = [
    "Estimator",
    "EstimatorV2",
    "Prepared",
    "Sampler",
    "SamplerV2",
    "Submission",
    "embed_program",
    "prepare",
    "retrieve",
    "submit",
]
