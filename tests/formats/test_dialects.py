"""What Braket, PennyLane and Qiskit export."""

from cmath import exp
from math import cos, pi, sin

import numpy as np
import pytest
from qiskit.circuit.library import CUGate, CXGate
from qiskit.quantum_info import Operator

from graphdd_pulse.errors import GraphDDWarning
from tests.formats.generated import FIXED, SWAP, X, Y, Z, ctrl, phase, rotation
from tests.formats.programs import read, refusal


def axis(angle):
    return cos(angle) * X + sin(angle) * Y


BRAKET = {
    "i": np.eye(2),
    "si": phase(-pi / 2),
    "ti": phase(-pi / 4),
    "v": FIXED["sx"],
    "vi": FIXED["sx"].conj(),
    "cv": ctrl(FIXED["sx"]),
    "cnot": ctrl(X),
    "ccnot": ctrl(ctrl(X)),
    "ecr": (np.kron(X, np.eye(2)) - np.kron(Y, X)) / 2**0.5,
    "phaseshift(1)": phase(1),
    "cphaseshift(1)": ctrl(phase(1)),
    "cphaseshift00(1)": np.diag([exp(1j), 1, 1, 1]),
    "cphaseshift01(1)": np.diag([1, exp(1j), 1, 1]),
    "cphaseshift10(1)": np.diag([1, 1, exp(1j), 1]),
    "pswap(1)": SWAP @ np.diag([1, exp(1j), exp(1j), 1]),
    "xx(1)": rotation(np.kron(X, X))(1),
    "yy(1)": rotation(np.kron(Y, Y))(1),
    "zz(1)": rotation(np.kron(Z, Z))(1),
    "xy(1)": rotation(np.kron(X, X) + np.kron(Y, Y))(-0.5),
    "prx(1, 2)": rotation(axis(2))(1),
    "gpi(1)": axis(1),
    "gpi2(1)": rotation(axis(1))(pi / 2),
    "ms(1, 2, 3)": rotation(np.kron(axis(1), axis(2)))(3),
}


@pytest.mark.parametrize("call", BRAKET)
def test_brakets_gates_have_its_matrices_even_under_a_control(call):
    width = len(BRAKET[call]).bit_length()
    operands = ", ".join(f"q[{at}]" for at in range(width))
    circuit = read(f"OPENQASM 3.0; qubit[{width}] q; ctrl @ {call} {operands};")
    assert Operator(circuit).reverse_qargs() == Operator(ctrl(BRAKET[call]))


@pytest.mark.parametrize("pragma", ["unitary([[0, 1], [1, 0]]) q[0]", "noise bit_flip(0.1) q[0]"])
def test_a_pragma_that_acts_on_qubits_is_refused(pragma):
    refusal(f"qubit[1] q;\n#pragma braket {pragma}\n", 2, "unsupported: pragma braket")


def test_a_controlled_u_warns_that_exporters_mean_another_phase():
    with pytest.warns(GraphDDWarning, match="not Qiskit's or Braket's"):
        circuit = read("qubit[2] q; ctrl @ U(1, 2, 3) q[0], q[1];")
    assert Operator(circuit) == Operator(CUGate(1, 2, 3, 0.5))


def test_pennylanes_global_phases_and_tests_of_one_bit():
    circuit = read(
        """OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg mcms[2];
        gphase(0.5) ; gphase(-1e-3) q[0],q[1]; measure q[0] -> mcms[1];
        if(mcms[1]==1) gphase(0.5) q[0];
        if(mcms[1]==1) rx(0.25) q[1];"""
    )
    assert [step.name for step in circuit] == ["measure", "if_else"]
    assert circuit[1].operation.condition == (circuit.clbits[1], True)
    assert [(step.name, step.params) for step in circuit[1].operation.blocks[0]] == [("rx", [0.25])]


def test_a_files_own_gphase_is_kept():
    circuit = read("OPENQASM 2.0; qreg q[1]; gate gphase(t) a { x a; } gphase(1) q[0];")
    assert [step.name for step in circuit] == ["x"]


def test_qiskits_untyped_loops_empty_phase_gate_and_own_cnot():
    circuit = read(
        """OPENQASM 3; gate cx c, t {\n ctrl @ U(pi, 0, pi) c, t;\n} gate global_phase(p0) {\n}
        qubit[2] q; global_phase(1.0) ; for _ in [0:2] { cx q[0], q[1]; }"""
    )
    assert len(circuit) == 3
    assert Operator(circuit) == exp(1j) * Operator(CXGate())


def test_openqasm2_has_the_inverse_functions():
    header = "OPENQASM 2.0; qreg q[1]; gate g(t) a { rx(asin(t)) a; }\n"
    circuit = read(f"{header} ry(2*acos(0)) q[0]; g(1) q[0]; rz(atan(1)) q[0];")
    assert [step.params for step in circuit] == [[pi], [pi / 2], [pi / 4]]
    refusal(f"{header} ry(acos(2)) q[0];", 2, "not a finite real number")
