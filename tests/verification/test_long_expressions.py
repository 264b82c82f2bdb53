"""Angles and global phases with many parameters. Qiskit's algebra would take hours over these."""

import io
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import zz_feature_map
from qiskit.quantum_info import Operator

from graphdd_pulse import GraphDDWarning, VerificationError, embed, ensure_isa, verify
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.support.symbolic import constant_difference, with_values
from tests.devices import line, make_target
from tests.support import backend

TARGET = make_target(line(2))
ANGLES = ParameterVector("angle", 300)
SUM = sum(0.5 * angle for angle in ANGLES)
REVERSED_SUM = sum(0.5 * angle for angle in reversed(ANGLES))


def turning(angle, phase):
    circuit = QuantumCircuit(2, global_phase=phase)
    circuit.sx(0)
    circuit.rz(angle, 0)
    circuit.sx(0)
    return circuit


def test_a_feature_map_is_verified_unbound():
    device = backend("fake_pittsburgh")
    circuit = ensure_isa(zz_feature_map(10).measure_all(inplace=False), device)
    assert verify(circuit, embed(circuit, device, sequence="XY4").circuit, device).pulses


def test_an_expression_may_be_written_in_another_order():
    verify(turning(SUM, SUM), turning(REVERSED_SUM, REVERSED_SUM + 2 * math.pi), TARGET)


@pytest.mark.parametrize(
    "changed",
    [
        SUM + 1e-5,
        SUM + 1e-6 * ANGLES[7],
        SUM + ANGLES[0] - 2 * ANGLES[1] + ANGLES[2],
        SUM + ANGLES[3].abs() - ANGLES[3],
        SUM.subs({ANGLES[0]: Parameter(ANGLES[0].name + "'")}),
        0.0,
    ],
    ids=["constant", "slope", "balanced", "negative values", "other parameter", "lost"],
)
def test_a_small_change_is_caught(changed):
    with pytest.raises(VerificationError, match="global phase changed"):
        verify(turning(SUM, SUM), turning(SUM, changed), TARGET)
    with pytest.raises(VerificationError, match="no longer the same"):
        verify(turning(SUM, SUM), turning(changed, SUM), TARGET)


def test_parameters_of_one_name_differ_and_a_narrow_domain_does_no_harm():
    one, other = Parameter("x"), Parameter("x")
    assert constant_difference(one, other) is None
    for angle in (one.arcsin(), one.log(), one.exp().exp()):
        assert constant_difference(angle + 1, angle) == pytest.approx(1)


def test_values_reach_long_angles_short_ones_and_blocks():
    values = np.random.default_rng(0).uniform(-1, 1, len(ANGLES))
    total = values.sum() / 2
    circuit, expected = turning(SUM, SUM), turning(total, total)
    circuit.rx(ANGLES[4], 1)
    expected.rx(values[4], 1)
    assert Operator(with_values(circuit, values)) == Operator(expected)
    boxed = QuantumCircuit(2)
    boxed.box(circuit, [0, 1], [])
    assert Operator(with_values(boxed, values)[0].operation.body) == Operator(expected)
    assert circuit.num_parameters == len(ANGLES)


def test_a_phase_too_long_for_qpy_is_left_out_with_a_warning():
    angles = ParameterVector("angle", 800)
    circuit = QuantumCircuit(1, global_phase=sum(0.5 * angle for angle in angles))
    for angle in angles[1:]:
        circuit.rz(angle, 0)
    boxed = QuantumCircuit(1)
    boxed.box(circuit, [0], [])
    with pytest.warns(GraphDDWarning, match="QPY cannot hold the global phase"):
        loaded = qpy.load(io.BytesIO(serialise([circuit, boxed, turning(0.1, SUM)], "qpy")))
    assert [one.num_parameters for one in loaded] == [800, 800, 300]
    assert constant_difference(loaded[2].global_phase, SUM) == pytest.approx(0, abs=1e-12)
