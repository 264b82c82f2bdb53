"""State a section's idles as the algorithm's problem, with all that bears on their pulses.

The problem has a row for each idle. It also has a *busy* row for each gate or measurement during
which ZZ still acts, since a neighbour's pulses can cancel that ZZ too. A row is *pinned* if it may
take no new pulses. Each row is weighed by how much its errors can change what is measured.
"""

from collections.abc import Collection

import numpy as np

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.embedding.error_budget import ErrorBudget, error_budget
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import (
    BUSY,
    LIVE,
    Floats,
    Grid,
    Ints,
    Problem,
    Records,
    gather_flips,
    new_idles,
    offsets_from,
    with_more_flips,
)
from graphdd_pulse.schedule.idles.already_decoupled import find_trains
from graphdd_pulse.schedule.idles.finding import Idles, find_containing
from graphdd_pulse.schedule.idles.sensitivity import DIAGONAL, ECHOED, find_sensitivity
from graphdd_pulse.schedule.read.roles import PLAYED, Effect, Role
from graphdd_pulse.schedule.time.lanes import Lanes, along_lanes
from graphdd_pulse.schedule.time.scheduling import Timed
from graphdd_pulse.schedule.write.padding import Pulses


def state_problem(idles: Idles, model: DeviceModel, barred: Collection[int]) -> Problem:
    """Describe a section's idles for the algorithm. The qubits in `barred` take no pulses."""
    lanes, end_dt = idles.section.lanes, idles.section.timing.duration_dt
    busy, echo_counts, echoes_dt = _busy_times(lanes)
    rows = np.concatenate((idles.rows, busy), dtype=busy.dtype)
    counts = np.concatenate((np.diff(idles.flips.offsets), echo_counts))
    rows["pinned"] = np.append(find_trains(idles), np.ones(len(busy), np.bool_))
    rows["pinned"] |= np.isin(rows["qubit"], list(barred))
    _weigh(rows, idles.section, protect_all=model.options.protect_all)
    order = np.argsort(along_lanes(rows["qubit"], rows["start_dt"], end_dt), kind="stable")
    flips_dt = np.concatenate((idles.flips.times_dt, echoes_dt))
    fixed = gather_flips(offsets_from(counts)[order], counts[order], flips_dt)
    rows = rows.take(order)

    def in_open_idles(at: Ints) -> dict[int, list[tuple[int, int]]]:
        """Group the start and end times of these instructions by the pulsable idle they lie in."""
        holders, found = find_containing(rows, lanes.qubits[at], lanes.starts_dt[at], end_dt)
        by_idle: dict[int, list[tuple[int, int]]] = {}
        for idle, row in zip(holders[found].tolist(), at[found].tolist(), strict=True):
            by_idle.setdefault(idle, []).append(
                (int(lanes.starts_dt[row]), int(lanes.ends_dt[row]))
            )
        return {idle: times_dt for idle, times_dt in by_idle.items() if not rows["pinned"][idle]}

    # An rz cuts its idle in two, as a pair of pulses round it would reverse its angle. One that
    # directly follows a gate is at the idle's start, and cuts nothing.
    free_dt = np.maximum.accumulate(
        along_lanes(lanes.qubits, lanes.ends_dt * lanes.among(PLAYED), end_dt)
    )
    turns = lanes.branches(Effect.TURN)
    inside = along_lanes(lanes.qubits, lanes.starts_dt, end_dt) > free_dt
    frames = in_open_idles(np.flatnonzero((lanes.roles == Role.FRAME) & inside & ~turns))
    cuts_dt = {idle: [time_dt for time_dt, _ in spans] for idle, spans in frames.items()}
    bare_dt = in_open_idles(np.union1d(lanes.bare_delays, np.flatnonzero(lanes.named({"x"}))))
    branches_dt = in_open_idles(np.flatnonzero(turns))
    overlaps = find_overlaps(rows, model.couplings)
    grid = _grid(lanes, model)
    return Problem(rows, fixed, cuts_dt, bare_dt, branches_dt, model.couplings, overlaps, grid)


def budget_with(pulses: Pulses, problem: Problem, model: DeviceModel) -> ErrorBudget:
    """The errors that are left when these pulses are added to the circuit's own."""
    idles, fixed = problem.idles, problem.fixed
    holders, found = find_containing(
        idles, pulses.qubits, pulses.starts_dt, idles["end_dt"].max(initial=0)
    )
    centres_dt = pulses.starts_dt + model.pulse_lengths_dt[pulses.qubits] / 2
    flips = with_more_flips(fixed, holders[found], centres_dt[found])
    return error_budget(problem, flips, holders[found], pulses.phases[found], model.noise)


def _weigh(rows: Records, section: Timed, *, protect_all: bool) -> None:
    """Fill in how much harm a phase error and a decay can do in each idle and gate of `rows`."""
    lanes, end_dt, weights = section.lanes, section.timing.duration_dt, np.ones((2, len(rows)))
    if not protect_all:
        gates = np.flatnonzero(lanes.among(PLAYED))
        starts = np.append(along_lanes(lanes.qubits[gates], lanes.starts_dt[gates], end_dt), -1)
        # An idle takes the weights of the gate that ends it, and a busy row those of its own gate.
        times_dt = np.where(rows["kind"] == BUSY, rows["start_dt"], rows["end_dt"])
        keys = along_lanes(rows["qubit"], times_dt, end_dt)
        at = np.searchsorted(starts[:-1], keys)
        found = starts[at] == keys
        weights[:, found] = np.array(find_sensitivity(section))[:, gates[at[found]]]
        weights[:, ~found & np.isin(rows["qubit"], list(section.finished))] = 0
    rows["to_phase"] = weights[0] * np.isin(rows["kind"], (LIVE, BUSY))
    rows["to_decay"] = weights[1]


def _busy_times(lanes: Lanes) -> tuple[Records, Ints, Floats]:
    """The gates during which ZZ still acts, how many flips of Z each holds, and their times."""
    echoed = lanes.named(ECHOED) & (lanes.operands == 0)
    survives = echoed | lanes.named(DIAGONAL) | (lanes.roles == Role.MEASURE)
    at = np.flatnonzero(survives & (lanes.ends_dt > lanes.starts_dt))
    busy = new_idles(lanes.qubits[at], lanes.starts_dt[at], lanes.ends_dt[at], BUSY)
    return busy, echoed[at].astype(np.int64), (busy["start_dt"] + busy["end_dt"])[echoed[at]] / 2


def _grid(lanes: Lanes, model: DeviceModel) -> Grid:
    """Where pulses may start: the device's grid, and the barriers that none may straddle."""
    device, barriers = model.device, lanes.roles == Role.BARRIER
    return Grid(
        device.pulse_alignment_dt,
        device.min_length_dt,
        model.pulse_lengths_dt,
        offsets_from(np.bincount(lanes.qubits[barriers], minlength=device.num_qubits)),
        lanes.starts_dt[barriers],
    )
