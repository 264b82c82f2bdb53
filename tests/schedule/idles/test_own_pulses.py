"""The circuit's own x and id gates, and the phases that the default sequence gives a train."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import RXGate, RYGate, SXGate, XGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target

from graphdd_pulse import embed, verify
from tests.devices import DT_S, line, make_target
from tests.support import waiting

TARGET = make_target(line(2))
both_methods = pytest.mark.parametrize("method", ["exact", "calibrated"])


def with_x_between(*waits_dt):
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    for wait_dt in waits_dt[:-1]:
        circuit.delay(wait_dt, 0)
        circuit.x(0)
    circuit.delay(waits_dt[-1], 0)
    return circuit


def test_a_short_echo_needs_nothing_and_a_long_one_gets_pulses():
    report = embed(with_x_between(4000, 4000), TARGET).report
    assert (report.idles, report.pulses, report.z_left) == (1, 0, 0)
    assert embed(with_x_between(40_000, 40_000), TARGET).report.pulses >= 8


@both_methods
@pytest.mark.filterwarnings("ignore:.*already decoupled")
@pytest.mark.parametrize("waits_dt", [(1000, 2000, 1000), (4000, 4000), (900, 9000, 300, 50)])
def test_the_report_and_the_verifier_agree_on_the_circuits_own_pulses(method, waits_dt):
    circuit = with_x_between(*waits_dt)
    result = embed(circuit, TARGET, method=method)
    checked = verify(circuit, result.circuit, TARGET)
    assert (checked.idles, checked.pulses) == (1, result.report.pulses)
    assert checked.z_left == pytest.approx(result.report.z_left, abs=1e-12)
    assert checked.z_left < 0.05


@both_methods
def test_an_x_leaves_a_quiet_qubit_quiet(method):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(20_000, 0)
    circuit.sx(0)
    report = embed(circuit, TARGET, method=method).report
    assert (report.idles, report.pulses) == (0, 0)


@both_methods
def test_a_run_of_id_is_a_delay(method):
    ids = QuantumCircuit(1)
    ids.sx(0)
    ids.id([0] * 500)
    out = embed(ids, TARGET, method=method).circuit
    assert out == embed(with_x_between(500 * 32), TARGET, method=method).circuit
    assert verify(ids, out, TARGET).pulses >= 2


def infidelity(circuit, angle_rad, axis_rad):
    """Of the circuit's x gates, with those errors, by matrices."""
    faulty, ideal = QuantumCircuit(1), QuantumCircuit(1)
    for instruction in circuit.data:
        if instruction.name in ("x", "rz"):
            for copy in (faulty, ideal):
                copy.append(instruction.operation, [0])
        if instruction.name == "x":
            faulty.append(RXGate(angle_rad), [0])
            faulty.append(RYGate(axis_rad), [0])
    return 1 - abs(np.trace(Operator(faulty).data @ Operator(ideal).adjoint().data) / 2) ** 2


@both_methods
@pytest.mark.parametrize("length_dt", [20_000, 27_000, 90_000])
def test_the_default_phases_cancel_both_errors_at_no_extra_pulse(method, length_dt):
    circuit = waiting([0], length_dt)
    robust = embed(circuit, TARGET, method=method)
    plain = embed(circuit, TARGET, method=method, sequence="XX", angle_error_rad=0)
    assert robust.report.pulses == plain.report.pulses >= 4
    assert infidelity(robust.circuit, 0.01, 0.01) < 1e-6
    assert infidelity(plain.circuit, 0.01, 0.01) > 3e-4
    verify(circuit, robust.circuit, TARGET)


@pytest.mark.parametrize("sequence", ["XX", "XpXm", "XY4", [0.3, 1.0, 1.0, 0.3]])
def test_the_predicted_coherent_error_is_that_of_the_matrices(sequence):
    def run(angle_rad, axis_rad):
        options = {"angle_error_rad": angle_rad, "axis_error_rad": axis_rad}
        return embed(waiting([0], 20_000), TARGET, method="exact", sequence=sequence, **options)

    for errors in ((2e-3, 0), (0, 2e-3)):
        added = run(*errors).report.predicted_error - run(0, 0).report.predicted_error
        assert added == pytest.approx(infidelity(run(0, 0).circuit, *errors), rel=0.01, abs=1e-9)


def test_a_pair_cancels_the_larger_error_and_gives_way_to_four_when_both_are_large():
    def run(angle_rad, axis_rad):
        return embed(waiting([0], 4000), TARGET, angle_error_rad=angle_rad, axis_error_rad=axis_rad)

    for errors in ((0.05, 0), (0, 0.05)):
        assert run(*errors).report.pulses == 2
        assert infidelity(run(*errors).circuit, *errors) < 1e-9
    assert run(0.05, 0.05).report.pulses == 4


def test_a_device_without_rz_still_gets_its_pulses():
    target = Target(num_qubits=1, dt=DT_S)
    for gate in (XGate(), SXGate()):
        target.add_instruction(gate, {(0,): InstructionProperties(32 * DT_S)})
    target.add_instruction(Delay(Parameter("length")), {(0,): None})
    counts = embed(with_x_between(50_000), target).circuit.count_ops()
    assert counts["x"] >= 4
    assert "rz" not in counts
