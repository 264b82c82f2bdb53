"""The error model applied to any decoupled circuit, whichever compiler made it."""

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.model.idle_problem import budget_with, state_problem
from graphdd_pulse.compiler.report.whole_error import fixed_errors, headline_figures
from graphdd_pulse.embedding.error_budget import ErrorBudget, total_budget
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.verification.comparison import Comparison
from graphdd_pulse.verification.verifier import compare


def headline(
    model: DeviceModel, original: QuantumCircuit, embedded: QuantumCircuit
) -> dict[str, float]:
    """Replay `embedded` beside its original, and give the main figures of a report."""
    comparison = compare(original, embedded, model.device)
    budget = replayed_budget(model, comparison)
    idles = sum(idles.num_live for idles, _, _ in comparison.sections)
    fixed = fixed_errors(read_program(original, model.device), model)
    return headline_figures(idles, comparison.pulses, fixed, budget)


def replayed_budget(model: DeviceModel, comparison: Comparison) -> ErrorBudget:
    """The errors that are left in the idles which the verifier's replay has found."""
    budgets = (
        budget_with(pulses, state_problem(idles, model, ()), model)
        for idles, pulses, _ in comparison.sections
    )
    return total_budget(budgets, model.noise)
