"""What comes before, beside and after a wait of unknown length."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse import GraphDDWarning, embed
from tests.devices import line, make_target

TARGET = make_target(line(4), x_dt=16)


def decoupled(circuit, target=TARGET, **options):
    return embed(circuit, target, method="exact", sequence="XX", max_idle=np.inf, **options)


def listed(circuit, *names):
    return [
        (item.name, *(circuit.find_bit(bit).index for bit in item.qubits))
        for item in circuit.data
        if item.name in names
    ]


def loop_on(circuit, qubit, condition=(0, True)):
    with circuit.while_loop(condition):
        circuit.sx(qubit)


def ending_in_a_loop():
    """Qubits 1 to 3 wait in superposition for a loop on qubit 0."""
    circuit = QuantumCircuit(4, 2)
    circuit.sx(range(4))
    circuit.measure(0, 0)
    loop_on(circuit, 0)
    return circuit


def test_a_switch_waits_for_a_bit_that_its_cases_do_not_list():
    circuit, body = QuantumCircuit(4, 2), QuantumCircuit(1)
    body.x(0)
    loop_on(circuit, 0, (1, False))
    circuit.measure(0, 0)
    circuit.switch(circuit.clbits[0], [(True, body)], [3], [])
    out = decoupled(circuit).circuit
    assert listed(out, "measure", "switch_case") == [("measure", 0), ("switch_case", 3)]


def test_a_variable_is_read_after_the_branch_that_writes_it():
    circuit = QuantumCircuit(4, 1)
    flag = circuit.add_var("flag", False)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.sx(0)
        circuit.store(flag, True)
    loop_on(circuit, 3, flag)
    assert listed(decoupled(circuit).circuit, "if_else", "while_loop") == [
        ("if_else", 0),
        ("while_loop", 3),
    ]


def test_each_qubit_keeps_its_own_state_through_a_wait():
    circuit = QuantumCircuit(4, 2)
    circuit.sx(1)
    circuit.measure([0, 3], [0, 1])
    loop_on(circuit, 0)
    circuit.barrier()
    circuit.delay(4000, range(4))
    timeline = decoupled(circuit).timeline
    after = {idle.qubit: idle.quiet for idle in timeline.idles if idle.start_dt >= 800}
    assert after == {0: False, 1: False, 3: True}


@pytest.mark.parametrize(("kind", "pulses"), [("if", 0), ("for", 2), ("while", 2)])
def test_a_loop_finds_a_fresh_qubit_as_its_last_round_left_it(kind, pulses):
    circuit = QuantumCircuit(1, 1)
    opening = {"if": circuit.if_test, "for": circuit.for_loop, "while": circuit.while_loop}[kind]
    with opening(range(2) if kind == "for" else (0, False)):
        circuit.delay(4000, 0)
        circuit.sx(0)
    (body,) = decoupled(circuit).circuit.data[0].operation.blocks
    assert body.count_ops().get("x", 0) == pulses


@pytest.mark.parametrize("spared_by", ["measure", "reset", "request"])
def test_only_live_qubits_that_may_take_pulses_get_a_stretch_train(spared_by):
    circuit = ending_in_a_loop()
    if spared_by == "measure":
        circuit.measure(2, 1)
    elif spared_by == "reset":
        circuit.reset(2)
    excluded = [2] if spared_by == "request" else []
    out = decoupled(circuit, protect_feed_forward=True, exclude_qubits=excluded).circuit
    after = listed(out, "while_loop", "x")
    assert after[after.index(("while_loop", 0)) + 1 :] == [("x", 1), ("x", 1), ("x", 3), ("x", 3)]


def test_a_barrier_closes_the_stretches_of_a_wait_that_ends_the_circuit():
    last = decoupled(ending_in_a_loop(), protect_feed_forward=True).circuit.data[-1]
    assert (last.name, len(last.qubits)) == ("barrier", 4)


@pytest.mark.parametrize(
    ("x_dt", "sequence", "pulses"),
    [(9, "KDD", 8), (18, "XY8", 4), (19, "XY4", 2), ([16, 16, 16, 36], "XY4", 2), (16, "XX", 2)],
)
def test_a_stretch_train_fits_ibms_shortest_wait_of_72_ns(x_dt, sequence, pulses):
    target, circuit = make_target(line(4), x_dt=x_dt), ending_in_a_loop()
    out = embed(circuit, target, protect_feed_forward=True, sequence=sequence).circuit
    after = listed(out, "while_loop", "x")
    assert after[after.index(("while_loop", 0)) + 1 :] == sorted(
        [("x", q) for q in (1, 2, 3)] * pulses
    )


def test_a_qubit_too_slow_for_the_shortest_wait_is_named():
    target = make_target(line(4), x_dt=[32, 32, 32, 37])
    with pytest.warns(GraphDDWarning, match=r"qubits \[3\] got no pulses while they wait"):
        result = embed(ending_in_a_loop(), target, protect_feed_forward=True)
    assert result.report.feed_forward_pulses == 4


def test_stretch_trains_cancel_z_and_zz_on_a_triangle():
    target = make_target([(0, 1), (1, 2), (2, 3), (1, 3)], x_dt=16)
    out = decoupled(ending_in_a_loop(), target, protect_feed_forward=True).circuit
    units = {1: [], 2: [], 3: []}
    for item in out.data:
        if item.name == "delay" and isinstance(length := item.params[0], expr.Expr):
            factor = 1 if isinstance(length, expr.Stretch) else length.right.value
            units[out.find_bit(item.qubits[0]).index].append(factor)
    # The sign of Z in each 32nd of the wait.
    signs = [
        np.repeat((-1) ** np.arange(len(delays)), np.array(delays) * 32 // sum(delays))
        for delays in units.values()
    ]
    assert [sign.sum() for sign in signs] == [0, 0, 0]
    assert [a @ b for a, b in itertools.combinations(signs, 2)] == [0, 0, 0]
