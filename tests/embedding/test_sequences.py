import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from graphdd_pulse import GraphDDError, embed, verify
from graphdd_pulse.embedding.error_model import coherent_sums
from graphdd_pulse.embedding.sequences import base_sequence
from tests.devices import idling, line, make_target

SIZES = {"XX": 2, "XpXm": 2, "XY4": 4, "CPMG-6": 6, "KDD": 20, (0.2, 1.1, 1.1, 0.2): 4}
SIZES |= {"robust": 2, "XY8": 8, "UR-6": 6}


def sums_of_one_train(phases):
    along, across = coherent_sums(np.array(phases, float), np.zeros(len(phases), int), 1)
    return along[0], across[0]


@pytest.mark.parametrize("method", ["exact", "calibrated"])
@pytest.mark.parametrize("sequence", SIZES)
def test_whole_sequences_keep_the_unitary_and_its_phase(sequence, method):
    circuit, target = idling((0, 600), (50, 640)), make_target(line(2))
    result = embed(circuit, target, method=method, sequence=sequence, max_idle=math.inf)
    assert Operator(result.circuit) == Operator(circuit)
    assert set(result.circuit.count_ops()) <= {"sx", "x", "rz", "delay"}
    counts = [len(idle.pulse_starts_dt) for idle in result.timeline.idles]
    assert all(count and count % SIZES[sequence] == 0 for count in counts)
    assert verify(circuit, result.circuit, target).zz_left < 0.02


def test_xy4_turns_about_x_and_y_in_turn():
    out = embed(idling((0, 100)), make_target(line(2)), method="exact", sequence="XY4").circuit
    pulses, running = [], QuantumCircuit(1)
    for instruction in out.data[2:-1]:
        if instruction.name == "delay":
            pulses.append(Operator(running).data)
            running = QuantumCircuit(1)
        else:
            running.append(instruction.operation, [0])
    x, y = [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]
    assert np.allclose(pulses, [x, y, x, y])


@pytest.mark.parametrize(("length", "pulses"), [(1, 0), (2, 2), (3, 2), (10, 4), (30, 20)])
def test_a_sequence_that_does_not_fit_falls_back(length, pulses):
    report = embed(idling((0, length)), make_target(line(2)), method="exact", sequence="KDD").report
    assert report.pulses == pulses
    assert [row["reason"] for row in report.skipped] == ["no room for a pair of pulses"] * (
        not pulses
    )


def product(phases, angle_error=0.0, axis_error=0.0, precession=0.0):
    """Of pulses that over-rotate, about axes that are tilted toward Z."""
    half, tilt, total = (math.pi + angle_error) / 2, axis_error / 2, np.eye(2)
    for phase in phases:
        across = math.cos(tilt) * np.exp(1j * phase)
        axis = np.array([[math.sin(tilt), across.conjugate()], [across, -math.sin(tilt)]])
        total = np.diag(np.exp([-0.5j * precession, 0.5j * precession])) @ total
        total = (math.cos(half) * np.eye(2) - 1j * math.sin(half) * axis) @ total
    return total


def squared_turn(unitary):
    """The square of a small angle from ±identity."""
    return 4 * (abs(unitary[1, 0]) ** 2 + unitary[0, 0].imag ** 2)


def assert_robust(phases):
    assert squared_turn(product(phases)) < 1e-20
    assert max(sums_of_one_train(phases)) < 1e-18
    assert squared_turn(product(phases, 1e-5, 2e-5)) < 1e-4 * 1e-5**2


def test_robust_cancels_both_errors_for_every_even_count():
    robust = base_sequence("robust")
    assert (robust.phases(0), robust.phases(2)) == ([], [0, 0])
    for count in range(4, 302, 2):
        assert len(robust.phases(count)) == count
        assert_robust(robust.phases(count))


@pytest.mark.parametrize("count", range(4, 66, 2))
def test_ur_n_cancels_both_errors(count):
    assert_robust(base_sequence(f"ur-{count}").phases(count))


@pytest.mark.parametrize("count", [4, 6, 8, 10, 12])
def test_ur_n_leaves_an_error_of_order_n_under_detuning(count):
    phases = base_sequence(f"UR-{count}").phases(count)
    small, large = (squared_turn(product(phases, error, 0, 0.4)) for error in (0.05, 0.1))
    assert math.log2(large / small) == pytest.approx(count, abs=0.1)


def test_xy8_is_xy4_and_its_mirror_image():
    phases = base_sequence("XY8").phases(8)
    assert phases == [math.pi / 2 * (axis == "Y") for axis in "XYXYYXYX"]
    assert_robust(phases)


@pytest.mark.parametrize("sequence", ["XX", "XpXm", "CPMG-6", (0.2, 1.1, 1.1, 0.2)])
def test_coherent_sums_are_what_the_matrices_give(sequence):
    phases = base_sequence(sequence).phases(12)
    turns = [squared_turn(product(phases, *errors)) / 1e-12 for errors in ((1e-6, 0), (0, 1e-6))]
    assert sums_of_one_train(phases) == pytest.approx(turns, abs=1e-4)


def test_phases_typed_to_four_decimals_leave_no_rotation():
    circuit = idling((0, 100))
    out = embed(circuit, make_target(line(2)), method="exact", sequence=[0, 1.5708, 0, 1.5708])
    assert np.allclose(Operator(out.circuit).data, Operator(circuit).data, atol=1e-12)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ("XY5", "unknown sequence 'XY5': choose robust, XX"),
        ("CPMG-3", "even number"),
        ("UR-2", "unknown sequence 'UR-2'"),
        ("UR-", "unknown sequence"),
        ("UR-7", "even number"),
        ("UR-66", "from 2 to 64"),
        ("CPMG-1000", "from 2 to 64"),
        ([], "even number"),
        ([0, 1], "not the identity"),
        ([0, math.nan], "not the identity"),
        (["x", "y"], "list of phases"),
        (7, "list of phases"),
    ],
)
def test_bad_sequences(sequence, message):
    with pytest.raises(GraphDDError, match=message):
        embed(idling((0, 10)), make_target(line(2)), sequence=sequence)
