"""Run circuits through IBM's primitives, on a device or locally on a fake backend."""

from graphdd_pulse.runtime.preparing import Prepared, prepare, submit
from graphdd_pulse.runtime.primitives import Estimator, Sampler
from graphdd_pulse.runtime.programs import embed_program
from graphdd_pulse.runtime.submission import Submission, retrieve

__all__ = [
    "Estimator",
    "Prepared",
    "Sampler",
    "Submission",
    "embed_program",
    "prepare",
    "retrieve",
    "submit",
]
