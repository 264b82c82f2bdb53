"""From the logical circuit to the ISA circuit, every candidate does what the user wrote."""

import math
import random
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Gate, InverseModifier, Parameter
from qiskit.circuit.library import (
    CZGate,
    ECRGate,
    PauliEvolutionGate,
    RZZGate,
    get_standard_gate_name_mapping,
    qaoa_ansatz,
)
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import LieTrotter
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError, GraphDDWarning, compile_circuit, embed, ensure_isa
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.search import commuting
from graphdd_pulse.compiler.search.candidates import Search
from graphdd_pulse.compiler.search.forms import Form
from graphdd_pulse.compiler.search.options import check_search
from tests.devices import line, make_target

WIDTH = 5
FAMILIES = [
    "rzz cz cp crz rz p t s",
    "rxx rx sx x",
    "ryy ry y",
    "cx crx rzx rz rx",
    "cx cy cry cz ch h swap iswap ecr u",
]


def add_gate(circuit, name, rng, angle=None):
    gate = get_standard_gate_name_mapping()[name]
    values = [angle or rng.uniform(-3, 3) for _ in gate.params]
    getattr(circuit, name)(*values, *rng.sample(range(circuit.num_qubits), gate.num_qubits))


def add_part(circuit, rng):
    """A run of gates that mostly commute, or one of the things that users build such runs from."""
    kind, (a, b, c, *_) = rng.randrange(10), rng.sample(range(WIDTH), WIDTH)
    terms = [("ZZ", rng.sample(range(WIDTH), 2), rng.random()) for _ in range(4)]
    if kind < 5:
        for _ in range(6):
            add_gate(circuit, rng.choice(FAMILIES[kind].split()), rng)
    elif kind == 5:
        for control, target in ((a, b), (b, c), (c, a)):
            circuit.cx(control, target)
            rng.choice([circuit.rz, circuit.rz, circuit.rx])(0.4, rng.choice([target] * 3 + [a]))
            circuit.cx(*rng.choice([(control, target)] * 3 + [(target, control)]))
    elif kind == 6:
        terms += [("ZZZ", [a, b, c], 0.2), ("X", [b], 0.7), ("XY", [a, c], 0.3)]
        operator = SparsePauliOp.from_sparse_list(terms, WIDTH)
        evolution = PauliEvolutionGate(operator, 0.8, synthesis=LieTrotter(reps=2))
        circuit.append(evolution, circuit.qubits)
    elif kind == 7:
        ansatz = qaoa_ansatz(SparsePauliOp.from_sparse_list(terms, WIDTH))
        unbound = [Parameter(f"p{rng.getrandbits(40)}") for _ in range(2)]
        circuit.compose(ansatz.assign_parameters(unbound), inplace=True)
    elif kind == 8:
        circuit.cx([qubit for qubit in range(WIDTH) if qubit != a], a)
        circuit.swap(b, c)
    else:
        circuit.unitary(random_unitary(4, seed=rng.randrange(99)), [a, b])
        circuit.barrier(rng.sample(range(WIDTH), rng.randrange(1, 4)))


def random_logical(seed, parts=4):
    rng, circuit = random.Random(seed), QuantumCircuit(WIDTH, global_phase=0.3)
    for _ in range(parts):
        add_part(circuit, rng)
    return circuit


def random_target(rng):
    """Seven qubits in a ring with one chord, of uneven quality, and at times a broken coupler."""
    edges = [*line(7), (0, 6), (1, 4)]
    target = make_target(edges, entangler=rng.choice([CZGate, ECRGate]))
    for own in (*target["cz" if "cz" in target else "ecr"].values(), *target["measure"].values()):
        own.error = rng.uniform(0.002, 0.03)
    target["cz" if "cz" in target else "ecr"][rng.choice(edges)].error = rng.choice([0.01, 1.0])
    return target


def every_candidate(circuit, seed, count=4):
    rng = random.Random(seed)
    steering = rng.choice([{}, {}, {"avoid_qubits": [2]}, {"initial_layout": [6, 0, 3, 1, 4]}])
    options = check_search(7, seed=seed, candidates=count, **steering)
    search = Search(load_model(random_target(rng)), circuit, options)
    found = [own.result for number in range(search.count) for own in search.candidates(number)]
    assert found
    return found


def bound(circuit):
    return circuit.assign_parameters(np.linspace(0.3, 1.3, circuit.num_parameters))


def operator_of(circuit):
    """An evolution means its product formula, and not the exponential that Operator would take."""
    return Operator(bound(circuit).decompose(["PauliEvolution"]))


@pytest.mark.parametrize(("name", "axes"), commuting._AXES.items())
def test_each_gate_commutes_with_the_axis_that_it_is_listed_under(name, axes):
    gate = get_standard_gate_name_mapping()[name]
    matrix = Operator(gate.base_class(*[0.7] * len(gate.params)))
    for qubit, axis in enumerate(axes):
        pauli = Operator(SparsePauliOp.from_sparse_list([(axis, [qubit], 1)], gate.num_qubits))
        assert matrix @ pauli == pauli @ matrix


@pytest.mark.parametrize("seed", range(40))
def test_reordering_keeps_the_operator_exactly(seed):
    circuit = bound(random_logical(seed, parts=6)).decompose(["PauliEvolution"])
    form, rng = Form(circuit, list(range(WIDTH))), np.random.default_rng(seed)
    for layered in (form.layered(None), form.layered(rng), form.layered(rng, rng.random((5, 5)))):
        assert Operator(layered.circuit) == Operator(circuit)


@pytest.mark.parametrize("seed", range(14))
def test_every_candidate_has_the_operator_under_its_layout(seed):
    circuit = random_logical(seed)
    wanted = Operator(np.eye(4)).tensor(operator_of(circuit))
    pauli = SparsePauliOp("XZYIZ")
    value = Statevector(wanted.data[:32, 0].copy()).expectation_value(pauli)
    for result in every_candidate(circuit, seed):
        out = bound(result.circuit)
        assert np.allclose(Operator.from_circuit(out).data, wanted.data, atol=1e-6)
        got = Statevector(out).expectation_value(pauli.apply_layout(out.layout))
        assert got == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_every_candidate_of_a_dynamic_circuit_has_the_distribution(seed):
    rng, circuit = random.Random(seed), QuantumCircuit(WIDTH, 3)
    for clbit in range(2):
        add_part(circuit, rng)
        circuit.ry(0.9, clbit)
        circuit.cx(clbit, [2, 3, 4])
        circuit.measure(rng.randrange(WIDTH), clbit)
        with circuit.if_test((clbit, True)):
            add_gate(circuit, rng.choice(["x", "cx"]), rng)
    circuit.measure(rng.sample(range(WIDTH), 2), [2, 0])

    def shares(own):
        simulator = AerSimulator(seed_simulator=1, shot_branching_enable=True)
        counts = simulator.run(own, shots=4000).result().get_counts()
        return [counts.get(f"{value:03b}", 0) / 4000 for value in range(8)]

    wanted = shares(ensure_isa(bound(circuit), random_target(rng)))
    for result in every_candidate(circuit, seed, 3):
        assert shares(bound(result.original)) == pytest.approx(wanted, abs=0.045)


@pytest.mark.parametrize("seed", range(3))
def test_no_gate_crosses_a_barrier(seed):
    rng, circuit = random.Random(seed), QuantumCircuit(WIDTH)
    for side in "abc":
        for number in range(5):
            add_gate(circuit, "rzz", rng, Parameter(f"{side}{number}"))
        circuit.barrier()
    for result in every_candidate(circuit, seed):
        dag, sides = result.original.to_dag(), {}
        for node in dag.op_nodes():
            for angle in node.params:
                for parameter in getattr(angle, "parameters", ()):
                    earlier = [own for own in dag.ancestors(node) if hasattr(own, "name")]
                    sides[parameter.name] = "abc"[sum(own.name == "barrier" for own in earlier)]
        assert sides == {own.name: own.name[0] for own in circuit.parameters}


def test_cz_gates_on_either_side_of_a_barrier_are_not_layered_together():
    circuit = QuantumCircuit(4)
    circuit.cz([0, 1], [1, 2])
    circuit.barrier(2, 3)
    circuit.cz(2, 3)
    assert Form(circuit, [0, 1, 2, 3]).layered(None).circuit == circuit


@pytest.mark.parametrize("as_gates", [False, True])
def test_a_chain_of_zz_terms_takes_two_layers(as_gates):
    circuit, angle = QuantumCircuit(9), Parameter("t")
    if as_gates:
        for a, b in line(9):
            circuit.cx(a, b)
            circuit.rz(angle, b)
            circuit.cx(a, b)
    else:
        chain = SparsePauliOp.from_sparse_list([("ZZ", pair, 1) for pair in line(9)], 9)
        circuit.append(PauliEvolutionGate(chain, angle), circuit.qubits)
    out = compile_circuit(circuit, make_target(line(9), entangler=CZGate)).original
    assert out.depth(lambda step: step.name == "cz") == 4


def named(name):
    part = QuantumCircuit(2, name=name)
    part.x(0)
    part.h(1)
    return part


def wrapped(part, how):
    circuit = QuantumCircuit(3)
    circuit.sx(2)
    if how == "plain":
        circuit.append(part.to_instruction(), [0, 1])
    elif how == "nested":
        circuit.append(wrapped(part, "inverse").to_gate(), [2, 0, 1])
    elif how == "inverse":
        circuit.append(AnnotatedOperation(part.to_gate(), InverseModifier()), [0, 1])
    else:
        circuit.append(part.to_gate().control(), [2, 0, 1])
    return circuit


@pytest.mark.parametrize("name", ["swap", "cz", "qft", "barrier"])
@pytest.mark.parametrize("how", ["plain", "nested", "inverse"])
def test_a_part_named_like_a_standard_gate_does_what_its_body_says(name, how):
    target = make_target(line(3), entangler=CZGate)
    out = compile_circuit(wrapped(named(name), how), target, candidates=2).circuit
    assert Operator.from_circuit(out).equiv(Operator(wrapped(named("mine"), how)))


def test_a_controlled_part_and_one_in_a_branch_do_what_their_bodies_say():
    target, circuit = make_target(line(3), entangler=CZGate), QuantumCircuit(2, 1)
    controlled = wrapped(named("swap"), "controlled")
    assert Operator.from_circuit(ensure_isa(controlled, target)).equiv(Operator(controlled))
    with circuit.if_test((0, False)):
        circuit.append(named("cz").to_gate(), [0, 1])
    circuit.measure(0, 0)
    out = compile_circuit(circuit, target).circuit
    assert AerSimulator().run(out, shots=9).result().get_counts() == {"1": 9}


def test_embed_refuses_such_a_part_but_takes_a_standard_gate_that_is_spelt_out():
    target, circuit = make_target(line(2), entangler=CZGate), QuantumCircuit(2)
    circuit.cz(0, 1)
    target.add_instruction(RZZGate(Parameter("a")), dict(target["cz"]))
    spelt = Gate("rzz", 2, [Parameter("b")])
    spelt.definition = RZZGate(*spelt.params).definition
    circuit.append(spelt, [0, 1])
    assert embed(circuit, target).circuit.count_ops()["rzz"] == 1
    circuit.append(named("cz").to_gate(), [0, 1])
    with pytest.raises(GraphDDError, match=r"cz on qubits \(0, 1\) is a sub-circuit"):
        embed(circuit, target)


@pytest.mark.parametrize("angle", [9e-5, math.pi / 2 + 9e-5])
def test_tiny_angles_that_add_up_give_a_warning(angle):
    target, step = make_target(line(2), entangler=CZGate), QuantumCircuit(2)
    step.rzz(angle, 0, 1)
    looped = QuantumCircuit(2)
    with looped.for_loop(range(200)):
        looped.append(step.to_gate(), [0, 1])
    for circuit in (step.repeat(200), looped):
        with pytest.warns(GraphDDWarning, match="add up to 0.018 rad on qubit 0"):
            compile_circuit(circuit, target, candidates=1)
    with warnings.catch_warnings(action="error", category=GraphDDWarning):
        compile_circuit(step.repeat(20), target, candidates=1)
