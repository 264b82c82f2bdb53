"""Circuits from a file, whose format is told by its content."""

from __future__ import annotations

import io
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from graphdd_pulse.errors import GraphDDError


def read_circuits(path: Path) -> list[QuantumCircuit]:
    try:
        return parse_circuits(path.read_bytes(), path)
    except OSError as error:
        raise GraphDDError(f"cannot read {path}: {error.strerror}") from error


def parse_circuits(content: bytes, path: Path) -> list[QuantumCircuit]:
    try:
        if content.startswith(b"QISKIT"):
            return list(qpy.load(io.BytesIO(content)))
        text = content.decode("utf-8-sig")
        if "OPENQASM 2" in text:
            circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        else:
            circuit = qasm3.loads(text)
    except Exception as error:
        raise GraphDDError(f"{path}: {error}") from error
    circuit.name = path.stem
    return [circuit]
