"""The error model applied to any decoupled circuit, whichever compiler made it."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.problems import state_problem
from graphdd_pulse.compiler.setting import Setting
from graphdd_pulse.embedding.assessment import assess, nothing_left
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.spans import LIVE
from graphdd_pulse.schedule.verifier import compare


def headline(
    setting: Setting, original: QuantumCircuit, embedded: QuantumCircuit
) -> dict[str, float]:
    """Replay `embedded` beside its original, and give the main figures of a report."""
    comparison = compare(original, embedded, setting.device)
    assessment, idles = nothing_left(setting.noise), 0
    for segment in comparison.segments:
        problem, _ = state_problem(segment, setting, ())
        overlaps = find_overlaps(problem.spans, problem.couplings)
        assessment = assessment.plus(assess(problem.spans, overlaps, problem.fixed, setting.noise))
        idles += int((problem.spans["kind"] == LIVE).sum())
    return {
        "idles": idles,
        "pulses": comparison.pulses,
        "z_left": assessment.z_left,
        "zz_left": assessment.zz_left,
        "predicted_error": assessment.total,
    }
