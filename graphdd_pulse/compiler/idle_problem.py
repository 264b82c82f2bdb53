"""State a section's idles as the algorithm's problem, with all that bears on their pulses."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import (
    BUSY,
    Floats,
    Grid,
    Ints,
    Problem,
    Records,
    gather_flips,
    new_idles,
    offsets_from,
)
from graphdd_pulse.schedule.idles import Idles, find_containing
from graphdd_pulse.schedule.lanes import Lanes, along_lanes
from graphdd_pulse.schedule.reading import Role

_ECHOED = frozenset({"ecr", "cx"})  # the control is flipped half way; the target is driven
_DIAGONAL = frozenset({"cz", "rzz"})


def state_problem(idles: Idles, model: DeviceModel, barred: Collection[int]) -> Problem:
    """`barred` qubits take no pulses, and nor does an idle that holds some already."""
    lanes, end_dt = idles.section.lanes, idles.section.timing.duration_dt
    busy, echo_counts, echoes_dt = _busy_times(lanes)
    rows = np.concatenate((idles.rows, busy), dtype=busy.dtype)
    counts = np.concatenate((np.diff(idles.flips.offsets), echo_counts))
    rows["pinned"] = (rows["kind"] == BUSY) | (counts > 0) | np.isin(rows["qubit"], list(barred))
    order = np.argsort(along_lanes(rows["qubit"], rows["start_dt"], end_dt), kind="stable")
    flips_dt = np.concatenate((idles.flips.times_dt, echoes_dt))
    fixed = gather_flips(offsets_from(counts)[order], counts[order], flips_dt)
    rows = rows[order]

    def in_open_idles(at: Ints) -> dict[int, list[tuple[int, int]]]:
        """By idle, the start and end of each of these instructions that may meet a pulse."""
        holders, found = find_containing(rows, lanes.qubits[at], lanes.starts_dt[at], end_dt)
        by_idle: dict[int, list[tuple[int, int]]] = {}
        for idle, row in zip(holders[found].tolist(), at[found].tolist(), strict=True):
            by_idle.setdefault(idle, []).append(
                (int(lanes.starts_dt[row]), int(lanes.ends_dt[row]))
            )
        return {idle: times_dt for idle, times_dt in by_idle.items() if not rows["pinned"][idle]}

    # An rz that directly follows a gate is at its idle's start, and cuts nothing.
    free_dt = np.maximum.accumulate(
        along_lanes(lanes.qubits, lanes.ends_dt * (lanes.roles < Role.FRAME), end_dt)
    )
    inside = along_lanes(lanes.qubits, lanes.starts_dt, end_dt) > free_dt
    frames = in_open_idles(np.flatnonzero((lanes.roles == Role.FRAME) & inside))
    cuts_dt = {idle: [time_dt for time_dt, _ in own] for idle, own in frames.items()}
    bare_dt = in_open_idles(lanes.bare_delays)
    overlaps = find_overlaps(rows, model.couplings)
    grid = _grid(lanes, model)
    return Problem(rows, fixed, cuts_dt, bare_dt, model.couplings, overlaps, grid)


def _busy_times(lanes: Lanes) -> tuple[Records, Ints, Floats]:
    """The gates and measurements through which Z survives, their numbers of flips, and those."""
    echoed = lanes.named(_ECHOED) & (lanes.operands == 0)
    survives = echoed | lanes.named(_DIAGONAL) | (lanes.roles == Role.MEASURE)
    at = np.flatnonzero(survives & (lanes.ends_dt > lanes.starts_dt))
    busy = new_idles(lanes.qubits[at], lanes.starts_dt[at], lanes.ends_dt[at], BUSY)
    return busy, echoed[at].astype(np.int64), (busy["start_dt"] + busy["end_dt"])[echoed[at]] / 2


def _grid(lanes: Lanes, model: DeviceModel) -> Grid:
    device, barriers = model.device, lanes.roles == Role.BARRIER
    return Grid(
        device.pulse_alignment_dt,
        device.min_length_dt,
        model.pulse_lengths_dt,
        offsets_from(np.bincount(lanes.qubits[barriers], minlength=device.num_qubits)),
        lanes.starts_dt[barriers],
    )
