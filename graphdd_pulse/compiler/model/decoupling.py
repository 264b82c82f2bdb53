"""Choose the pulses of a circuit's idles, section by section, by the method asked for.

A *section* is a part of the circuit whose timing is known; a static circuit has just one. Its idles
are stated as a problem for `embedding/`, which answers with the times of *flips*, the centres of
the pulses. Here those flips become pulses with a start time and a phase.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.model.idle_problem import budget_with, state_problem
from graphdd_pulse.embedding.calibrated.sweeps import embed_calibrated
from graphdd_pulse.embedding.error_budget import ErrorBudget
from graphdd_pulse.embedding.exact.algorithm import embed_exact
from graphdd_pulse.embedding.problem import Problem, check_pulse_count, gather_flips
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.schedule.idles.finding import Idles
from graphdd_pulse.schedule.write.padding import Pulses

# A circuit may get MOST_PULSES, plus MOST_PULSES_PER_IDLE for each of its idles. The limit stops an
# absurd threshold from filling the memory: real circuits need under 30 pulses for each idle.
MOST_PULSES, MOST_PULSES_PER_IDLE = 1_000_000, 100


class Decoupling(NamedTuple):
    """One section's idles, the pulses chosen for them, and the error that those leave."""

    idles: Idles
    problem: Problem
    solution: Solution
    pulses: Pulses  # the new ones
    budget: ErrorBudget


def decouple(
    sections: list[Idles], model: DeviceModel, barred: Collection[int]
) -> list[Decoupling]:
    """Choose the pulses of each section. The qubits in `barred` get none."""
    allowed = MOST_PULSES + MOST_PULSES_PER_IDLE * sum(len(idles.rows) for idles in sections)
    decouplings = []
    for idles in sections:
        problem = state_problem(idles, model, barred)._replace(most_pulses=allowed)
        solution = _solve(problem, model)
        pulses = _new_pulses(solution, model)
        check_pulse_count(problem, len(pulses.qubits))
        allowed -= len(pulses.qubits)
        budget = budget_with(pulses, problem, model)
        decouplings.append(Decoupling(idles, problem, solution, pulses, budget))
    return decouplings


def _solve(problem: Problem, model: DeviceModel) -> Solution:
    if model.options.method == "exact":
        return embed_exact(problem, model.thresholds_dt, model.trains.sizes)
    # Where a threshold does not bind, NaN lets the calibrated method choose from the noise.
    binding_dt = np.where(model.binding, model.thresholds_dt, np.nan)
    return embed_calibrated(
        problem, binding_dt, model.trains.sizes, model.trains.costs, model.noise
    )


def _new_pulses(solution: Solution, model: DeviceModel) -> Pulses:
    """The pulses that a solution adds. The flips of a pinned node are the circuit's own gates."""
    nodes, flips = solution.split.nodes, solution.flips
    counts = np.diff(flips.offsets) * ~nodes["pinned"]
    qubits = np.repeat(nodes["qubit"], counts)
    centres_dt = gather_flips(flips.offsets[:-1], counts, flips.times_dt).times_dt
    starts_dt = np.round(centres_dt - model.pulse_lengths_dt[qubits] / 2).astype(np.int64)

    # A node is an idle or a piece of one. A named sequence starts anew in each node, while robust
    # phases treat a node and those that continue it as one train.
    firsts = (
        np.flatnonzero(~solution.split.continues)
        if model.trains.is_robust
        else np.arange(len(nodes))
    )
    sizes = np.add.reduceat(counts, firsts)
    trains = zip(nodes["qubit"][firsts][sizes > 0].tolist(), sizes[sizes > 0].tolist(), strict=True)
    phases = [phase for qubit, size in trains for phase in model.trains.phases(qubit, size)]
    return Pulses(qubits, starts_dt, np.array(phases, np.float64))
