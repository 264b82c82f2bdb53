"""The meaning of OpenQASM 3 programs."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import CUGate, SXdgGate, TGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from graphdd_pulse.errors import GraphDDWarning
from graphdd_pulse.formats.common import limits
from tests.formats.programs import read, refusal


def steps(text):
    circuit = read(text)
    return [
        (step.name, *(circuit.find_bit(qubit).index for qubit in step.qubits), *step.params)
        for step in circuit
    ]


@pytest.mark.parametrize("seed", range(3))
def test_exported_random_circuits_keep_their_matrix(seed):
    circuit = random_circuit(4, 8, seed=seed)
    assert Operator(read(qasm3.dumps(circuit))).equiv(circuit)


def test_constants_loops_and_aliases_are_worked_out():
    assert steps(
        """const int n = 3; qubit[n] q; let ends = q[{0, -1}]; float turn = π; uint[2] mask = 2;
        for int i in [n - 1:-1:1] { turn /= 2; cp(turn) q[i], q[i - 1]; }
        for uint i in {0, 1} if (mask[i]) x ends[i]; else z ends[i];
        rz(2 ** 3 + sqrt(4.0)) q[1:];"""
    ) == [
        ("cp", 2, 1, math.pi / 2),
        ("cp", 1, 0, math.pi / 4),
        ("z", 0),
        ("x", 2),
        ("rz", 1, 10),
        ("rz", 2, 10),
    ]


@pytest.mark.parametrize("number", ["1e-3", ".001", "0.001", "1.e-3", "1E-3", "1_0e-4", "0x1/1e3"])
def test_every_spelling_of_a_number_has_its_value(number):
    assert steps(f"rz({number}) $2;") == [("rz", 2, 0.001)]


@pytest.mark.parametrize(
    ("call", "gate"),
    [
        ("inv @ sx q[0];", SXdgGate()),
        ("pow(0.5) @ s q[0];", TGate()),
        ("gate g a { t a; t a; } pow(-3) @ g q[0]; inv @ t q[0];", TGate()),
        ("gate g a { U(1, 2, 3) a; gphase(4); } ctrl @ g q[0], q[1];", CUGate(1, 2, 3, 4.5)),
        ("negctrl(2) @ t q[0], q[1], q[2];", np.diag([1, 1, 1, 1, 1j**0.5, 1, 1, 1])),
        ("pow(0.5) @ gphase(3 * pi / 2);", np.eye(2) * (-1j) ** 0.5),
        ("gate g a, b { ctrl @ z a, b; } pow(0.5) @ g q[0], q[1];", np.diag([1, 1, 1, 1j])),
        (
            "pow(0.5) @ pow(0.5) @ ctrl(4) @ z q[0], q[1], q[2], q[3], q[4];",
            TGate().control(4, annotated=True),
        ),
        ("gate g a { t a; } gate t a { x a; } g q[0];", TGate()),
        ("gate rz(t) a { p(t) a; } ctrl @ rz(pi) q[0], q[1];", np.diag([1, 1, 1, -1])),
    ],
)
def test_modifiers_keep_the_phase(call, gate):
    expected = Operator(gate)
    assert Operator(read(f"qubit[{expected.num_qubits}] q; {call}")) == expected


def test_a_body_without_braces_is_one_statement():
    expected = QuantumCircuit(2, 2)
    with expected.if_test((expected.clbits[1], True)):
        expected.x(0)
    expected.y(1)
    assert read("qubit[2] q; bit[2] c;\nif (c[1] == 1)\nx q[0];\ny q[1];") == expected


@pytest.mark.parametrize(("test", "holds"), [("c[1:2] == 1", 1), ("c[1:2] != 1", 0), ("c > 2", 0)])
def test_conditions_on_measured_bits(test, holds):
    circuit = read(
        f"qubit[3] q; bit[3] c; x q[1]; c = measure q; if ({test}) x q[2]; c = measure q;"
    )
    assert AerSimulator().run(circuit, shots=1).result().get_counts() == {f"{holds}10": 1}


def test_a_single_bit_gets_a_register_for_the_sampler():
    circuit = read("qubit q; bit flag = measure q;")
    assert [(register.name, register.size) for register in circuit.cregs] == [("flag", 1)]


def test_durations_keep_their_unit_and_a_joint_delay_synchronises():
    circuit = read("duration d = 1us; delay[2 * d] $0; delay[d + 5ns] $0; delay[32dt / 2] $0, $1;")
    assert [(step.name, *step.params, getattr(step.operation, "unit", "")) for step in circuit] == [
        ("delay", 2, "us"),
        ("delay", 1005, "ns"),
        ("barrier", ""),
        ("delay", 16, "dt"),
        ("delay", 16, "dt"),
    ]


def test_what_is_ignored_is_reported():
    with pytest.warns(GraphDDWarning, match="pragma braket verbatim, @twirl"):
        read("#pragma braket verbatim\n@twirl\nbox { x $0; }")


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("rz(3/2*pi) q;", r"Write 3\.0/2"),
        ("def f(qubit a) { x a; }", "subroutine definition"),
        ("delay[1.5dt] q;", "whole number of dt"),
        ("delay[-1ns] q;", "positive|negative"),
        ("delay[10] q;", "needs a unit"),
        ("measure q;", "keep its result"),
        ("int n = 0; if (c) { n = 1; }", "cannot change in a branch"),
        ("for int i in [0:3] { if (c) break; }", "cannot break"),
        ("gate g a { g a; }", "cannot call itself"),
        ("for int i in [0:99999999999999999999999] {}", "operations"),
        ("gate g(n) a { pow(int(n)) @ x a; } g(1e9) q;", "operations"),
        ("for int i in [1:900000] x q; " * 3, "operations"),
        ("pow(1000000000) @ x q;", "operations"),
        ("ctrl(1000000000) @ x q, q;", "qubits"),
        ("rz(9 ** 9 ** 9) q;", "bits in an integer"),
        ("rz(1 << 99999999999) q;", "bits in an integer"),
        ("rz(9.0 ** 9999) q;", "too large"),
        ("uint[99999999999] n = 1;", "bits in an integer"),
        ("input float a; float b = a; for int i in [0:60] b = b * sin(b);", "operators"),
        ("stretch s; stretch d = s; for int i in [0:60] d += d;", "operators"),
        ("delay[1e300dt] q;", "time units"),
        ("qubit[9000] r; for int i in [0:400000] { let all = r[0:8999]; }", "operations"),
        ("if (c) {" * 33 + "}" * 33, "nested"),
        ("if (c) " * 900 + "x q;", "nested"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(program, cause):
    refusal(f"qubit q; bit c;\n{program}", 2, cause)


@pytest.mark.parametrize(
    "loops",
    [
        "int n = 1; for int i in [0:999] { n += 1; for int j in [0:n] {} }",
        "for int i in [0:999] { int n = i * (999 - i) * (i - 500) ** 2; for int j in [0:n] x q; }",
        "float t = 1; for int i in [0:999] t = sin(t) + sin(t) + sin(t) + sin(t);",
        "gate g(t) a { rz(t + t + t + t + t + t + t + t) a; } for int i in [0:499] g(i) q;",
    ],
)
def test_work_is_counted_as_it_is_done(loops, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", limits.STEPS._replace(most=15_000))
    refusal(f"qubit q;\n{loops}", 2, "15,000 steps")


def test_a_long_file_is_not_refused_for_its_length(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", limits.STEPS._replace(most=0))
    assert len(read("x $0;\n" * 1000)) == 1000


@pytest.mark.parametrize("space", [" ", "\n"])
def test_a_loop_over_a_set_without_braces_repeats_one_statement(space):
    text = space.join(["for int i in {0, 1}", "x $0;", "y $0;", "z $0;"])
    assert [name for name, _ in steps(text)] == ["x", "x", "y", "z"]


def test_a_physical_qubit_is_limited_too():
    refusal("x $0;\nx $1000000000;", 2, "qubits")


def test_physical_and_declared_qubits_do_not_mix():
    refusal("x $0;\nqubit q;", 2, "cannot be mixed")
