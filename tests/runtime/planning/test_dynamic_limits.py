"""IBM's rules for dynamic circuits, with the examples and figures of its guide."""

from functools import reduce

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr

from graphdd_pulse import GraphDDError, GraphDDWarning, load_backend
from graphdd_pulse.runtime import prepare, submit
from graphdd_pulse.runtime.inputs.pubs import read_pubs
from graphdd_pulse.runtime.planning import dynamic_limits
from graphdd_pulse.runtime.planning import plan as planning
from graphdd_pulse.runtime.planning.dynamic_limits import (
    MAX_BROADCAST_LOAD,
    broadcast_load,
    check_dynamic_limits,
)
from tests.support import backend


def branching(condition=lambda c: (c[0], 1), body=lambda circuit: circuit.x(0), width=1, rounds=1):
    register = ClassicalRegister(width, "c")
    circuit = QuantumCircuit(QuantumRegister(1), register, name="branching")
    for _ in range(rounds):
        circuit.measure(0, range(width))
        with circuit.if_test(condition(register)):
            body(circuit)
    return circuit


def nest(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


def switching(body):
    """The body is in the last case."""
    circuit = QuantumCircuit(1, 1, name="branching")
    circuit.measure(0, 0)
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0):
            circuit.x(0)
        with case(case.DEFAULT):
            body(circuit)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (switching(nest), "if_else nested"),
        (switching(lambda circuit: circuit.measure(0, 0)), "measure inside"),
        (switching(lambda circuit: circuit.reset(0)), "reset inside"),
        (branching(body=nest), "if_else nested"),
        (branching(body=lambda circuit: circuit.measure(0, 0)), "measure inside"),
        (branching(body=lambda circuit: circuit.reset(0)), "reset inside"),
        (branching(lambda c: (c, 15), width=33), "33 bits"),
        (branching(lambda c: expr.less(c, 15), width=33), "33 bits"),
        (branching(lambda c: expr.equal(expr.add(c, 1), 2), width=2), "arithmetic"),
    ],
)
def test_what_the_hardware_forbids_is_not_sent(ibm, circuit, message):
    with pytest.raises(GraphDDError, match=f"cannot run circuit 'branching'.*{message}"):
        submit(circuit, load_backend("ibm_manila"))
    assert not ibm.jobs


def test_a_fake_backend_only_warns():
    with pytest.warns(GraphDDWarning, match="nested.*no such limit"):
        assert prepare(branching(body=nest), backend("fake_manila")).summary["jobs"] == 1


@pytest.mark.parametrize("condition", [lambda c: (c[5], 1), lambda c: expr.index(c, 5)])
def test_one_bit_of_a_wide_register_is_one_bit(condition):
    check_dynamic_limits([wide := branching(condition, width=50)])
    assert broadcast_load(wide) == broadcast_load(branching()) > 0


def test_bits_that_have_not_changed_are_not_broadcast_again():
    circuit = branching(lambda c: (c, 1), width=32)
    once = broadcast_load(circuit)
    nest(circuit)
    check_dynamic_limits([circuit])
    assert broadcast_load(circuit) == once


@pytest.mark.parametrize(("width", "most"), [(1, 2400), (60, 300)])
def test_ibms_two_figures_each_fill_a_job(width, most):
    circuit = branching(
        lambda c: expr.lift(reduce(expr.bit_xor, c)), width=width, rounds=most // 60
    )
    assert broadcast_load(circuit) * 60 == MAX_BROADCAST_LOAD


def test_a_job_is_split_or_refused_past_the_broadcast_limit(monkeypatch):
    circuit = branching(rounds=2)
    for module in (dynamic_limits, planning):
        monkeypatch.setattr(module, "MAX_BROADCAST_LOAD", 2 * broadcast_load(circuit))
    plan = planning.plan_pubs(read_pubs([circuit] * 3, 1), backend("fake_manila"))
    assert [len(job.pieces) for job in plan.jobs] == [2, 1]
    with pytest.raises(GraphDDError, match="more conditions"):
        check_dynamic_limits([circuit] * 3)


def test_a_store_broadcasts_and_a_variable_does_not():
    circuit = branching(width=2)
    flag = circuit.add_var("flag", expr.lift(circuit.clbits[1]))
    with circuit.if_test(flag):
        circuit.x(0)
    assert broadcast_load(circuit) == 2 * broadcast_load(branching())


def test_the_widest_operand_of_a_condition_counts():
    with pytest.raises(GraphDDError, match="33 bits"):
        check_dynamic_limits([branching(lambda c: expr.logic_and(c[0], expr.less(c, 3)), width=33)])


def test_an_index_into_an_expression_reads_all_its_bits():
    indexed = branching(lambda c: expr.index(expr.bit_not(c), 1), width=3)
    assert broadcast_load(indexed) == broadcast_load(branching(lambda c: (c, 1), width=3))
