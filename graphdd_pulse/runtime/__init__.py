"""Run circuits through IBM's Sampler, on a device or locally on a fake backend."""

from graphdd_pulse.runtime.preparing import Prepared, prepare, submit
from graphdd_pulse.runtime.submission import Submission, retrieve

__all__ = ["Prepared", "Submission", "prepare", "retrieve", "submit"]
