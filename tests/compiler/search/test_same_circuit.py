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
    PauliEvolutionGate,
    RZZGate,
)
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError, GraphDDWarning, compile_circuit, embed, ensure_isa
from tests.compiler.search.circuits import (
    WIDTH,
    add_gate,
    add_part,
    bound,
    cz_device,
    every_candidate,
    judged_in,
    layered,
    operator_of,
    random_logical,
    random_target,
)
from tests.devices import line, make_target


@pytest.mark.parametrize("seed", range(30))
def test_reordering_keeps_the_operator_exactly(seed):
    circuit = bound(random_logical(seed, parts=6)).decompose(["PauliEvolution"])
    rng = np.random.default_rng(seed)
    for arguments in ([None], [rng], [rng, rng.random((5, 5))]):
        assert Operator(layered(circuit, *arguments)) == Operator(circuit)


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


@pytest.mark.parametrize("layout", [None, [3, 0, 4, 1, 2]])
def test_swaps_that_are_not_their_own_inverse_are_made_by_every_form(layout):
    circuit = QuantumCircuit(WIDTH)
    circuit.ry(0.3, 0)
    circuit.swap([0, 1], [1, 2])
    circuit.cx([0, 0, 1], [1, 2, 2])
    circuit.t(range(WIDTH))
    circuit.crx(0.4, range(4), 4)
    circuit.swap([4, 3], [3, 0])
    found = judged_in(circuit, cz_device(line(WIDTH)), candidates=2, initial_layout=layout)
    assert {"star", "cx runs", "sabre"} <= {candidate.route for candidate in found}
    for out in (candidate.result.circuit for candidate in found):
        assert Operator.from_circuit(out) == Operator(circuit)
        assert layout in (None, out.layout.initial_index_layout())


def test_every_candidate_runs_a_condition_after_the_store_that_it_reads():
    circuit = QuantumCircuit(WIDTH, 2)
    flag = circuit.add_var("flag", False)
    circuit.x(0)
    circuit.rzz(0.3, [0, 0, 1], [1, 2, 2])  # the measurement is late, and qubit 4 is free at once
    circuit.measure(0, 0)
    circuit.store(flag, circuit.clbits[0])
    with circuit.if_test(flag):
        circuit.x(4)
    circuit.measure(4, 1)
    for candidate in judged_in(circuit, cz_device(line(WIDTH)), candidates=2):
        names = [step.name for step in candidate.result.original if not step.is_standard_gate()]
        assert names == ["store", "measure", "store", "if_else", "measure"]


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

    def shares(isa):
        simulator = AerSimulator(seed_simulator=1, shot_branching_enable=True)
        counts = simulator.run(isa, shots=4000).result().get_counts()
        return [counts.get(f"{value:03b}", 0) / 4000 for value in range(8)]

    wanted = shares(ensure_isa(bound(circuit), random_target(rng)))
    for result in every_candidate(circuit, seed):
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
                    earlier = [other for other in dag.ancestors(node) if hasattr(other, "name")]
                    sides[parameter.name] = "abc"[sum(other.name == "barrier" for other in earlier)]
        assert sides == {angle.name: angle.name[0] for angle in circuit.parameters}


def test_cz_gates_on_either_side_of_a_barrier_are_not_layered_together():
    circuit = QuantumCircuit(4)
    circuit.cz([0, 1], [1, 2])
    circuit.barrier(2, 3)
    circuit.cz(2, 3)
    assert layered(circuit) == circuit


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
