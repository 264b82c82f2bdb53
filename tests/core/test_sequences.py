import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from graphdd_pulse import GraphDDError, embed, verify
from tests.core.devices import idling, line, make_target

SIZES = {"XX": 2, "XpXm": 2, "XY4": 4, "CPMG-6": 6, "KDD": 20, (0.2, 1.1, 1.1, 0.2): 4}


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


def test_phases_typed_to_four_decimals_leave_no_rotation():
    circuit = idling((0, 100))
    out = embed(circuit, make_target(line(2)), method="exact", sequence=[0, 1.5708, 0, 1.5708])
    assert np.allclose(Operator(out.circuit).data, Operator(circuit).data, atol=1e-12)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ("XY5", "unknown sequence 'XY5': choose XX"),
        ("CPMG-3", "even number"),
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
