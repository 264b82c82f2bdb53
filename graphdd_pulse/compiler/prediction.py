"""The error model applied to any decoupled circuit, whichever compiler made it."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.idle_problem import state_problem
from graphdd_pulse.embedding.error_budget import error_budget, total_budget
from graphdd_pulse.verification.verifier import compare


def headline(
    model: DeviceModel, original: QuantumCircuit, embedded: QuantumCircuit
) -> dict[str, float]:
    """Replay `embedded` beside its original, and give the main figures of a report."""
    comparison = compare(original, embedded, model.device)
    budgets = []
    for idles in comparison.idles:
        problem = state_problem(idles, model, ())
        budgets.append(error_budget(problem, problem.fixed, model.noise))
    budget = total_budget(budgets, model.noise)
    return {
        "idles": sum(idles.num_live for idles in comparison.idles),
        "pulses": comparison.pulses,
        "z_left": budget.z_left,
        "zz_left": budget.zz_left,
        "predicted_error": budget.total,
    }
