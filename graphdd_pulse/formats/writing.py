"""Circuits as the bytes of a file."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Literal

from qiskit import QuantumCircuit, qasm3, qpy


def serialise(circuits: Sequence[QuantumCircuit], format: Literal["qpy", "qasm3"]) -> bytes:
    if format == "qasm3":
        (circuit,) = circuits
        return str(qasm3.dumps(circuit)).encode()
    buffer = io.BytesIO()
    qpy.dump(list(circuits), buffer)
    return buffer.getvalue()
