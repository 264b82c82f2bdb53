"""Merge pulses into a timed section, and fill every wire with delays in place of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Floats, Ints, new_idles, offsets_from
from graphdd_pulse.schedule.added_instructions import AddedInstructions, Entry
from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.idles import find_containing
from graphdd_pulse.schedule.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.reading import Role
from graphdd_pulse.schedule.scheduling import Timed


class Pulses(NamedTuple):
    """By qubit, and then by time."""

    qubits: Ints
    starts_dt: Ints
    ends_dt: Ints
    phases: Floats


NO_PULSES = Pulses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class _Block(NamedTuple):
    """Instructions of one kind, and what sorts them among the others."""

    instructions: Any  # arrays of objects
    steps: Any
    starts_dt: Ints
    places: Ints  # of the input's instruction that each stands before
    ranks: Ints  # among all that stands before that one


def pad_section(
    section: Timed, pulses: Pulses, padded: Iterable[int], added: AddedInstructions
) -> tuple[list[Any], list[Any], Ints]:
    """The instructions, steps and start times. What fills a wire comes just before what ends it."""
    lanes, (steps, starts_dt, end_dt, _) = section.lanes, section.timing
    wires = np.array(sorted(padded), np.int64)
    rows = np.flatnonzero((lanes.roles < Role.DELAY) & np.isin(lanes.qubits, wires))
    lane_ends = np.searchsorted(lanes.qubits[rows], wires, side="right")

    # Every lane has stops: its instructions, the section's end, and then also its pulses.
    qubits, from_dt, to_dt, places, operands = (
        np.insert(column[rows], lane_ends, at_end)
        for column, at_end in (
            (lanes.qubits, wires),
            (lanes.starts_dt, end_dt),
            (lanes.ends_dt, end_dt),
            (lanes.places, len(steps)),
            (lanes.operands, wires),
        )
    )
    keys = along_lanes(pulses.qubits, pulses.starts_dt, end_dt)
    following = np.searchsorted(along_lanes(qubits, from_dt, end_dt), keys, side="right")
    qubits, from_dt, to_dt, places, operands = (
        np.insert(column, following, of_pulses)
        for column, of_pulses in (
            (qubits, pulses.qubits),
            (from_dt, pulses.starts_dt),
            (to_dt, pulses.ends_dt),
            (places, places[following]),
            (operands, operands[following]),
        )
    )
    ranks = 2 * (operands * len(qubits) + np.arange(len(qubits)))

    free_dt = previous_in_lane(qubits, to_dt, 0)
    at = np.flatnonzero(from_dt > free_dt)
    delays = _delays(section, qubits[at], free_dt[at], from_dt[at], added)
    blocks = [_Block(*delays, free_dt[at], places[at], ranks[at])]

    phases, phase_numbers = np.unique(pulses.phases, return_inverse=True)
    *made, owners, parts = _make(
        lambda qubit, number: added.pulse(qubit, float(phases[number])),
        pulses.qubits,
        phase_numbers,
    )
    at = (following + np.arange(len(following)))[owners]
    after_x = parts == 2
    blocks.append(
        _Block(*made, np.where(after_x, to_dt[at], from_dt[at]), places[at], ranks[at] + 1)
    )

    at = np.setdiff1d(np.arange(len(steps)), lanes.places[lanes.roles >= Role.DELAY], True)
    kept = (
        _objects(section.instructions)[at],
        _objects(steps)[at],
        np.array(starts_dt, np.int64)[at],
    )
    blocks.append(_Block(*kept, at, np.full(len(at), ranks.max(initial=0) + 2)))

    merged = _Block(*map(np.concatenate, zip(*blocks, strict=True)))
    order = np.lexsort((merged.ranks, merged.places))
    return (
        merged.instructions[order].tolist(),
        merged.steps[order].tolist(),
        merged.starts_dt[order],
    )


def _delays(
    section: Timed, qubits: Ints, starts_dt: Ints, ends_dt: Ints, added: AddedInstructions
) -> tuple[Any, Any]:
    """Those that hold a bare delay of the input's are labelled bare in their turn."""
    lanes = section.lanes
    bare = np.flatnonzero((lanes.roles == Role.BARE_DELAY) & (lanes.ends_dt > lanes.starts_dt))
    holders, found = find_containing(
        new_idles(qubits, starts_dt, ends_dt, 0),
        lanes.qubits[bare],
        lanes.starts_dt[bare],
        section.timing.duration_dt,
    )
    lengths_dt = ends_dt - starts_dt
    instructions, steps, _, _ = _make(lambda *delay: [added.delay(*delay)], qubits, lengths_dt)
    for row in holders[found].tolist():
        instructions[row], steps[row] = added.delay(
            int(qubits[row]), int(lengths_dt[row]), BARE_LABEL
        )
    return instructions, steps


def _make(
    make: Callable[[int, int], list[Entry]], qubits: Ints, values: Ints
) -> tuple[Any, Any, Ints, Ints]:
    """Call `make` once for each distinct qubit and value, and repeat its entries for every row.

    Return the instructions and steps, and for each its row and its place among that row's.
    """
    stride = int(values.max(initial=0)) + 1
    keys, numbers = np.unique(qubits * stride + values, return_inverse=True)
    made = [make(*divmod(key, stride)) for key in keys.tolist()]
    sizes = np.array([len(entries) for entries in made], np.int64)
    rows = np.repeat(np.arange(len(qubits)), sizes[numbers])
    parts = np.arange(len(rows)) - offsets_from(sizes[numbers])[rows]
    chosen = offsets_from(sizes)[numbers[rows]] + parts
    instructions = _objects([instruction for entries in made for instruction, _ in entries])
    steps = _objects([step for entries in made for _, step in entries])
    return instructions[chosen], steps[chosen], rows, parts


def _objects(values: list[Any]) -> Any:
    return np.fromiter(values, object, len(values))
