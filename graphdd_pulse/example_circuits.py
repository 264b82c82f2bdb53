"""The paper's two benchmark circuits, each with one right answer."""

import math

from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full

from graphdd_pulse.errors import require_whole

_MOST_QUBITS = 10_000


def bernstein_vazirani(width: int) -> tuple[QuantumCircuit, str]:
    """Find the all-ones secret on `width` qubits, the last of which is the oracle's."""
    require_whole("width", width, 1, _MOST_QUBITS)
    inputs, oracle = range(width - 1), width - 1
    circuit = QuantumCircuit(width, len(inputs), name=f"bv{width}")
    circuit.x(oracle)
    circuit.h(circuit.qubits)
    circuit.cx(inputs, oracle)
    circuit.h(inputs)
    circuit.barrier()
    circuit.measure(inputs, inputs)
    return circuit, "1" * len(inputs)


def one_hot_qft(width: int) -> tuple[QuantumCircuit, str]:
    """Transform the Fourier state of 1010... back to that bitstring."""
    require_whole("width", width, 1, _MOST_QUBITS)
    answer = "".join("10"[place % 2] for place in range(width))
    circuit = QuantumCircuit(width, name=f"qft{width}")
    circuit.h(circuit.qubits)
    for qubit in range(width):
        period = 2 ** (width - qubit)
        circuit.rz(-math.tau * (int(answer, 2) % period / period), qubit)
    circuit.compose(synth_qft_full(width), inplace=True)
    circuit.measure_all()
    return circuit, answer
