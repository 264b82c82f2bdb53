"""What is written reads back, and what cannot be is said."""

import warnings

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Delay, Duration, Gate, Instruction, Parameter, ParameterVector
from qiskit.circuit.classical import expr, types

from graphdd_pulse.errors import GraphDDError, GraphDDWarning
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.schedule.read.physical import every_instruction
from tests.formats.programs import read
from tests.support import isa


def as_text(circuit):
    return serialise([circuit], "qasm3").decode()


def listing(circuit):
    return [
        (step.name, qubits, step.label, [] if step.is_control_flow() else step.params)
        for step, qubits in every_instruction(circuit)
    ]


def test_a_scheduled_circuit_reads_back_exactly_with_a_warning_of_the_layout():
    circuit = isa(one_hot_qft(4)[0], "fake_brisbane", scheduling_method="alap")
    with pytest.warns(GraphDDWarning, match="drops the layout.* and the global phase"):
        text = as_text(circuit)
    assert listing(read(text)) == listing(circuit)
    assert "ecr" in circuit.count_ops()


def test_a_circuit_with_no_layout_is_written_on_physical_qubits():
    circuit = QuantumCircuit(5)
    circuit.rzz(1e-10, 4, 2)
    circuit.id(2)
    with warnings.catch_warnings(action="error"):
        text = as_text(circuit)
    assert "rzz(1e-10) $4, $2;" in text
    assert listing(read(text)) == listing(circuit)
    assert qasm3.loads(text).num_qubits == 5
    assert circuit.layout is None


def test_a_dynamic_circuit_reads_back():
    circuit = QuantumCircuit(3, 3)
    first, second, third = circuit.clbits
    wait = circuit.add_stretch("wait")
    bare = Delay(160)
    bare.label = "bare"
    circuit.delay(8, 0)
    circuit.append(Instruction("measure_2", 1, 1, []), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    circuit.delay(expr.sub(expr.div(wait, 2.0), Duration.dt(8)), 1)
    with circuit.box(duration=400, unit="dt"):
        circuit.append(bare, [2])
    with circuit.if_test(expr.logic_and(first, expr.logic_not(second))) as otherwise:
        circuit.x(1)
    with otherwise:
        circuit.delay(1.5, 2, "us")
    with circuit.if_test((circuit.cregs[0], 5)):
        circuit.sx(0)
    with circuit.while_loop((third, False)):
        circuit.measure(2, 2)
    circuit.store(third, expr.bit_xor(first, second))
    count = circuit.add_var("count", expr.lift(3, types.Uint(3)))
    circuit.store(count, circuit.cregs[0])
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0, 1):
            circuit.x(0)
        with case(case.DEFAULT):
            circuit.x(1)
    text = as_text(circuit)
    loaded = read(text)
    assert as_text(loaded) == text
    assert [row[:3] for row in listing(loaded)] == [row[:3] for row in listing(circuit)]


def test_input_parameters_read_back():
    a, b = Parameter("a"), Parameter("θ")
    circuit = QuantumCircuit(2)
    circuit.rzz(a / 3 - 2 * b, 0, 1)
    circuit.rz((a**2).sin() + b**0.5 + 1 / a, 1)
    values = {"a": 0.3, "θ": 1.7}
    assert read(as_text(circuit)).assign_parameters(values) == circuit.assign_parameters(values)


def test_names_that_change_are_reported():
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, "x"))
    circuit.rz(ParameterVector("v", 1)[0], 0)
    with pytest.warns(GraphDDWarning, match=r"names x, v\[0\]"):
        as_text(circuit)


def holding(operation, **options):
    circuit = QuantumCircuit(1, name="odd", **options)
    circuit.append(operation, [0])
    return circuit


@pytest.mark.parametrize(
    ("circuits", "format", "cause"),
    [
        ([], "qpy", "no circuit"),
        ([QuantumCircuit(1)], "qasm2", "choose qpy or qasm3"),
        ([QuantumCircuit(1)] * 2, "qasm3", "one circuit, not 2"),
        ([holding(Gate("mystery", 1, []))], "qasm3", "'odd'.*mystery.*Write QPY"),
        ([holding(Delay(Parameter("t")))], "qasm3", "'odd'.*Bind it"),
        ([holding(Delay(1), metadata={"seen": {1}})], "qpy", "'odd'.*JSON"),
    ],
)
def test_what_cannot_be_written_is_refused(circuits, format, cause):
    with pytest.raises(GraphDDError, match=cause):
        serialise(circuits, format)
