"""Circuits on a device's own, *physical* qubits, and their layouts.

A *layout* records on which physical qubit each of the user's *logical* qubits starts and ends.
Qiskit takes a circuit to be on physical qubits exactly if it has one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, QuantumRegister
from qiskit.transpiler import Layout

from graphdd_pulse.private.qiskit import extend_unchecked, set_layout, transpile_layout


def mark_as_physical(circuit: QuantumCircuit) -> None:
    """Give `circuit` the layout in which its qubit n is the device's qubit n."""
    bits = list(circuit.qubits)
    set_layout(
        circuit, transpile_layout(Layout(dict(enumerate(bits))), bits, len(bits), None, bits)
    )


def give_layout(
    circuit: QuantumCircuit, logical: QuantumCircuit, starts: Sequence[int], ends: Sequence[int]
) -> None:
    """Give `circuit` the layout of a transpilation of `logical`.

    Logical qubit n starts on physical qubit `starts[n]`. The state that starts on physical qubit m
    ends on `ends[m]`.
    """
    width, bits = circuit.num_qubits, list(circuit.qubits)
    names = (f"ancilla{number or ''}" for number in count())
    name = next(new for new in names if all(new != register.name for register in logical.qregs))
    ancillas = QuantumRegister(width - len(starts), name)
    inputs, spare = [*logical.qubits, *ancillas], sorted(set(range(width)).difference(starts))
    initial = Layout(dict(zip(inputs, [*starts, *spare], strict=True)))
    for register in filter(len, (*logical.qregs, ancillas)):
        initial.add_register(register)
    is_permuted = list(ends) != sorted(ends)
    final = Layout(dict(zip(bits, ends, strict=True)))
    layout = transpile_layout(initial, inputs, len(starts), final if is_permuted else None, bits)
    set_layout(circuit, layout)


def qubits_acted_on(circuit: QuantumCircuit, *ignored: str) -> set[int]:
    """The qubits of every instruction, in control flow too, except those with these names."""
    steps = every_instruction(circuit)
    return {qubit for step, qubits in steps if step.name not in ignored for qubit in qubits}


def qubits_in_use(circuit: QuantumCircuit) -> set[int]:
    """The qubits that an instruction acts on, or that hold a logical qubit."""
    places = {step.qubits for step in circuit.data if step.name not in ("barrier", "delay")}
    used = {circuit.find_bit(bit).index for bits in places for bit in bits}
    logical = circuit.layout.initial_index_layout(filter_ancillas=True) if circuit.layout else []
    if len(logical) in (0, circuit.num_qubits):  # such a layout may only mark it as physical
        return used
    return used.union(logical, circuit.layout.final_index_layout())


def moved_to(circuit: QuantumCircuit, chosen: Mapping[int, int]) -> QuantumCircuit:
    """A transpiled circuit with qubit n moved to chosen[n], and the rest to those left over."""
    free = iter(sorted(set(range(circuit.num_qubits)) - set(chosen.values())))
    places = [
        chosen[qubit] if qubit in chosen else next(free) for qubit in range(circuit.num_qubits)
    ]
    layout, bits, moved = circuit.layout, circuit.qubits, circuit.copy_empty_like()
    new_bits = {bit: bits[place] for bit, place in zip(bits, places, strict=True)}
    # `compose` would drop the label of a delay that has been through the transpiler.
    extend_unchecked(
        moved, [step.replace(qubits=[new_bits[b] for b in step.qubits]) for step in circuit.data]
    )
    initial = Layout(
        {bit: places[at] for bit, at in layout.initial_layout.get_virtual_bits().items()}
    )
    for register in layout.initial_layout.get_registers():
        initial.add_register(register)
    ends = enumerate(layout.routing_permutation())
    final = layout.final_layout and Layout(
        {bits[places[start]]: places[end] for start, end in ends}
    )
    set_layout(moved, replace(layout, initial_layout=initial, final_layout=final))
    return moved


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
