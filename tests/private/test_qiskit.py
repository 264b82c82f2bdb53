"""Each private attribute of Qiskit that we use still does what we use it for."""

import io

from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.circuit.library import RZGate, XGate
from qiskit.primitives import PrimitiveJob
from qiskit.transpiler import Layout

from graphdd_pulse.private import qiskit as qiskit_private
from tests.support import backend, isa


def gates():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.cx(0, 1)
    return circuit


def test_circuit_append_adds_an_instruction_and_its_parameter():
    circuit, angle = QuantumCircuit(1), Parameter("angle")
    qiskit_private.append_unchecked(circuit, CircuitInstruction(RZGate(angle), circuit.qubits))
    assert circuit.assign_parameters({angle: 0.5}).data[0].params == [0.5]


def test_circuit_data_extend_adds_instructions_in_order_and_their_parameters():
    circuit, angle = QuantumCircuit(1), Parameter("angle")
    added = [CircuitInstruction(gate, circuit.qubits) for gate in (XGate(), RZGate(angle))]
    qiskit_private.extend_unchecked(circuit, iter(added))
    assert (list(circuit.data), list(circuit.parameters)) == (added, [angle])


def test_gate_standard_gate_makes_an_instruction():
    circuit, angle = QuantumCircuit(1), Parameter("angle")
    circuit.rz(angle, 0)
    assert qiskit_private.standard_gate(RZGate, circuit.qubits, [angle]) == circuit.data[0]


def test_a_copied_delay_can_be_given_another_length():
    circuit = QuantumCircuit(1)
    for length_dt in (48, 7):
        circuit.delay(length_dt, 0)
        made = qiskit_private.delay_in_dt(length_dt, circuit.qubits)
        assert (made, made.operation.duration) == (circuit.data[-1], length_dt)
    assert qiskit_private._blank_delay() is not None  # or else delays are made the slow way


def test_circuit_op_start_times_holds_what_a_scheduler_found():
    scheduled = transpile(gates(), backend("fake_manila"), scheduling_method="alap")
    assert qiskit_private.start_times(scheduled) == scheduled.op_start_times
    assert qiskit_private.start_times(gates()) is None


def test_circuit_op_start_times_duration_and_unit_can_be_set(recwarn):
    circuit = gates()
    qiskit_private.set_start_times(circuit, [0, 160], 960)
    assert (circuit.op_start_times, circuit.duration, circuit.unit) == ([0, 160], 960, "dt")


def test_circuit_layout_can_be_set():
    circuit, layout = QuantumCircuit(5), isa(gates(), "fake_manila", initial_layout=[3, 4]).layout
    qiskit_private.set_layout(circuit, layout)
    assert circuit.layout.final_index_layout() == [3, 4]


def test_transpile_layout_takes_its_input_count_and_output_qubits():
    circuit, file = gates(), io.BytesIO()
    bits = list(circuit.qubits)
    layout = qiskit_private.transpile_layout(Layout(dict(enumerate(bits))), bits, 2, None, bits)
    qiskit_private.set_layout(circuit, layout)
    qpy.dump(circuit, file)
    assert qpy.load(io.BytesIO(file.getvalue()))[0].layout.final_index_layout() == [0, 1]


def test_primitive_job_submit_starts_the_work():
    job = PrimitiveJob(sum, [2, 3])
    qiskit_private.start_job(job)
    assert job.result() == 5
