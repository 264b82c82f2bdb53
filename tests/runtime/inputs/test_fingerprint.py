"""Different work never shares a key, and the same work always does."""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import AnnotatedOperation, InverseModifier, PowerModifier
from qiskit.circuit.classical import expr
from qiskit.circuit.library import SGate, TGate
from qiskit.quantum_info import Clifford

from graphdd_pulse.compiler.options import check_options
from graphdd_pulse.compiler.search.options import check_search
from graphdd_pulse.runtime.inputs.fingerprint import fingerprint, search_in_key, ways_to_write
from graphdd_pulse.runtime.inputs.pubs import read_pubs
from tests.runtime.samples import turning


def custom(name):
    inner = QuantumCircuit(1)
    getattr(inner, name)(0)
    return inner.to_gate()


def conditioned(circuit, condition, angle=0.1):
    with circuit.if_test(condition):
        circuit.rz(angle, 0)


def switched(circuit, value):
    with circuit.switch(circuit.cregs[0]) as case, case(value):
        circuit.x(0)


def on_variable(circuit, name):
    for each in "ab":
        circuit.add_var(each, True)
    conditioned(circuit, circuit.get_var(name))


# Each of these is applied to a circuit with 0 and with 1, which must give different keys.
VARIATIONS = [
    lambda c, n: c.x(n),
    lambda c, n: c.measure(0, n),
    lambda c, n: c.sx(0) if n else c.h(0),
    lambda c, n: c.y(0) if n else c.x(0, label="mine"),
    lambda c, n: c.reset(0) if n else c.barrier(0),
    lambda c, n: c.delay(16, 0, unit=("dt", "ns")[n]),
    lambda c, n: c.append(custom("xy"[n]), [0]),
    lambda c, n: c.unitary(np.diag([1, (-1) ** n]), 0),
    lambda c, n: c.append(Clifford.from_label("XZ"[n]), [0]),
    lambda c, n: c.append(AnnotatedOperation((SGate(), TGate())[n], InverseModifier()), [0]),
    lambda c, n: c.append(AnnotatedOperation(SGate(), PowerModifier(n + 2)), [0]),
    lambda c, n: conditioned(c, (0, 1), 0.2 + n * 1e-15),
    lambda c, n: conditioned(c, (n, 0)),
    lambda c, n: conditioned(c, expr.equal(c.clbits[n], True)),
    lambda c, n: conditioned(c, expr.less(c.cregs[0], 2 + n)),
    lambda c, n: conditioned(c, (expr.logic_and, expr.logic_or)[n](*c.clbits)),
    lambda c, n: on_variable(c, "ab"[n]),
    lambda c, n: c.store(c.clbits[n], True),
    switched,
    lambda c, n: c.add_register(ClassicalRegister(name="ab"[n], bits=c.clbits)),
    lambda c, n: c.metadata.update(mine=n),
]


def keys():
    works = [
        (turning(), [0, 1]),
        (turning(), [1, 0]),
        (turning(), [[1, 0]]),
        (turning(), [1, 0], 2),
    ]
    for vary in VARIATIONS:
        for choice in (0, 1):
            works.append(QuantumCircuit(QuantumRegister(2), ClassicalRegister(2, "c")))
            vary(works[-1], choice)
    return [fingerprint(read_pubs(work, 1)) for work in works]


def test_the_fingerprint_tells_work_apart_but_not_names_made_up_by_qiskit():
    first = keys()
    assert len(set(first)) == len(first)
    assert keys() == first


def test_a_key_has_the_options_that_are_set_and_zero_is_set():
    def ways(**others):
        return list(ways_to_write(check_options(5), **others))

    assert ways(mitigate_readout=False, sampler=[]) == ways() != ways(latency=0.0)
    assert (len(ways()), len(ways(mitigate_readout=True))) == (2, 1)
    assert ways(fractional=True)[0] != ways()[0]
    assert ways(fractional=True)[1] == ways()[1]


def test_a_key_has_the_search_in_plain_values():
    search = check_search(20, avoid_qubits=[16, 8], initial_layout=[2, 1, 0])
    found = search_in_key(search, read_pubs((turning(), [0, 0]), 1))
    assert (found["avoid_qubits"], found["initial_layout"]) == ([8, 16], [[2, 1, 0]])
