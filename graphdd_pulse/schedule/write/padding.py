"""Merge pulses into a timed section, and fill the rest of each qubit's time with delays.

A *gap* is the time between two instructions on a qubit, where delays do not count as instructions.
The circuit's delays are dropped, and each gap is written anew just before the instruction that
ends it:

    delay  [rz] x [rz]  delay  [rz] x [rz]  delay

A *slot* is one of those delays with the pulse that follows it, so a gap has one slot more than it
has pulses. A large circuit has tens of thousands, so they are worked out as arrays.
"""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Flags, Floats, Ints, offsets_from
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.roles import DELAYS
from graphdd_pulse.schedule.time.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.time.scheduling import Timed
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entries, Entry
from graphdd_pulse.schedule.write.stretch_trains import make_stretchy

_ABSENT = -1


class Pulses(NamedTuple):
    """The pulses to add to a section, sorted by qubit and then by time."""

    qubits: Ints
    starts_dt: Ints
    phases: Floats  # in radians: 0 is X and π/2 is Y


NO_PULSES = Pulses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Gaps(NamedTuple):
    """A section's gaps, in the order of the instructions that end them."""

    places: Ints  # of that instruction; the number of instructions, if the section's end does
    qubits: Ints
    from_dt: Ints
    to_dt: Ints


class _Slots(NamedTuple):
    """The slots of all gaps, in the order of writing."""

    gaps: Ints  # the gap that each is in
    qubits: Ints
    from_dt: Ints  # of its delay, which may be empty
    to_dt: Ints
    of_pulses: Ints  # by pulse, its slot


def pad_section(
    section: Timed,
    pulses: Pulses,
    padded: Iterable[int],
    added: AddedInstructions,
    open_ended: Collection[int] = (),
) -> Entries:
    """The section's instructions, with the pulses and delays that fill the `padded` qubits' gaps.

    The last gap of an `open_ended` qubit is left empty, unless it has pulses.
    """
    lanes, (steps, starts_dt, end_dt, _) = section.lanes, section.timing
    gaps = unfilled_times(section, np.array(sorted(padded), np.int64))
    slots = _find_slots(gaps, pulses, added.pulse_lengths_dt, end_dt)
    is_open = (gaps.places == len(steps)) & np.isin(gaps.qubits, list(open_ended))
    is_open[slots.gaps[slots.of_pulses]] = False
    has_delay = (slots.to_dt > slots.from_dt) & ~is_open[slots.gaps]

    # Each new instruction is made once, in `table`. A slot lists its delay, rz, x and rz by number.
    table: list[Entry] = []
    numbers = np.full((len(slots.gaps), 4), _ABSENT)
    numbers[has_delay, 0] = _add_delays(table, section, slots, has_delay, added)
    numbers[slots.of_pulses, 1:] = _add_pulses(table, pulses, added)
    pulse_ends_dt = slots.to_dt + added.pulse_lengths_dt[slots.qubits]
    times_dt = np.column_stack((slots.from_dt, slots.to_dt, slots.to_dt, pulse_ends_dt))
    is_present = numbers != _ABSENT
    new_gaps = np.repeat(slots.gaps, 4)[is_present.ravel()]

    # The new instructions come first, so a stable sort puts them before the one at their place.
    kept = np.delete(np.arange(len(steps)), lanes.places[lanes.among(DELAYS)])
    order = np.argsort(np.append(gaps.places[new_gaps], kept), kind="stable")
    chosen = np.append(numbers[is_present], len(table) + kept)[order]
    written = Entries(
        _picked([entry[0] for entry in table] + section.instructions, chosen),
        _picked([entry[1] for entry in table] + steps, chosen),
        np.append(times_dt[is_present], np.array(starts_dt, np.int64)[kept])[order].tolist(),
    )
    if section.stretched:
        positions = np.flatnonzero(order < len(new_gaps))
        offsets = offsets_from(np.bincount(new_gaps, minlength=len(gaps.places)))
        for gap in np.flatnonzero(gaps.places < len(steps)).tolist():
            if least_dt := section.stretched.get(id(section.instructions[gaps.places[gap]])):
                inside = positions[offsets[gap] : offsets[gap + 1]].tolist()
                make_stretchy(written, inside, least_dt, added)
    return written


def unfilled_times(section: Timed, wires: Ints) -> Gaps:
    """The gaps of the qubits in `wires`, which must be sorted."""
    lanes, timing = section.lanes, section.timing
    rows = np.flatnonzero(~lanes.among(DELAYS) & np.isin(lanes.qubits, wires))
    lane_ends = np.searchsorted(lanes.qubits[rows], wires, side="right")
    qubits = np.insert(lanes.qubits[rows], lane_ends, wires)
    places = np.insert(lanes.places[rows], lane_ends, len(timing.steps))
    from_dt = previous_in_lane(qubits, np.insert(lanes.ends_dt[rows], lane_ends, 0), 0)
    to_dt = np.insert(lanes.starts_dt[rows], lane_ends, timing.duration_dt)
    operands = np.insert(lanes.operands[rows], lane_ends, wires)
    order = np.flatnonzero(to_dt > from_dt)
    order = order[np.lexsort((operands[order], places[order]))]
    return Gaps(places[order], qubits[order], from_dt[order], to_dt[order])


def _find_slots(gaps: Gaps, pulses: Pulses, pulse_lengths_dt: Ints, end_dt: int) -> _Slots:
    gap_ends = along_lanes(gaps.qubits, gaps.to_dt, end_dt)
    by_lane = np.argsort(gap_ends)
    pulse_starts = along_lanes(pulses.qubits, pulses.starts_dt, end_dt)
    holders = by_lane[np.searchsorted(gap_ends[by_lane], pulse_starts, side="right")]
    counts = np.bincount(holders, minlength=len(gap_ends)) + 1
    earlier_in_gap = np.arange(len(holders)) - np.searchsorted(gap_ends[holders], gap_ends[holders])
    of_pulses = offsets_from(counts)[holders] + earlier_in_gap
    from_dt, to_dt = np.repeat(gaps.from_dt, counts), np.repeat(gaps.to_dt, counts)
    to_dt[of_pulses] = pulses.starts_dt
    from_dt[of_pulses + 1] = pulses.starts_dt + pulse_lengths_dt[pulses.qubits]
    slot_gaps = np.repeat(np.arange(len(counts)), counts)
    return _Slots(slot_gaps, gaps.qubits[slot_gaps], from_dt, to_dt, of_pulses)


def _add_delays(
    table: list[Entry], section: Timed, slots: _Slots, wanted: Flags, added: AddedInstructions
) -> Ints:
    """Add the delays of the `wanted` slots to `table`, and return the number of each there.

    A new delay is labelled bare if one of the circuit's bare delays starts within it.
    """
    lanes, end_dt = section.lanes, section.timing.duration_dt
    qubits, from_dt, to_dt = slots.qubits[wanted], slots.from_dt[wanted], slots.to_dt[wanted]
    bare = along_lanes(lanes.qubits, lanes.starts_dt, end_dt)[lanes.bare_delays]
    first, stop = (
        np.searchsorted(bare, along_lanes(qubits, dt, end_dt)) for dt in (from_dt, to_dt)
    )
    is_bare, lengths_dt = first < stop, to_dt - from_dt
    keys = 2 * along_lanes(qubits, lengths_dt, end_dt) + is_bare
    _, examples, numbers = np.unique(keys, return_index=True, return_inverse=True)
    labels = [BARE_LABEL if flag else None for flag in is_bare[examples].tolist()]
    numbers += len(table)
    table += map(added.delay, qubits[examples].tolist(), lengths_dt[examples].tolist(), labels)
    return numbers


def _add_pulses(table: list[Entry], pulses: Pulses, added: AddedInstructions) -> Ints:
    """Add the pulses to `table`. Return a row for each, with the numbers of its rz, x and rz."""
    phases, phase_numbers = np.unique(pulses.phases, return_inverse=True)
    keys = pulses.qubits * len(phases) + phase_numbers
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    numbers = np.full((len(examples), 3), _ABSENT)
    for kind, pulse in enumerate(examples.tolist()):
        entries = added.pulse(int(pulses.qubits[pulse]), float(pulses.phases[pulse]))
        columns = slice(0, 3) if len(entries) == 3 else slice(1, 2)
        numbers[kind, columns] = range(len(table), len(table) + len(entries))
        table += entries
    return numbers[kinds]


def _picked(items: list[Any], chosen: Ints) -> list[Any]:
    picked: list[Any] = np.fromiter(items, object, len(items))[chosen].tolist()
    return picked
