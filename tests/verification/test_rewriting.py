"""The check of rewrites, against matrices and against every small corruption of a good routing."""

import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, Gate, Instruction, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

from graphdd_pulse import VerificationError
from graphdd_pulse.schedule.read.physical import give_layout, moved_to
from graphdd_pulse.verification.rewriting import check_rewrite
from tests.verification.plain_model import corruptions, outcome

GATES = get_standard_gate_name_mapping()
NAMES = [
    "h",
    "s",
    "sx",
    "x",
    "z",
    "t",
    "cx",
    "cz",
    "swap",
    "rz",
    "rx",
    "ry",
    "p",
    "u",
    "rzz",
    "rxx",
    "ryy",
    "cp",
    "ecr",
]


def passes(source, rewritten):
    try:
        check_rewrite(source, rewritten)
    except VerificationError:
        return False
    return True


def routed(circuit, seed=0):
    line = CouplingMap.from_line(circuit.num_qubits + 1)
    starts = random.Random(seed).sample(range(line.size()), circuit.num_qubits)
    return transpile(
        circuit,
        coupling_map=line,
        initial_layout=starts,
        optimization_level=0,
        seed_transpiler=seed,
    )


def random_gates(rng, count=12):
    circuit = QuantumCircuit(3)
    for _ in range(count):
        gate = GATES[rng.choice(NAMES)]
        angles = [
            rng.choice([rng.uniform(-7, 7), rng.randrange(-8, 9) * math.pi / 4])
            for _ in gate.params
        ]
        circuit.append(gate.base_class(*angles), rng.sample(range(3), gate.num_qubits))
    return circuit


@pytest.mark.parametrize("seed", range(12))
def test_a_corruption_passes_only_if_it_has_the_same_matrix(seed):
    circuit = random_gates(random.Random(seed))
    good = routed(circuit, seed)
    check_rewrite(circuit, good)
    wanted = Operator(good)
    accepted = [out for out in corruptions(good) if passes(circuit, out)]
    assert accepted
    assert all(Operator(out).equiv(wanted) for out in accepted)


@pytest.mark.parametrize("batch", range(3))
def test_two_gates_may_change_places_exactly_if_they_commute(batch):
    rng = random.Random(batch)
    for _ in range(100):
        first, (a, b) = random_gates(rng, 4), (QuantumCircuit(3), QuantumCircuit(3))
        for part in (a, b):
            gate = GATES[rng.choice(["rx", "ry", "rz", "rzz", "rxx", "ryy", "rzx", "cx", "cz"])]
            part.append(
                gate.base_class(*[rng.uniform(-7, 7)] * len(gate.params)),
                rng.sample(range(3), gate.num_qubits),
            )
        assert passes(first & a & b, first & b & a) == Operator(a & b).equiv(Operator(b & a))


@pytest.mark.parametrize(
    "name", [name for name, gate in GATES.items() if hasattr(gate, "to_matrix") and gate.num_qubits]
)
def test_a_standard_gate_is_the_same_as_its_definition(name):
    gate = GATES[name]
    circuit = QuantumCircuit(gate.num_qubits)
    if name != "delay":
        circuit.append(gate.base_class(*[0.3, 1.9, -2.6, 0.8][: len(gate.params)]), circuit.qubits)
    check_rewrite(circuit, circuit.decompose())
    assert passes(circuit, circuit.copy_empty_like()) == (name in ("id", "delay"))


def test_unbound_angles_must_be_the_same_expression():
    a, b = Parameter("a"), Parameter("b")

    def turned(*angles):
        circuit = QuantumCircuit(2)
        for angle in angles:
            circuit.rzz(angle, 0, 1)
        return circuit

    assert passes(turned(2 * a + b), turned(a, b, a))
    assert passes(turned((a - 3).log()), turned((a - 3).log()))
    for other in (turned(2 * a), turned(a + 2 * b), turned(2 * a + b + 1e-5), turned(0.5)):
        assert not passes(turned(2 * a + b), other)
    assert not passes(turned((a - 3).log()), turned((3 - a).log()))


def test_the_layout_counts_at_both_ends():
    circuit = random_gates(random.Random(1))
    good = routed(circuit)
    moved = moved_to(good, {0: 2, 1: 0, 2: 3})
    assert passes(circuit, moved) and passes(good, moved)
    starts, moves = good.layout.initial_index_layout(True), good.layout.routing_permutation()
    for layout in ((starts[::-1], moves), (starts, moves[::-1]), (starts, moves)):
        give_layout(relabelled := good.copy(), circuit, *layout)
        assert passes(circuit, relabelled) == (layout == (starts, moves))
    give_layout(good, QuantumCircuit(4), good.layout.initial_index_layout(), moves)
    assert not passes(circuit, good)


def dynamic(value=1, bit=0, length=16, passes=2, label=None, matrix=1, case=1):
    circuit = QuantumCircuit(4, 2)
    flag = circuit.add_var("flag", False)
    circuit.ry(0.3, range(4))
    circuit.unitary(random_unitary(4, seed=matrix), [0, 2])
    circuit.barrier(0, 1, label=label)
    circuit.measure([0, 1], [bit, 1 - bit])
    circuit.store(flag, expr.bit_xor(circuit.clbits[0], circuit.clbits[1]))
    with circuit.if_test(flag) as otherwise:
        circuit.cx(0, 3)
        with circuit.if_test((1, value)):
            circuit.rx(0.2, 3)
    with otherwise:
        circuit.ry(0.4, 0)
    circuit.delay(length, 2)
    with circuit.for_loop(range(passes)):
        circuit.crx(0.5, 1, 3)
        circuit.measure(3, 0)
    with circuit.switch(circuit.cregs[0]) as cases, cases(case):
        circuit.t(2)
    return circuit


@pytest.mark.parametrize("seed", range(3))
def test_sabres_routing_of_control_flow_passes(seed):
    circuit = dynamic()
    check_rewrite(circuit, routed(circuit, seed))


@pytest.mark.parametrize(
    "change",
    [
        {"value": 0},
        {"bit": 1},
        {"length": 32},
        {"passes": 3},
        {"label": "a"},
        {"matrix": 2},
        {"case": 2},
    ],
)
def test_a_change_in_what_is_not_a_standard_gate_is_caught(change, monkeypatch):
    flag = expr.Var.new("flag", expr.lift(False).type)
    add_var = QuantumCircuit.add_var
    monkeypatch.setattr(
        QuantumCircuit, "add_var", lambda self, _, value: add_var(self, flag, value)
    )
    assert passes(dynamic(), dynamic())
    assert not passes(dynamic(), dynamic(**change))


def test_no_corruption_of_a_dynamic_circuit_passes_unless_it_has_the_same_graph():
    circuit = dynamic()
    verdicts = [(passes(circuit, out), out == circuit) for out in corruptions(circuit)]
    assert len(verdicts) > 60
    assert all(accepted == is_same for accepted, is_same in verdicts)


def test_other_bits_or_variables_are_refused():
    with_variable = QuantumCircuit(1, 1, inputs=[expr.Var.new("a", expr.lift(False).type)])
    assert not passes(QuantumCircuit(1, 1), with_variable)
    assert not passes(QuantumCircuit(1, 1), QuantumCircuit(1, 2))


def test_rotations_merge_and_whole_quarter_turns_count_as_clifford_gates():
    def turned(*angles):
        circuit = QuantumCircuit(1)
        for angle in angles:
            circuit.rz(angle, 0)
        circuit.rx(0.2, 0)
        return circuit

    assert passes(turned(0.3), turned(0.1, 0.2))
    assert passes(turned(0.3 + math.pi / 2), turned(math.pi / 2, 0.3))
    assert passes(turned(math.pi / 4 - 1e-12), turned(math.pi / 4 + 1e-12))
    assert not passes(turned(0.3), turned(0.3 + 1e-6))


def test_the_spare_qubits_of_a_wider_circuit_must_be_left_as_they_were():
    circuit = random_gates(random.Random(1))
    wider = routed(circuit)
    wider.x(wider.layout.final_index_layout(filter_ancillas=False)[-1])
    assert not passes(circuit, wider)


def test_a_box_keeps_its_duration():
    def boxed(duration):
        circuit, body = QuantumCircuit(1), QuantumCircuit(1)
        body.h(0)
        circuit.box(body, [0], [], duration=duration)
        return circuit

    assert passes(boxed(100), boxed(100)) and not passes(boxed(100), boxed(200))


def test_an_angle_that_is_zero_only_at_the_point_tried_still_counts():
    angle, source = Parameter("a"), QuantumCircuit(1)
    source.rz(angle - random.Random("a").uniform(0.1, 0.9), 0)
    assert not passes(source, QuantumCircuit(1))


def test_a_barrier_may_list_its_qubits_in_any_order_and_a_gate_may_not():
    for operation, is_symmetric in ((Barrier(2), True), (Gate("opaque", 2, []), False)):
        one, other = QuantumCircuit(2), QuantumCircuit(2)
        one.append(operation, [0, 1])
        other.append(operation, [1, 0])
        assert passes(one, other) == is_symmetric


def test_an_opaque_gate_is_known_by_its_whole_matrix_and_by_the_values_of_its_angles():
    def holding(part):
        circuit = QuantumCircuit(1)
        circuit.append(Instruction("opaque", 1, 0, [part]), [0])
        return circuit

    a, b, long = Parameter("a"), Parameter("b"), np.zeros(2000)
    assert passes(holding(a * b), holding(b * a))
    assert not passes(holding(a), holding(b))
    assert not passes(holding(long), holding(long + (np.arange(2000) == 1000)))


def with_classical_bodies():
    """Branches that touch no qubit, so that only the bits and variables fix their order."""
    circuit = QuantumCircuit(2, 2)
    first, second = (circuit.add_input(name, expr.lift(False).type) for name in "ab")
    for variable in (first, second):
        with circuit.if_test((0, True)) as otherwise:
            circuit.store(variable, True)
        with otherwise:
            circuit.store(variable, False)
        circuit.measure(0, 0)
    with circuit.if_test(expr.logic_or(first, second)):
        circuit.store(circuit.clbits[1], True)
    circuit.measure(1, 1)
    return circuit


def test_branches_that_only_store_keep_their_bodies_and_their_order():
    circuit = with_classical_bodies()
    wanted = outcome(circuit)
    assert passes(circuit, circuit.copy())
    exchanged = circuit.copy_empty_like()
    for place in (2, 1, 0, 3, 4, 5):
        exchanged.append(circuit.data[place])
    for out in (exchanged, *corruptions(circuit)):
        assert not passes(circuit, out) or np.allclose(outcome(out), wanted)
