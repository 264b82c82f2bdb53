"""Devices and circuits that many tests use."""

from functools import cache

from qiskit import QuantumCircuit, transpile

from graphdd_pulse.devices.backends import load_backend


@cache
def backend(name):
    """One shared instance a name: do not modify it."""
    return load_backend(name)


def isa(circuit, name, **options):
    return transpile(circuit, backend(name), seed_transpiler=3, **options)


def waiting(qubits, length, unit="dt", width=None):
    """Hold `qubits` in superposition through one delay; the ideal answer is all ones."""
    circuit = QuantumCircuit(width or max(qubits) + 1, len(qubits))
    for qubit in qubits:
        circuit.sx(qubit)
        circuit.delay(length, qubit, unit=unit)
        circuit.sx(qubit)
    circuit.measure(qubits, range(len(qubits)))
    return circuit
