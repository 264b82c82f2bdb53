"""Merge pulses into a timed section, and fill every wire with delays in place of its own."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Floats, Ints
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.roles import DELAYS
from graphdd_pulse.schedule.time.lanes import previous_in_lane
from graphdd_pulse.schedule.time.scheduling import Timed
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entries
from graphdd_pulse.schedule.write.stretch_trains import make_stretchy


class Pulses(NamedTuple):
    """The pulses to add to a section, sorted by qubit and then by time."""

    qubits: Ints
    starts_dt: Ints
    phases: Floats


NO_PULSES = Pulses(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def pad_section(
    section: Timed,
    pulses: Pulses,
    padded: Iterable[int],
    added: AddedInstructions,
    open_ended: Collection[int] = (),
) -> Entries:
    """The section's instructions, with each gap filled just before the instruction that ends it.

    The last gap of an `open_ended` qubit is left empty, unless it has pulses.
    """
    lanes, (steps, starts_dt, *_) = section.lanes, section.timing
    pulse_starts_dt, phases = pulses.starts_dt.tolist(), pulses.phases.tolist()
    waiting: dict[int, deque[int]] = defaultdict(deque)  # by qubit, the pulses yet to be written
    for number, qubit in enumerate(pulses.qubits.tolist()):
        waiting[qubit].append(number)
    bare_dt: dict[int, list[int]] = defaultdict(list)
    for row in lanes.bare_delays.tolist():
        bare_dt[int(lanes.qubits[row])].append(int(lanes.starts_dt[row]))

    def wait(qubit: int, from_dt: int, to_dt: int) -> None:
        if to_dt > from_dt:
            own_dt = bare_dt.get(qubit)
            is_bare = own_dt and bisect_left(own_dt, from_dt) < bisect_left(own_dt, to_dt)
            written.add(
                added.delay(qubit, to_dt - from_dt, BARE_LABEL if is_bare else None), from_dt
            )

    # The circuit's own delays are left out, as the new ones replace them.
    kept = [place for place, step in enumerate(steps) if step.role not in DELAYS]
    columns: Iterable[Any] = section.instructions, steps, starts_dt
    given = Entries(*([column[at] for at in kept] for column in columns))
    written, copied = Entries([], [], []), 0
    places, *gaps = unfilled_times(section, np.array(sorted(padded), np.int64))
    columns = (column.tolist() for column in (np.searchsorted(kept, places), *gaps))
    for stop, qubit, from_dt, to_dt in zip(*columns, strict=True):
        written.extend(given, copied, stop)
        copied, own = stop, waiting[qubit]
        if stop == len(kept) and qubit in open_ended and not own:
            continue
        first = len(written.steps)
        while own and pulse_starts_dt[own[0]] < to_dt:
            number = own.popleft()
            wait(qubit, from_dt, pulse_starts_dt[number])
            from_dt = pulse_starts_dt[number]
            for entry in added.pulse(qubit, phases[number]):
                written.add(entry, from_dt)
                from_dt += entry[1].duration_dt
        wait(qubit, from_dt, to_dt)
        if stop < len(kept) and (least_dt := section.stretched.get(id(given.instructions[stop]))):
            make_stretchy(written, first, least_dt, added)
    written.extend(given, copied)
    return written


def unfilled_times(section: Timed, wires: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The gaps on these wires, delays not counted, in the order of the instructions that end them.

    For each gap: the place of that instruction, the qubit, and the gap's start and end.
    """
    lanes, timing = section.lanes, section.timing
    rows = np.flatnonzero(~lanes.among(DELAYS) & np.isin(lanes.qubits, wires))
    lane_ends = np.searchsorted(lanes.qubits[rows], wires, side="right")
    qubits = np.insert(lanes.qubits[rows], lane_ends, wires)
    places = np.insert(lanes.places[rows], lane_ends, len(timing.steps))
    from_dt = previous_in_lane(qubits, np.insert(lanes.ends_dt[rows], lane_ends, 0), 0)
    to_dt = np.insert(lanes.starts_dt[rows], lane_ends, timing.duration_dt)
    order = np.lexsort((np.insert(lanes.operands[rows], lane_ends, wires), places))
    order = order[(to_dt > from_dt)[order]]
    return places[order], qubits[order], from_dt[order], to_dt[order]
