"""Merge pulses into a timed section, and fill every wire with delays in place of its own."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Floats, Ints
from graphdd_pulse.schedule.added_instructions import AddedInstructions, Entries
from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.reading import Role
from graphdd_pulse.schedule.scheduling import Timed


class Pulses(NamedTuple):
    """By qubit, and then by time."""

    qubits: Ints
    starts_dt: Ints
    phases: Floats


NO_PULSES = Pulses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def pad_section(
    section: Timed, pulses: Pulses, padded: Iterable[int], added: AddedInstructions
) -> Entries:
    """What fills a wire is written just before the instruction that it waits for."""
    lanes, (steps, starts_dt, end_dt, _) = section.lanes, section.timing
    delays = np.sort(lanes.places[lanes.roles >= Role.DELAY])
    instructions = section.instructions
    if len(delays):
        kept = np.delete(np.arange(len(steps)), delays).tolist()
        instructions, steps = [instructions[at] for at in kept], [steps[at] for at in kept]
        starts_dt = [starts_dt[at] for at in kept]

    before, qubits, from_dt, to_dt = unfilled_times(section, np.array(sorted(padded), np.int64))
    keys = along_lanes(pulses.qubits, pulses.starts_dt, end_dt)
    ranges = (np.searchsorted(keys, along_lanes(qubits, dt, end_dt)) for dt in (from_dt, to_dt))
    rows = np.column_stack(
        (before - np.searchsorted(delays, before), qubits, from_dt, to_dt, *ranges)
    )
    trains = list(zip(pulses.starts_dt.tolist(), pulses.phases.tolist(), strict=True))
    bare_dt: dict[int, list[int]] = {}
    for row in lanes.bare_delays.tolist():
        bare_dt.setdefault(int(lanes.qubits[row]), []).append(int(lanes.starts_dt[row]))

    out, done = Entries([], [], []), 0

    def wait(qubit: int, start_dt: int, stop_dt: int) -> None:
        if stop_dt > start_dt:
            own_dt = bare_dt.get(qubit)
            is_bare = own_dt and bisect_left(own_dt, start_dt) < bisect_left(own_dt, stop_dt)
            out.add(
                added.delay(qubit, stop_dt - start_dt, BARE_LABEL if is_bare else None), start_dt
            )

    for place, qubit, at_dt, until_dt, first, stop in rows.tolist():
        if place > done:
            out.extend(instructions[done:place], steps[done:place], starts_dt[done:place])
            done = place
        for start_dt, phase in trains[first:stop]:
            wait(qubit, at_dt, start_dt)
            at_dt = start_dt
            for entry in added.pulse(qubit, phase):
                out.add(entry, at_dt)
                at_dt += entry[1].duration_dt
        wait(qubit, at_dt, until_dt)
    out.extend(instructions[done:], steps[done:], starts_dt[done:])
    return out


def unfilled_times(section: Timed, wires: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Each time with no instruction on a wire: the place of what ends it, the qubit, its ends."""
    lanes, timing = section.lanes, section.timing
    rows = np.flatnonzero((lanes.roles < Role.DELAY) & np.isin(lanes.qubits, wires))
    lane_ends = np.searchsorted(lanes.qubits[rows], wires, side="right")
    qubits = np.insert(lanes.qubits[rows], lane_ends, wires)
    places = np.insert(lanes.places[rows], lane_ends, len(timing.steps))
    from_dt = previous_in_lane(qubits, np.insert(lanes.ends_dt[rows], lane_ends, 0), 0)
    to_dt = np.insert(lanes.starts_dt[rows], lane_ends, timing.duration_dt)
    order = np.lexsort((np.insert(lanes.operands[rows], lane_ends, wires), places))
    order = order[(to_dt > from_dt)[order]]
    return places[order], qubits[order], from_dt[order], to_dt[order]
