"""Pulse trains that stretch to fill a wait of unknown length.

    s  X  4s  X  3s        one qubit
    3s  X  4s  X  s        its neighbours: a quarter of the wait later, which cancels ZZ

IBM allows one stretch for each set of qubits between two barriers, used only as a·s + b.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count

from qiskit.circuit.classical import expr

from graphdd_pulse.schedule.writing import Writer

TrainPhases = Callable[[int, int], list[float]]
"""The phases for a qubit that is to run its sequence this many times; none to leave it alone."""


def add_stretch_trains(
    writer: Writer, qubits: Iterable[int], couplings: Iterable[tuple[int, int]], phases: TrainPhases
) -> int:
    """Add a train to each qubit, and return the number of pulses."""
    neighbours = defaultdict(set)
    for a, b in couplings:
        neighbours[a].add(b)
        neighbours[b].add(a)
    pulses = 0
    for qubit, colour in _colours(
        [qubit for qubit in qubits if phases(qubit, 1)], neighbours
    ).items():
        # Two colours serve heavy-hex and square lattices; further pairs pulse twice as fast.
        train = phases(qubit, 2 ** (colour // 2))
        lead = 3 if colour % 2 else 1
        unit = writer.new_stretch()
        for index, phase in enumerate(train):
            writer.add_stretch_delay(qubit, _times(unit, 4 if index else lead))
            writer.add_pulse(qubit, phase)
        writer.add_stretch_delay(qubit, _times(unit, 4 - lead))
        pulses += len(train)
    return pulses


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
