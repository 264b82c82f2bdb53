"""The small rules round Qiskit's transpiler, each on its own."""

import math
import warnings
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CZGate, GlobalPhaseGate, RXGate, RZZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager, TranspilerError
from qiskit.transpiler.passes import GateDirection

from graphdd_pulse import GraphDDError, compile_circuit, ensure_isa
from graphdd_pulse.compiler.transpiling import to_isa
from graphdd_pulse.compiler.transpiling.broken_gates import healthy_target, whole_target
from graphdd_pulse.compiler.transpiling.device_fit import uncoupled_pairs
from graphdd_pulse.compiler.transpiling.fractional_gates import has_unbound_rzz
from graphdd_pulse.compiler.transpiling.loops import without_for_loops
from graphdd_pulse.compiler.transpiling.tiny_angles import warn_of_tiny_angles
from graphdd_pulse.compiler.transpiling.variables import run_passes
from tests.devices import line, make_target
from tests.formats.programs import read

TARGET = make_target(line(5))


def warnings_of(work, *arguments):
    with warnings.catch_warnings(record=True, action="always") as given:
        work(*arguments)
    return [str(warning.message) for warning in given]


def test_a_target_loses_only_the_couplers_that_it_should():
    target = make_target(line(7), x_error=[1.0, *[2e-4] * 6])
    target["ecr"][2, 3].error = 1.0
    healthy, whole = healthy_target(target, [6]), whole_target(target, without=frozenset({1}))
    assert sorted(healthy["ecr"]) == [(1, 2), (3, 4), (4, 5)]
    assert sorted(whole["ecr"]) == line(7)[2:]
    assert len(healthy["x"]) == len(whole["x"]) == 7 and "box" in whole
    assert len(whole_target(target, both_ways=True)["ecr"]) == 12


def test_only_a_gate_on_two_qubits_with_no_coupler_either_way_is_uncoupled():
    circuit = read(
        "bit c; cx $1, $0; cx $0, $1; barrier $0, $3; if (c) { x $0; x $4; } ccx $0, $2, $4;"
        "cz $0, $2;"
    )
    assert list(uncoupled_pairs(circuit, TARGET)) == ["'cz' joins 0 and 2"]


@pytest.mark.parametrize(
    ("program", "name", "is_warned"),
    [
        ("qubit[2] q; rzz(0.3) q[0], q[1];", "ibm_made_up", True),
        ("qubit[2] q; rzz(0.3) q[0], q[1];", "fake_made_up", False),
        ("qubit[2] q; rzz(0.3) q[0], q[1]; h q[0];", "ibm_made_up", False),
        ("qubit[2] q; rx(0.3) q[0];", "ibm_made_up", False),
        ("rx(0.3) $0;", "fake_made_up", True),
        ("rx(0.3) $0; h $0;", "ibm_made_up", False),
    ],
)
@pytest.mark.parametrize("work", [ensure_isa, lambda *given: compile_circuit(*given, candidates=1)])
def test_lost_fractional_gates_are_warned_of_only_if_they_seem_meant(
    program, name, is_warned, work
):
    given = warnings_of(work, read(program), SimpleNamespace(name=name, target=TARGET))
    assert [f"which {name} lacks" in text for text in given] == [True] * is_warned


def test_an_unbound_rzz_is_kept_only_if_the_user_placed_it():
    target = make_target(line(2), entangler=CZGate)
    target.add_instruction(RZZGate(Parameter("a")), {(0, 1): None}, angle_bounds=[(0, math.pi / 2)])
    target.add_instruction(RXGate(Parameter("a")), {(0,): None, (1,): None})
    logical = read("input float a; qubit[2] q; h q[0]; rzz(a) q[0], q[1];")
    assert not has_unbound_rzz(ensure_isa(logical, target))
    assert has_unbound_rzz(ensure_isa(read("input float a; h $0; rzz(a) $0, $1;"), target))
    placed = read("input float a; cp(a) $0, $1;")
    assert not has_unbound_rzz(ensure_isa(placed, target))
    assert not has_unbound_rzz(read("input float a; rz(a) $0; rzz(0.3) $0, $1;"))


@pytest.mark.parametrize(("passes", "is_warned"), [(90, False), (110, True)])
@pytest.mark.parametrize("kind", ["gate", "near a quarter turn", "matrix"])
def test_tiny_angles_are_added_up_over_the_passes_of_a_loop(kind, passes, is_warned):
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(passes)):
        if kind == "matrix":
            turns = QuantumCircuit(2)
            for turn, angle_rad in ((turns.rxx, 5e-5), (turns.ryy, 3e-5), (turns.rzz, 2e-5)):
                turn(angle_rad, 0, 1)
            circuit.unitary(Operator(turns), [2, 1])
        else:
            circuit.rx(1e-4 + math.pi / 2 * (kind != "gate"), 2)
        circuit.rx(3e-4, 2)
    given = warnings_of(warn_of_tiny_angles, circuit, TARGET)
    assert ["0.011 rad on qubit 2" in text for text in given] == [True] * is_warned


def test_ensure_isa_warns_of_tiny_angles_only_where_it_optimises():
    for program, count in (("qubit q;" + "rx(1e-4) q;" * 110, 1), ("ry(1e-4) $0;" * 110, 0)):
        assert len(warnings_of(ensure_isa, read(program), TARGET)) == count


def test_a_scheduled_circuit_is_kept_off_a_broken_qubit_and_a_seed_is_checked():
    circuit = read("qubit[2] q; cz q[0], q[1]; delay[160dt] q;")
    target = make_target(line(4), x_error=[1.0, 2e-4, 2e-4, 2e-4])
    with pytest.warns(UserWarning, match="scheduled for another device"):
        assert 0 not in ensure_isa(circuit, target).layout.final_index_layout()
    with pytest.raises(GraphDDError, match="seed"):
        ensure_isa(circuit, target, seed=-1)


def test_the_size_of_unrolled_loops_is_counted_exactly(monkeypatch):
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)  # outside every loop, so it does not count
    with circuit.if_test((0, True)), circuit.for_loop(range(9, 1, -3)):
        circuit.x(0)
        with circuit.for_loop([1, 5]):
            circuit.x([0, 0])
        with circuit.if_test((0, True)):
            circuit.x(0)
    with circuit.for_loop(range(5, 0)):
        circuit.x(0)
    monkeypatch.setattr("graphdd_pulse.compiler.transpiling.loops.MOST_UNROLLED", 20)
    with pytest.raises(GraphDDError, match="become 21 instructions"):
        without_for_loops(circuit)


def test_a_loop_is_found_beside_other_control_flow_and_its_inner_bodies_keep_their_variables():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((0, True)):
        circuit.x(0)
    with circuit.for_loop(range(2)), circuit.if_test((0, True)):
        circuit.add_var("inner", True)
        circuit.delay(circuit.add_stretch("wait"), 0)
    bodies = [step.operation.blocks[0] for step in without_for_loops(circuit).data]
    assert [(body.num_declared_vars, body.num_stretches) for body in bodies] == [
        (0, 0),
        *[(1, 1)] * 2,
    ]


def test_gates_are_turned_round_beside_a_variable_and_in_a_body():
    gates = QuantumCircuit(3)
    gates.ecr(2, 1)
    gates.sx(2)
    circuit = QuantumCircuit(3)
    circuit.compose(gates, inplace=True)
    body = QuantumCircuit(2, declarations=[(expr.Var.new("a", expr.lift(True).type), True)])
    body.ecr(1, 0)
    circuit.for_loop(range(2), None, body, [1, 2], [])
    out = run_passes(PassManager([GateDirection(None, TARGET)]), circuit)
    inner = out.data.pop().operation.blocks[0]
    assert Operator(out) == Operator(gates)
    for part, wanted in ((out, (1, 2)), (inner, (0, 1))):
        (step,) = (step for step in part.data if step.name == "ecr")
        assert tuple(part.find_bit(qubit).index for qubit in step.qubits) == wanted


def test_what_qiskit_leaves_or_raises_is_dealt_with(monkeypatch):
    circuit = read("h $0;")

    def transpiling_as(outcome):
        monkeypatch.setattr(to_isa, "run_passes", Mock(side_effect=[outcome]))
        return ensure_isa(circuit, TARGET)

    with_phase = QuantumCircuit(1, global_phase=0.25)
    with_phase.append(GlobalPhaseGate(0.5))
    out = transpiling_as(with_phase)
    assert (len(out), out.global_phase) == (0, 0.75)
    for outcome, raised, message in (
        (circuit.copy(), GraphDDError, r"cannot run h on qubits \[0\]\. To have qubits chosen"),
        (TranspilerError("No."), GraphDDError, "transpiler says: No"),
        (type("PanicException", (BaseException,), {})(), GraphDDError, "crashed"),
        (KeyError("a fault"), KeyError, "a fault"),
    ):
        with pytest.raises(raised, match=message):
            transpiling_as(outcome)
