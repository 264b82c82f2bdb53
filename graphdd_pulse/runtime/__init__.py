"""Run circuits through IBM's primitives, on a device or locally on a fake backend."""

from graphdd_pulse.runtime.circuits.programs import embed_program
from graphdd_pulse.runtime.jobs.submission import Submission, retrieve
from graphdd_pulse.runtime.preparing import Prepared, prepare, submit
from graphdd_pulse.runtime.primitives import Estimator, Sampler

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
