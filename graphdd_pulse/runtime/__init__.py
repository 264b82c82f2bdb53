"""Run circuits through IBM's primitives, on a device or locally on a fake backend.

There are two ways in. `submit` takes any circuit, compiles it, splits the work into jobs that fit
IBM's limits, and keeps a record so that a retry never pays twice. `Sampler` and `Estimator` stand
in for IBM's classes: they take ISA circuits, add the pulses, and send one job.

A *PUB* is IBM's unit of work: a circuit with its sets of parameter values and its shots. IBM's
client turns PUBs into a `QuantumProgram`, which has an *item* for each circuit that runs.
"""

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
