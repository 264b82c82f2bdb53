"""The paper's two benchmark circuits, each with one right answer."""

import math

from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full

from graphdd_pulse.errors import require_whole

_MOST_QUBITS = 10_000


def bernstein_vazirani(width: int) -> tuple[QuantumCircuit, str]:
    """Build a Bernstein-Vazirani circuit whose secret is all ones.

    Args:
        width: The number of qubits, from 1 to 10,000. The last is the oracle's, and is not
            measured.

    Returns:
        The circuit, not yet transpiled, and its right answer: a string of `width - 1` ones.

    Raises:
        GraphDDError: If `width` is not a whole number in that range.

    Example:
        >>> circuit, answer = bernstein_vazirani(4)
        >>> circuit.name, answer
        ('bv4', '111')
    """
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
    """Build a quantum Fourier transform that has a single right answer.

    The circuit prepares the state whose Fourier transform is the bitstring 1010..., applies the
    transform, and measures every qubit.

    Args:
        width: The number of qubits, from 1 to 10,000.

    Returns:
        The circuit, not yet transpiled, and its right answer, written as in Qiskit's counts.

    Raises:
        GraphDDError: If `width` is not a whole number in that range.

    Example:
        >>> circuit, answer = one_hot_qft(5)
        >>> circuit.name, answer
        ('qft5', '10101')
    """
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
