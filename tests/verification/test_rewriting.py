"""The check of rewrites, against matrices and against every small corruption of a good routing."""

import math
import random

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

from graphdd_pulse import VerificationError
from graphdd_pulse.schedule.read.physical import give_layout, moved_to
from graphdd_pulse.verification.rewriting import check_rewrite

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


def corruptions(circuit):
    """Each instruction lost, doubled, reversed, put after the next, or with a body corrupted."""
    steps = list(circuit.data)
    for at, step in enumerate(steps):
        changes = [[], [step, step], [step.replace(qubits=step.qubits[::-1])]]
        for number, body in enumerate(step.operation.blocks if step.is_control_flow() else ()):
            for changed in corruptions(body):
                blocks = [*step.operation.blocks]
                blocks[number] = changed
                changes.append([step.replace(operation=step.operation.replace_blocks(blocks))])
        lists = [[*steps[:at], *change, *steps[at + 1 :]] for change in changes]
        for changed in (*lists, [*steps[:at], *steps[at + 1 : at + 2], step, *steps[at + 2 :]]):
            out = circuit.copy_empty_like()
            for instruction in changed:
                out.append(instruction)
            yield out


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
    assert len(verdicts) > 80
    assert all(accepted == is_same for accepted, is_same in verdicts)


def test_other_bits_or_variables_are_refused():
    with_variable = QuantumCircuit(1, 1, inputs=[expr.Var.new("a", expr.lift(False).type)])
    assert not passes(QuantumCircuit(1, 1), with_variable)
    assert not passes(QuantumCircuit(1, 1), QuantumCircuit(1, 2))
