"""Read a file for a command that works on exactly one circuit."""

from pathlib import Path

from qiskit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.reading import read_circuits


def read_one_circuit(file: Path) -> QuantumCircuit:
    circuits = read_circuits(file)
    if len(circuits) != 1:
        raise GraphDDError(f"{file} holds {len(circuits)} circuits: give a file that holds one")
    return circuits[0]
