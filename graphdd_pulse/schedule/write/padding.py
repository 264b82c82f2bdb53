"""Merge pulses into a timed section, and fill every wire with delays in place of its own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graphdd_pulse.embedding.problem import Floats, Ints, offsets_from
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.program import Role
from graphdd_pulse.schedule.time.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.time.scheduling import Timed
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entries, Entry


class Pulses(NamedTuple):
    """By qubit, and then by time."""

    qubits: Ints
    starts_dt: Ints
    phases: Floats


_EMPTY = -1
NO_PULSES = Pulses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def pad_section(
    section: Timed, pulses: Pulses, padded: Iterable[int], added: AddedInstructions
) -> Entries:
    """What fills a wire is written just before the instruction that it waits for."""
    lanes, (steps, starts_dt, end_dt, _) = section.lanes, section.timing
    before, qubits, from_dt, to_dt = unfilled_times(section, np.array(sorted(padded), np.int64))
    firsts, stops = _within(pulses.qubits, pulses.starts_dt, qubits, from_dt, to_dt, end_dt)

    # A piece is a delay and then a pulse. The last piece of each unfilled time has no pulse.
    offsets = offsets_from(stops - firsts + 1)
    gaps = np.repeat(np.arange(len(qubits)), np.diff(offsets))
    numbers = np.arange(len(gaps)) + (firsts - offsets[:-1])[gaps]
    has_pulse, qubits = numbers < stops[gaps], qubits[gaps]
    numbers, from_dt, to_dt = numbers[has_pulse], from_dt[gaps], to_dt[gaps]
    to_dt[has_pulse] = pulses.starts_dt[numbers]
    after_dt = to_dt + added.pulse_lengths_dt[qubits]
    from_dt[1:][has_pulse[:-1]] = after_dt[has_pulse]
    bare = lanes.qubits[lanes.bare_delays], lanes.starts_dt[lanes.bare_delays]
    is_bare, has_delay = np.less(*_within(*bare, qubits, from_dt, to_dt, end_dt)), to_dt > from_dt

    # A piece has four slots: delay, rz, x, rz. Each is empty, or holds a place in `table`.
    table = Entries(list(section.instructions), list(steps), [])
    slots = np.full((len(gaps), 4), _EMPTY)
    delays, which = _different(qubits[has_delay], (to_dt - from_dt)[has_delay], is_bare[has_delay])
    made = [added.delay(q, dt, BARE_LABEL if keep else None) for q, dt, keep in delays]
    slots[has_delay, 0] = _enter(made, table)[which]
    kinds, which = _different(qubits[has_pulse], pulses.phases[numbers])
    is_used = np.array([(phase, 1, phase) for _, phase in kinds]).reshape(-1, 3) != 0
    in_slots = np.full(is_used.shape, _EMPTY)
    in_slots[is_used] = _enter([entry for kind in kinds for entry in added.pulse(*kind)], table)
    slots[has_pulse, 1:] = in_slots[which]

    is_filled = slots != _EMPTY
    kept = np.delete(np.arange(len(steps)), lanes.places[lanes.roles >= Role.DELAY])
    places = np.repeat(np.searchsorted(kept, before)[gaps], is_filled.sum(axis=1))
    order = np.insert(kept, places, slots[is_filled])
    times_dt = np.column_stack((from_dt, to_dt, to_dt, after_dt))[is_filled]
    return Entries(
        np.fromiter(table.instructions, object)[order].tolist(),
        np.fromiter(table.steps, object)[order].tolist(),
        np.insert(np.array(starts_dt, np.int64)[kept], places, times_dt).tolist(),
    )


def _within(
    own_qubits: Ints, own_dt: Ints, qubits: Ints, from_dt: Ints, to_dt: Ints, end_dt: int
) -> tuple[Ints, Ints]:
    """For each time on a qubit, the range of the sorted (own_qubits, own_dt) that lie in it."""
    keys = along_lanes(own_qubits, own_dt, end_dt)
    first, stop = (
        np.searchsorted(keys, along_lanes(qubits, dt, end_dt)) for dt in (from_dt, to_dt)
    )
    return first, stop


def _different(*columns: NDArray[Any]) -> tuple[list[tuple[Any, ...]], Ints]:
    """The different rows of a table, and which of them each row is."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, ranks = np.unique(column, return_inverse=True)
        keys = keys * len(values) + ranks
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    return list(zip(*(column[firsts].tolist() for column in columns), strict=True)), which


def _enter(made: list[Entry], table: Entries) -> Ints:
    table.extend([entry[0] for entry in made], [entry[1] for entry in made], [])
    return np.arange(len(table.steps) - len(made), len(table.steps))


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
