"""The error model applied to any decoupled circuit, whichever compiler made it."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.problems import state_problem
from graphdd_pulse.embedding.error_budget import assess, nothing_left
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import LIVE
from graphdd_pulse.verification.verifier import compare


def headline(
    model: DeviceModel, original: QuantumCircuit, embedded: QuantumCircuit
) -> dict[str, float]:
    """Replay `embedded` beside its original, and give the main figures of a report."""
    comparison = compare(original, embedded, model.device)
    budget, idles = nothing_left(model.noise), 0
    for segment in comparison.segments:
        problem, _ = state_problem(segment, model, ())
        overlaps = find_overlaps(problem.spans, problem.couplings)
        budget = budget.plus(assess(problem.spans, overlaps, problem.fixed, model.noise))
        idles += int((problem.spans["kind"] == LIVE).sum())
    return {
        "idles": idles,
        "pulses": comparison.pulses,
        "z_left": budget.z_left,
        "zz_left": budget.zz_left,
        "predicted_error": budget.total,
    }
