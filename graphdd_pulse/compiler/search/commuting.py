"""Reorder gates that commute, so that they run side by side.

Most gates are a function of one Pauli operator on each of their qubits: `rzz` of Z and Z, `cx` of
Z and X. Two gates commute if they have the same such axis on every qubit that they share. Any
other instruction, such as a barrier, has no axis, and nothing crosses it.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.private.qiskit import extend_unchecked

_GATES_BY_AXES = {
    "Z": "rz p u1 z s sdg t tdg",
    "X": "rx x sx sxdg",
    "Y": "ry y",
    "ZZ": "rzz cz cp cu1 crz cs csdg",
    "XX": "rxx",
    "YY": "ryy",
    "ZX": "cx crx csx rzx",
    "ZY": "cy cry",
}
_AXES = {name: axes for axes, names in _GATES_BY_AXES.items() for name in names.split()}


class GateBlock(NamedTuple):
    """Instructions that move as one: a single gate, or a ZZ rotation written as cx, rz, cx."""

    places: list[int]  # in the circuit
    qubits: tuple[int, ...]
    axes: dict[int, str | None]  # by wire: the qubits, and then the classical bits


class CommutingGates:
    """The orders in which a circuit's instructions give the same operator."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit, self._instructions = circuit, list(circuit.data)
        self.blocks = _find_blocks(circuit, self._instructions)
        # On each wire, a run of blocks with one axis forms a group. The groups keep their order.
        self._groups: dict[int, list[list[int]]] = defaultdict(list)
        last_axes: dict[int, str | None] = {}
        for number, block in enumerate(self.blocks):
            for wire, axis in block.axes.items():
                if axis is None or axis != last_axes.get(wire):
                    self._groups[wire].append([])
                self._groups[wire][-1].append(number)
                last_axes[wire] = axis

    @cached_property
    def can_reorder(self) -> bool:
        """Whether some gates on different pairs of qubits may change places."""
        groups = (group for own in self._groups.values() for group in own if len(group) > 1)
        on = [frozenset(block.qubits) for block in self.blocks]
        return any(len({on[n] for n in group if len(on[n]) > 1}) > 1 for group in groups)

    def earliest_first(self, lengths: Sequence[int], ranks: Sequence[float]) -> QuantumCircuit:
        """The circuit in an order that always takes a block that can start first.

        Each block has a length, and a rank. Of those that can start together, the lowest goes.
        """
        groups = {wire: iter(own) for wire, own in self._groups.items()}
        wires_awaited = [len(block.axes) for block in self.blocks]
        ready = [(0, 0.0, number) for number, count in enumerate(wires_awaited) if not count]
        free, left_in_group, places = dict.fromkeys(groups, 0), {}, []

        def open_group(wire: int) -> None:
            group = next(groups[wire], [])
            left_in_group[wire] = len(group)
            for number in group:
                wires_awaited[number] -= 1
                if not wires_awaited[number]:
                    heapq.heappush(ready, (free[wire], ranks[number], number))

        for wire in groups:
            open_group(wire)
        while ready:
            hoped, rank, number = heapq.heappop(ready)
            block = self.blocks[number]
            start = max([free[wire] for wire in block.axes], default=0)
            if start > hoped:
                heapq.heappush(ready, (start, rank, number))
                continue
            places += block.places
            for wire in block.axes:
                free[wire] = start + lengths[number]
                left_in_group[wire] -= 1
                if not left_in_group[wire]:
                    open_group(wire)
        circuit = self._circuit.copy_empty_like()
        extend_unchecked(circuit, [self._instructions[place] for place in places])
        return circuit


def _find_blocks(
    circuit: QuantumCircuit, instructions: list[CircuitInstruction]
) -> list[GateBlock]:
    numbers = {bit: qubit for qubit, bit in enumerate(circuit.qubits)}
    clbit_wires = {bit: wire for wire, bit in enumerate(circuit.clbits, circuit.num_qubits)}
    blocks: list[GateBlock] = []
    lanes: dict[int, list[GateBlock]] = defaultdict(list)
    for place, instruction in enumerate(instructions):
        qubits = tuple([numbers[bit] for bit in instruction.qubits])
        if axes := instruction.is_standard_gate() and _AXES.get(instruction.name):
            block = GateBlock([place], qubits, dict(zip(qubits, axes, strict=True)))
        else:
            classical = [clbit_wires[bit] for bit in instruction.clbits]
            if instruction.name == "store" or instruction.is_control_flow():
                classical = [*clbit_wires.values(), -1]  # it may read any bit, and -1: any variable
            block = GateBlock([place], qubits, dict.fromkeys((*qubits, *classical)))
        if instruction.name == "cx" and axes:
            block = _closing_a_parity(block, lanes, instructions) or block
        for wire in block.axes:
            lanes[wire].append(block)
        blocks.append(block)
    return [block for block in blocks if block.places]


def _closing_a_parity(
    cx: GateBlock, lanes: dict[int, list[GateBlock]], instructions: list[CircuitInstruction]
) -> GateBlock | None:
    """If `cx` ends "cx, diagonal block on the target, cx", the three as one diagonal block.

    The two earlier blocks are then emptied and taken off the lanes.
    """
    control, target = cx.axes
    if len(lanes[target]) < 2 or not lanes[control]:
        return None
    opening, inner = lanes[target][-2:]
    is_match = (
        lanes[control][-1] is opening
        and opening.axes == cx.axes
        and instructions[opening.places[0]].name == "cx"
        and all(axis == "Z" and lanes[wire][-1] is inner for wire, axis in inner.axes.items())
    )
    if not is_match:
        return None
    axes = {control: "Z", **inner.axes}
    merged = GateBlock([*opening.places, *inner.places, *cx.places], tuple(axes), axes)
    for block in (inner, opening):
        block.places.clear()
        for wire in block.axes:
            lanes[wire].pop()
    return merged
