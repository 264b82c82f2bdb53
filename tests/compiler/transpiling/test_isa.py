"""Transpiling only what needs it, and no further than it must."""

import copy
import math
from pathlib import Path
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from graphdd_pulse import compile_circuit
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.errors import GraphDDError, GraphDDWarning
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.formats.reading import read_circuits
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.schedule.read.physical import every_instruction
from tests.formats.programs import read
from tests.support import backend, isa

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.errors.GraphDDWarning")


def places(circuit, name):
    return [qubits for step, qubits in every_instruction(circuit) if step.name == name]


def manila_copy():
    return SimpleNamespace(name="mended", target=copy.deepcopy(backend("fake_manila").target))


def test_an_isa_circuit_is_returned_itself():
    circuit = read(
        """bit c; stretch s; x $3; x $3; barrier; delay[s] $3; c = measure $3; c = !c;
        box { if (c) { cx $3, $4; } }"""
    )
    assert ensure_isa(circuit, backend("fake_manila")) is circuit


@pytest.mark.parametrize(
    ("example", "start"), [("bv10", "111111111"), ("qft6", "101010"), ("teleport", "1")]
)
def test_the_examples_give_their_answers_and_the_same_bytes_each_time(example, start):
    (circuit,) = read_circuits(EXAMPLES / f"{example}.qasm")
    first, second = (ensure_isa(circuit, backend("fake_brisbane")) for _ in range(2))
    counts = AerSimulator().run(first, shots=20, seed_simulator=1).result().get_counts()
    assert all(bits.startswith(start) for bits in counts)
    assert serialise([first], "qpy") == serialise([second], "qpy")
    assert first.name == example


def test_physical_qubits_stay_and_nothing_cancels():
    circuit = read("x $3; x $3; h $4; cz $4, $3;")
    result = ensure_isa(circuit, backend("fake_manila"))
    assert Operator(result) == Operator(circuit)
    assert places(result, "x") == [(3,), (3,)]
    assert result.layout == circuit.layout


def test_a_foreign_gate_in_a_branch_is_found():
    result = ensure_isa(read("bit c; if (c) { h $2; }"), backend("fake_manila"))
    assert (places(result, "h"), places(result, "sx")) == ([], [(2,)])


def test_a_circuit_scheduled_for_another_device_keeps_its_layout_and_delays_with_a_warning():
    circuit = isa(bernstein_vazirani(3)[0], "fake_manila", scheduling_method="alap")
    with pytest.warns(GraphDDWarning, match="scheduled for another device"):
        result = ensure_isa(circuit, backend("fake_brisbane"))
    assert result.layout == circuit.layout
    assert sorted(places(result, "delay")) == sorted(places(circuit, "delay"))


@pytest.mark.parametrize("qubits", [("qubit[3] q;", "q[0]", "q[2]"), ("", "$0", "$1")])
def test_delays_keep_their_units_labels_and_stretches(qubits):
    declaration, a, b = qubits
    circuit = read(
        f"""{declaration} stretch s; h {a};
        @graphdd.bare
        delay[10us] {a}; cx {a}, {b}; delay[s] {b}; cx {a}, {b};
        box {{ h {a};
        @graphdd.bare
        delay[3dt] {a}; }}"""
    )
    result = ensure_isa(circuit, backend("fake_manila"))
    delays = [step for step, _ in every_instruction(result) if step.name == "delay"]
    assert [(step.operation.unit, step.label) for step in delays] == [
        ("us", "bare"),
        ("expr", None),
        ("dt", "bare"),
    ]
    assert result.num_stretches == 1


def test_broken_couplers_are_avoided_and_else_reported():
    device = manila_copy()
    for pair in [(1, 2), (2, 1)]:
        device.target["cx"][pair].error = 1
    triangle = "h q; cx q[0], q[1]; cx q[1], q[2]; cx q[2], q[0];"
    result = ensure_isa(read(f"qubit[3] q; {triangle}"), device)
    assert {qubit for pair in places(result, "cx") for qubit in pair} == {2, 3, 4}
    with pytest.warns(GraphDDWarning, match="error of 1"):
        ensure_isa(read(f"qubit[4] q; {triangle} cx q[2], q[3];"), device)


def test_a_device_with_one_way_couplers_of_two_kinds():
    circuit, answer = bernstein_vazirani(10)
    result = ensure_isa(circuit, backend("fake_cairo"))
    assert AerSimulator().run(result, shots=5).result().get_counts() == {answer: 5}
    assert ensure_isa(result, backend("fake_cairo")) is result
    assert len(result.layout.final_index_layout()) == 10


def test_a_fractional_angle_is_brought_into_its_range():
    device = manila_copy()
    pairs = dict.fromkeys(device.target["cx"])
    device.target.add_instruction(RZZGate(Parameter("t")), pairs, angle_bounds=[(0, math.pi / 2)])
    circuit = read("rzz(-2.5) $0, $1;")
    result = ensure_isa(circuit, device)
    assert Operator(result).equiv(circuit)
    assert all(0 <= step.params[0] <= math.pi / 2 for step in result if step.name == "rzz")


def test_a_for_loop_is_unrolled_for_a_device_without():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(3)):
        circuit.delay(16, 0)
    assert ensure_isa(circuit, backend("fake_berlin")).count_ops() == {"delay": 3}


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("qubit[6] q;", "6 qubits and the device has 5"),
        ("cx $0, $4;", "joins 0 and 4.*before transpiling"),
        ("ccx $0, $1, $2;", "before transpiling"),
        ("qubit q; bit c; while (c) { c = measure q; }", "no 'while_loop'"),
        ("qubit q; bit c = measure_2 q;", "no 'measure_2'"),
        ("qreg q[1]; opaque mystery a; mystery q;", "no 'mystery'"),
    ],
)
def test_a_refusal_names_the_circuit_and_the_cause(program, cause):
    with pytest.raises(GraphDDError, match=f"'file' for fake_manila: .*{cause}"):
        ensure_isa(read(program), backend("fake_manila"))


@pytest.mark.parametrize(
    "to_device", [ensure_isa, lambda *given: compile_circuit(*given).original], ids=["isa", "best"]
)
def test_a_scheduled_circuit_without_a_layout_keeps_its_pair_of_x_gates(to_device):
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.delay(160, [0, 1])
    circuit.x([0, 0])
    circuit.delay(160, [0, 1])
    with pytest.warns(GraphDDWarning, match="scheduled for another device"):
        result = to_device(circuit, backend("fake_manila"))
    assert (result.count_ops().get("x"), result.count_ops()["cx"]) == (2, 1)
