"""Circuits on a device's own qubits. Qiskit takes those to be the ones that have a layout."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from graphdd_pulse.qiskit_private import identity_layout, set_layout


def mark_as_physical(circuit: QuantumCircuit) -> None:
    """Give `circuit` the layout in which its qubit n is the device's qubit n."""
    set_layout(circuit, identity_layout(circuit))


def every_instruction(
    circuit: QuantumCircuit, qubits: Sequence[int] | None = None
) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Each instruction with its qubits' numbers; after control flow come those of its blocks."""
    numbers = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    for instruction in circuit.data:
        where = tuple(numbers[qubit] for qubit in instruction.qubits)
        yield instruction, where
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                yield from every_instruction(block, where)
