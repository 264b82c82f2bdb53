"""Qiskit's gates by their OpenQASM names, and whether a file's own definition is one of them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Operation, library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

# Operations, each with the positions of its qubits among the defined gate's.
Steps = list[tuple[Operation, tuple[int, ...]]]


class KnownGate(NamedTuple):
    build: Callable[..., Operation]
    num_angles: int
    num_qubits: int


STANDARD_GATES = {
    name: KnownGate(gate.base_class, len(gate.params), gate.num_qubits)
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
STANDARD_GATES |= {
    "phase": STANDARD_GATES["p"],
    "cphase": STANDARD_GATES["cp"],
    "u0": KnownGate(lambda _: library.IGate(), 1, 1),
    "rc3x": KnownGate(library.RC3XGate, 0, 4),
    "c3x": KnownGate(library.C3XGate, 0, 4),
    "c3sqrtx": KnownGate(library.C3SXGate, 0, 4),
    "c4x": KnownGate(library.C4XGate, 0, 5),
}


def is_device_instruction(name: str) -> bool:
    """Whether this is an IBM one-qubit instruction with no gate definition, like `measure_2`."""
    return name.startswith(("measure_", "reset_")) or name == "xslow"


def as_circuit(steps: Iterable[tuple[Operation, Sequence[int]]], num_qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(num_qubits)
    for operation, qubits in steps:
        circuit.append(operation, qubits)
    return circuit


def as_standard_gate(
    name: str, angles: Sequence[float], num_qubits: int, body: Steps
) -> Operation | None:
    """Return the standard gate called `name` if `body` equals it up to a phase, else None.

    Exporters spell out `ecr` and `rzz`, which must come back as native gates. The name alone
    proves nothing: anybody may call a gate `ecr`.
    """
    known = STANDARD_GATES.get(name)
    if not known or known[1:] != (len(angles), num_qubits):
        return None
    gate = known.build(*angles)
    try:
        return gate if Operator(as_circuit(body, num_qubits)).equiv(gate) else None
    except QiskitError:  # the body has no matrix
        return None
