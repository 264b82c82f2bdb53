"""Two circuits that measure half way, so that their idles are long even on Heron."""

import math

from qiskit import QuantumCircuit


def repetition_memory(distance, rounds):
    """Hold |+...+> in the phase-flip code. A shot is right if no check fires and no qubit flips."""
    data, checks = range(0, 2 * distance, 2), range(1, 2 * distance - 1, 2)
    circuit = QuantumCircuit(2 * distance - 1, rounds * len(checks) + distance, name="memory")
    clbits = iter(circuit.clbits)
    circuit.h(data)
    for _ in range(rounds):
        circuit.h(checks)
        circuit.cx(checks, data[:-1])
        circuit.cx(checks, data[1:])
        circuit.h(checks)
        circuit.barrier()
        for check in checks:  # not reset, since Nighthawk cannot: a result is a running parity
            circuit.measure(check, next(clbits))
        circuit.barrier()
    circuit.h(data)
    circuit.measure(data, list(clbits))
    return circuit, "0" * circuit.num_clbits


def measured_qft(width):
    """The one-hot QFT with each controlled phase replaced by a measurement and feed-forward."""
    answer = "".join("10"[place % 2] for place in range(width))
    circuit = QuantumCircuit(width, width, name="measured_qft")
    circuit.h(circuit.qubits)
    for qubit in range(width):
        circuit.rz(math.tau * int(answer, 2) / 2 ** (qubit + 1), qubit)
    circuit.barrier()  # a real input is there from the start
    for qubit in range(width):
        circuit.h(qubit)
        circuit.measure(qubit, qubit)
        if later := range(qubit + 1, width):
            with circuit.if_test((circuit.clbits[qubit], 1)):
                for other in later:
                    circuit.rz(-math.pi / 2 ** (other - qubit), other)
    return circuit, answer
