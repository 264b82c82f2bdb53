"""Tell a layout that places a circuit on a device from one that only records removed swaps.

Given `basis_gates` and no device, Qiskit's transpiler takes out swaps, and notes in
`circuit.layout` on which wire each qubit ends. Nothing has been placed, though a layout elsewhere
means just that. Such a circuit is made an ordinary one again, by putting the swaps back at its end.
"""

from qiskit.circuit import QuantumCircuit, QuantumRegister
from qiskit.transpiler import Target

from graphdd_pulse.compiler.transpiling.device_fit import foreign_instructions, uncoupled_pairs
from graphdd_pulse.errors import warn
from graphdd_pulse.private.qiskit import set_layout
from graphdd_pulse.schedule.idles.already_decoupled import looks_scheduled


def freed(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """A logical circuit with no layout if `circuit` was transpiled for no device; else `circuit`.

    The new circuit acts like the one that the user first wrote, on the same qubits and bits. So
    once it is compiled, `observable.apply_layout(compiled.layout)` is right for an observable of
    that first circuit. A circuit that already fits the device where it is may have been placed on
    purpose. It stays there, with a warning unless nothing tells it from a placed one.
    """
    if not _may_be_unplaced(circuit) or looks_scheduled(circuit):
        return circuit
    is_full_width = circuit.num_qubits == target.num_qubits
    # A placed circuit always has one register q that spans the device. Once it has been through
    # QPY, that is the only sign of placing that is left.
    may_be_placed = is_full_width and circuit.qregs == [QuantumRegister(circuit.num_qubits, "q")]
    is_isa = circuit.num_qubits <= target.num_qubits and not any(
        foreign_instructions(circuit, target)
    )
    if is_isa and may_be_placed:
        return circuit
    if is_isa or (may_be_placed and not any(uncoupled_pairs(circuit, target))):
        warn(
            f"circuit {circuit.name!r} seems to have been transpiled for no device, but fits "
            f"qubits 0 to {circuit.num_qubits - 1}, so it stays on them. To have qubits chosen, "
            "give the circuit as it was before transpiling."
        )
        return circuit
    return _with_swaps_put_back(circuit)


def _may_be_unplaced(circuit: QuantumCircuit) -> bool:
    """Whether its layout has a final permutation, and no trace of a choice of qubits."""
    layout = circuit.layout
    if layout is None or layout.final_layout is None or layout.initial_layout.get_registers():
        return False
    # QPY makes qubits that have no register anew, so only those in registers can be recognised.
    if circuit.qregs == [QuantumRegister(circuit.num_qubits, "q")] and (
        layout.input_qubit_mapping.keys() != set(circuit.qubits)
    ):
        return False
    starts: list[int] = layout.initial_index_layout(filter_ancillas=True)
    return starts == list(range(circuit.num_qubits))


def _with_swaps_put_back(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy with no layout, which ends in swaps that bring each qubit back to its first wire.

    They cost nothing: the transpiler takes them out again, and notes them in its new layout.
    """
    logical, wires = circuit.copy(), circuit.layout.final_index_layout()
    set_layout(logical, None)
    for qubit in range(len(wires)):
        if (wire := wires[qubit]) != qubit:
            logical.swap(qubit, wire)
            wires[wires.index(qubit)], wires[qubit] = wire, qubit
    return logical
