"""Bring a circuit to the gates and couplers of a device."""

from __future__ import annotations

from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2


def ensure_isa(circuit: QuantumCircuit, backend: BackendV2, *, seed: int = 0) -> QuantumCircuit:
    if all(
        step.name == "barrier"
        or backend.target.instruction_supported(
            step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        )
        for step in circuit.data
    ):
        return circuit
    return transpile(circuit, backend, seed_transpiler=seed)
