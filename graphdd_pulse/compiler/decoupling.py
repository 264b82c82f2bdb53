"""Choose the pulses of one section's idles, by the method asked for."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.idle_problem import state_problem
from graphdd_pulse.embedding.calibrated.sweeps import embed_calibrated
from graphdd_pulse.embedding.error_budget import ErrorBudget, error_budget
from graphdd_pulse.embedding.exact.algorithm import embed_exact
from graphdd_pulse.embedding.problem import LIVE, Problem, gather_flips, lengths_dt, offsets_from
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.idles import Idles
from graphdd_pulse.schedule.padding import Pulses

MAX_NODES = 2_000_000  # twice the largest benchmark


class Decoupling(NamedTuple):
    idles: Idles
    problem: Problem
    solution: Solution
    pulses: Pulses  # the new ones
    budget: ErrorBudget


def decouple(idles: Idles, model: DeviceModel, barred: Collection[int]) -> Decoupling:
    problem = state_problem(idles, model, barred)
    _check_size(problem, model)
    if model.options.method == "exact":
        solution = embed_exact(problem, model.thresholds_dt, model.train_sizes)
    else:
        solution = embed_calibrated(
            problem, model.thresholds_dt, model.binding, model.train_sizes, model.noise
        )
    budget = error_budget(problem, solution.idle_flips, model.noise)
    return Decoupling(idles, problem, solution, _new_pulses(solution, model), budget)


def _check_size(problem: Problem, model: DeviceModel) -> None:
    idles = problem.idles[(problem.idles["kind"] == LIVE) & ~problem.idles["pinned"]]
    nodes = np.ceil(lengths_dt(idles) / model.thresholds_dt[idles["qubit"]]).sum()
    if nodes > MAX_NODES:
        raise GraphDDError(
            f"the idles would be split into {nodes:,.0f} nodes, over the limit of "
            f"{MAX_NODES:,}: shorten the delays or raise max_idle"
        )


def _new_pulses(solution: Solution, model: DeviceModel) -> Pulses:
    nodes, flips = solution.split.nodes, solution.flips
    counts = np.diff(flips.offsets) * ~nodes["pinned"]
    qubits = np.repeat(nodes["qubit"], counts)
    pulse_dt = model.pulse_lengths_dt[qubits]
    centres_dt = gather_flips(flips.offsets[:-1], counts, flips.times_dt).times_dt
    starts_dt = np.round(centres_dt - pulse_dt / 2).astype(np.int64)

    sizes, size_numbers = np.unique(counts, return_inverse=True)
    trains = np.array([p for size in sizes.tolist() for p in model.options.sequence.phases(size)])
    phases = gather_flips(offsets_from(sizes)[size_numbers], counts, trains).times_dt
    return Pulses(qubits, starts_dt, phases)
