"""Unrolled `for` loops against the same circuits written out with Python's own loop."""

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError, compile_circuit, ensure_isa
from graphdd_pulse.compiler.transpiling.loops import loops_unrolled, without_for_loops
from graphdd_pulse.simulation import NoisySampler
from tests.support import backend


def counts(circuit):
    return AerSimulator().run(circuit, shots=20, seed_simulator=1).result().get_counts()


def looped(circuit, indices, body):
    with circuit.for_loop(indices) as index:
        body(index)


def by_hand(circuit, indices, body):
    for index in indices:
        body(index)


def nested(circuit, loop):
    def outer(i):
        circuit.rx(i + 0.5, 2)
        loop(circuit, (4, -1), lambda j: circuit.cp(i * j + 0.25, 2, 0))

    loop(circuit, range(5, 0, -2), outer)


def holding_an_if(circuit, loop):
    def one_round(i):
        circuit.measure(1, 1)
        with circuit.if_test((circuit.cregs[0], 2)), circuit.if_test((1, 1)):
            circuit.rz(i + 0.5, 2)

    loop(circuit, range(3), one_round)


def inside_blocks(circuit, loop):
    def flips():
        loop(circuit, range(2), lambda _: circuit.x(1))

    with circuit.if_test((0, 1)) as otherwise:
        flips()
    with otherwise, circuit.box():
        flips()
    with circuit.switch(circuit.cregs[0]) as case, case(1):
        flips()


def empty(circuit, loop):
    loop(circuit, range(0), lambda _: circuit.x(0))


def leaving_a_while(circuit, loop):
    def one_round(_):
        with circuit.while_loop((0, 1)):
            circuit.x(0)
            circuit.break_loop()

    loop(circuit, range(2), one_round)


@pytest.mark.parametrize("build", [nested, holding_an_if, inside_blocks, empty, leaving_a_while])
def test_it_is_the_circuit_written_by_hand(build):
    ours, theirs = QuantumCircuit(3, 2), QuantumCircuit(3, 2)
    build(ours, looped)
    build(theirs, by_hand)
    assert without_for_loops(ours) == theirs


@pytest.mark.parametrize("name", ["fake_pittsburgh", "fake_kingston", "fake_boston", "fake_aachen"])
def test_rounds_of_correction_compile_for_a_heron_without_loops(name):
    circuit = QuantumCircuit(3, 3)
    circuit.x(0)
    with circuit.for_loop(range(5)):  # three of the rounds see a 1
        circuit.cx(0, 1)
        circuit.measure(1, 1)
        with circuit.if_test((1, 1)):
            circuit.x([1, 2])
        circuit.x(0)
    circuit.measure([0, 1, 2], [0, 1, 2])
    compiled = compile_circuit(circuit, backend(name), candidates=2).circuit
    assert (compiled.count_ops()["if_else"], counts(compiled)) == (5, {"100": 20})


def test_stores_reach_outer_variables_and_a_local_one_moves_out():
    def one_round(circuit, seen):
        with circuit.if_test(seen):
            circuit.x(0)
        circuit.store(is_odd, expr.bit_xor(is_odd, seen))

    is_odd = expr.Var.new("is_odd", types.Bool())
    ours, theirs = (QuantumCircuit(1, 1, declarations=[(is_odd, expr.lift(False))]) for _ in "ab")
    with ours.for_loop(range(3)):
        ours.measure(0, 0)
        one_round(ours, ours.add_var("seen", expr.lift(ours.clbits[0])))
    unrolled = without_for_loops(ours)
    (seen,) = set(unrolled.iter_vars()) - {is_odd}
    theirs.add_uninitialized_var(seen)
    for _ in range(3):
        theirs.measure(0, 0)
        theirs.store(seen, theirs.clbits[0])
        one_round(theirs, seen)
    assert unrolled == theirs
    compiled = compile_circuit(ours, backend("fake_pittsburgh"), candidates=2).circuit
    assert (compiled.count_ops()["store"], compiled.count_ops()["if_else"]) == (7, 3)


def test_a_device_with_loops_keeps_them_and_the_simulator_unrolls_them():
    circuit, device = QuantumCircuit(2, 2), backend("fake_fez")
    with circuit.for_loop(range(3)):
        circuit.x(0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 0)):
            circuit.x(1)
    circuit.measure(1, 1)
    assert loops_unrolled(circuit, device.target) is circuit
    (result,) = NoisySampler(device, seed=1).run([circuit], shots=50).result()
    assert result.data.c.get_counts()["11"] > 35


def test_the_global_phase_of_each_pass_is_kept():
    index, angle = Parameter("index"), Parameter("angle")
    circuit = QuantumCircuit(1, global_phase=0.1)
    circuit.for_loop(range(4), index, QuantumCircuit(1, global_phase=index * angle), [0], [])
    circuit.for_loop(range(3), None, QuantumCircuit(1, global_phase=0.2), [0], [])
    bound = without_for_loops(circuit).assign_parameters([0.3])
    assert Operator(bound) == Operator(QuantumCircuit(1, global_phase=0.1 + 6 * 0.3 + 3 * 0.2))


def test_delays_keep_their_labels_and_each_pass_has_its_own_stretch():
    circuit = QuantumCircuit(2)
    shared, bare = circuit.add_stretch("shared"), Delay(1, "us")
    bare.label = "bare"
    with circuit.for_loop([16, 32]) as length:
        circuit.delay(shared, 0)
        circuit.delay(expr.mul(circuit.add_stretch("local"), 2), 0)
        circuit.delay(length, 1)
        circuit.append(bare, [1])
    isa = ensure_isa(circuit, backend("fake_pittsburgh"))
    delays = [step for step in isa.data if step.name == "delay"]
    stretchy = [step.operation.duration for step in delays if step.operation.unit == "expr"]
    assert stretchy[0] == stretchy[2] == shared
    assert {stretchy[1].left, stretchy[3].left, shared} == set(isa.iter_stretches())
    assert isa.num_stretches == 3
    fixed = [(step.params[0], step.label) for step in delays if step.operation.unit != "expr"]
    assert fixed == [(16, None), (1, "bare"), (32, None), (1, "bare")]


def test_a_loop_variable_becomes_a_number():
    circuit = QuantumCircuit(2, 4)
    circuit.x(0)
    circuit.measure(0, 1)
    with circuit.for_loop(range(3), expr.Var.new("n", types.Uint(8))) as n:  # noqa: SIM117
        with circuit.if_test(expr.equal(circuit.cregs[0], n)):
            circuit.x(1)
    circuit.measure(1, 3)
    isa = ensure_isa(circuit, backend("fake_pittsburgh"))
    assert (isa.num_vars, counts(isa)) == (0, {"1010": 20})


def test_a_loop_variable_that_is_too_narrow_is_refused():
    circuit = QuantumCircuit(1)
    with circuit.for_loop([4], expr.Var.new("n", types.Uint(2))):
        circuit.x(0)
    with pytest.raises(GraphDDError, match=r"'n' is a Uint\(2\), and cannot hold 4"):
        without_for_loops(circuit)


@pytest.mark.parametrize(("clbits", "answer"), [([0, 1], "101"), ([1, 0], "110"), ([2, 1], "100")])
def test_a_body_with_bits_of_its_own_is_wired_as_its_loop_says(clbits, answer):
    body = QuantumCircuit(QuantumRegister(2, "a"), ClassicalRegister(2, "b"))
    body.measure(0, 0)
    with body.if_test((0, 1)), body.if_test((body.cregs[0], 1)):
        body.x(1)
    circuit = QuantumCircuit(3, 3)
    circuit.x(2)
    circuit.for_loop(range(3), None, body, [2, 0], clbits)
    circuit.measure(0, 2)
    assert counts(without_for_loops(circuit)) == {answer: 20}


@pytest.mark.parametrize("jump", ["break", "continue"])
def test_a_jump_is_refused_with_a_remedy(jump):
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(3)), circuit.if_test((0, 1)):
        getattr(circuit, f"{jump}_loop")()
    with pytest.raises(GraphDDError, match=f"has a '{jump}'.*under an `if`"):
        compile_circuit(circuit, backend("fake_pittsburgh"))


@pytest.mark.parametrize(("outer", "inner"), [(1001, 1000), (10**9, 10**9), (10**12, 0)])
def test_an_absurd_size_is_refused_before_any_work(outer, inner):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(outer)), circuit.for_loop(range(inner)):
        circuit.h(0)
    with pytest.raises(GraphDDError, match=r"limit of 1,000,000\. Use fewer passes"):
        compile_circuit(circuit, backend("fake_pittsburgh"))
