"""Pulse trains whose delays stretch to fill a wait, however long the device makes it.

Through a measurement and its feed-forward, a train keeps the proportions that it was placed with.
Through a loop, whose length is unknown, the trains are

    s  X  4s  X  3s        one qubit
    3s  X  4s  X  s        its neighbours: a quarter of the wait later, which cancels ZZ

IBM allows one stretch for each set of qubits between two barriers, used only as a·s + b. Its
solver does not catch a negative one, so a train has no more pulses than the shortest wait holds.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from qiskit.circuit.classical import expr

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entries, Entry


class StretchTrain(NamedTuple):
    """The pulses of one qubit that waits for a loop."""

    qubit: int
    phases: list[float]
    lead: int  # the quarters of a spacing before the first pulse


def stretch_trains(
    qubits: list[int], device: Device, size: int, phases: Callable[[int, int], list[float]]
) -> list[StretchTrain]:
    """A train for each qubit that waits for a loop: of `size` pulses, or as many as fit.

    `phases(qubit, n)` gives the phases for n pulses. A qubit with no room for two gets no train.
    """
    neighbours = defaultdict(set)
    for a, b in device.couplings if qubits else ():
        neighbours[a].add(b)
        neighbours[b].add(a)
    room = {qubit: pulses for qubit in qubits if (pulses := _pulses_that_fit(qubit, device))}
    colours = _colours(list(room), neighbours)
    # Two colours serve heavy-hex and square lattices; further pairs pulse twice as fast.
    rates = {qubit: 2 ** (colour // 2) for qubit, colour in colours.items()}
    # ZZ cancels only between trains of one size, so the slowest qubit sets it for all.
    size = min([size, *(max(room[qubit] // rate // 2 * 2, 2) for qubit, rate in rates.items())])
    return [
        StretchTrain(q, phases(q, min(size * rates[q], room[q])), 3 if colour % 2 else 1)
        for q, colour in colours.items()
    ]


def make_stretchy(
    entries: Entries, places: list[int], least_dt: int, added: AddedInstructions
) -> None:
    """Turn the delays of one gap, at these `places`, into multiples of a new stretch.

    The delays stay fixed if the gap's pulses outlast `least_dt`, the shortest that it can become.
    """
    steps = {place: entries.steps[place] for place in places}
    delays = {place: step for place, step in steps.items() if step.is_delay}
    pulses_dt = sum(step.duration_dt for step in steps.values() if not step.is_delay)
    if not delays or pulses_dt > least_dt:
        return
    unit, longest_dt = added.stretch(), max(step.duration_dt for step in delays.values())
    for place, step in delays.items():
        length = _times(unit, round(step.duration_dt / longest_dt, 4))
        entry = added.stretch_delay(step.qubits[0], length)
        entries.instructions[place], entries.steps[place] = entry


def _pulses_that_fit(qubit: int, device: Device) -> int:
    """How many pulses, an even number and on the grid, fit into the shortest control flow."""
    grid_dt = device.pulse_alignment_dt
    pitch_dt = grid_dt * math.ceil((device.pulse_lengths_dt[qubit] or 1) / grid_dt)
    return device.branch_dt() // pitch_dt // 2 * 2


def stretch_entries(train: StretchTrain, added: AddedInstructions) -> Iterator[Entry]:
    """The train's delays and pulses. One stretch is a quarter of the spacing between pulses."""
    unit = added.stretch()
    for index, phase in enumerate(train.phases):
        yield added.stretch_delay(train.qubit, _times(unit, 4 if index else train.lead))
        yield from added.pulse(train.qubit, phase)
    yield added.stretch_delay(train.qubit, _times(unit, 4 - train.lead))


def _times(unit: expr.Stretch, factor: float) -> expr.Expr:
    return unit if factor == 1 else expr.mul(unit, factor)


def _colours(qubits: list[int], neighbours: dict[int, set[int]]) -> dict[int, int]:
    """Colour the qubits so that neighbours differ. Breadth first uses only two where two do."""
    colours: dict[int, int] = {}
    wanted = set(qubits)
    for root in qubits:
        queue = [root]
        for qubit in queue:
            if qubit not in colours:
                taken = {colours.get(other) for other in neighbours[qubit]}
                colours[qubit] = next(colour for colour in count() if colour not in taken)
                queue += sorted(neighbours[qubit] & wanted)
    return colours
