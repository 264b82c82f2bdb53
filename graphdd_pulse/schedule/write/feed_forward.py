"""Pulse trains that stretch to fill a wait of unknown length.

    s  X  4s  X  3s        one qubit
    3s  X  4s  X  s        its neighbours: a quarter of the wait later, which cancels ZZ

IBM allows one stretch for each set of qubits between two barriers, used only as a·s + b. Its
solver does not catch a negative one, so a train has no more pulses than the shortest wait holds.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entry

# In IBM's published Heron schedule an `if` lasts 33 dt. It ends 59 dt after its measurement, but
# the barrier that opens a wait can come later than that measurement.
SHORTEST_WAIT_S = 132e-9


class StretchTrain(NamedTuple):
    qubit: int
    phases: list[float]
    lead: int  # the quarters of a spacing before the first pulse


def stretch_trains(
    qubits: list[int], device: Device, size: int, phases: Callable[[int, int], list[float]]
) -> list[StretchTrain]:
    """`size` is the sequence's, and `phases` gives those of so many pulses on a qubit."""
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


def shortest_wait_dt(device: Device) -> int:
    return math.floor(SHORTEST_WAIT_S / device.dt_s + 1e-6)


def _pulses_that_fit(qubit: int, device: Device) -> int:
    """An even number, each of which starts on the grid."""
    grid_dt = device.pulse_alignment_dt
    pitch_dt = grid_dt * math.ceil((device.pulse_lengths_dt[qubit] or 1) / grid_dt)
    return shortest_wait_dt(device) // pitch_dt // 2 * 2


def stretch_entries(
    train: StretchTrain, circuit: QuantumCircuit, added: AddedInstructions
) -> Iterator[Entry]:
    """The train's instructions. Its stretch is declared in `circuit`."""
    names = (f"dd_wait_{number}" for number in count(circuit.num_stretches))
    unit = circuit.add_stretch(next(name for name in names if not circuit.has_identifier(name)))
    for index, phase in enumerate(train.phases):
        yield added.stretch_delay(train.qubit, _times(unit, 4 if index else train.lead))
        yield from added.pulse(train.qubit, phase)
    yield added.stretch_delay(train.qubit, _times(unit, 4 - train.lead))


def _times(unit: expr.Stretch, factor: int) -> expr.Expr:
    return unit if factor == 1 else expr.mul(unit, factor)


def _colours(qubits: list[int], neighbours: dict[int, set[int]]) -> dict[int, int]:
    """Colour breadth first, which needs only two colours where two will do."""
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
