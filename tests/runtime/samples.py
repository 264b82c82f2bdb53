from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

from graphdd_pulse.schedule.time.replay import replay

ANSWER = "011"


def entangling():
    """Two qubits wait in a Bell state, and the answer reads differently from either end."""
    circuit = QuantumCircuit(3, 3, name="entangling")
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.delay(22400, [0, 1])
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.x([0, 1])
    circuit.measure(range(3), range(3))
    return circuit


def turning():
    """Register `w` reads 1 if a = π, and register `m` reads 10 if b = π."""
    w, m = ClassicalRegister(1, "w"), ClassicalRegister(2, "m")
    circuit = QuantumCircuit(QuantumRegister(3), w, m, name="turning")
    circuit.rx(Parameter("a"), 0)
    circuit.rx(Parameter("b"), 2)
    circuit.measure(range(3), range(3))
    return circuit


def star():
    """It needs routing on a line, and its qubits finish at different times. It reads 1111."""
    circuit = QuantumCircuit(5, 4, name="star")
    circuit.x(4)
    circuit.h(range(5))
    circuit.cx(range(4), 4)
    circuit.h(range(4))
    circuit.measure(range(4), range(4))
    return circuit


def pulse_times(circuit, backend):
    return sorted((op.qubits, op.start_dt) for op in replay(circuit, backend) if op.name == "x")


def gate(properties, name, qubits):
    """A gate's figures by name, in a device's properties, for editing."""
    (found,) = (g for g in properties["gates"] if (g["gate"], g["qubits"]) == (name, qubits))
    return {figure["name"]: figure for figure in found["parameters"]}
