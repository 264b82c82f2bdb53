"""The verifier rejects an output that is very nearly right."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse import VerificationError, verify
from tests.devices import line, make_target

TARGET = make_target(line(2))


def test_every_delay_beside_a_stretch_must_stay():
    stretch = expr.Stretch.new("mine")

    def beside_a_stretch(*lengths_dt):
        circuit = QuantumCircuit(2)
        circuit.sx([0, 1])
        for length_dt in lengths_dt:
            circuit.delay(length_dt, 0)
        circuit.delay(circuit.add_stretch(stretch), 1)
        return circuit

    original = beside_a_stretch(400, 800)
    assert verify(original, beside_a_stretch(400, 800), TARGET).pulses == 0
    for changed in (beside_a_stretch(400), beside_a_stretch(400, 801)):
        with pytest.raises(VerificationError, match="delays beside a stretch on qubit 0"):
            verify(original, changed, TARGET, strict=False)


def test_a_switch_must_keep_its_case_values():
    def switching(value):
        circuit, body = QuantumCircuit(1, 2), QuantumCircuit(1)
        body.sx(0)
        circuit.switch(circuit.cregs[0], [(value, body)], [0], [])
        return circuit

    assert verify(switching(1), switching(1), TARGET).pulses == 0
    with pytest.raises(VerificationError, match=r"switch_case .* changed"):
        verify(switching(1), switching(2), TARGET, strict=False)


def test_pulses_that_leave_a_microradian_are_no_identity():
    original, embedded = QuantumCircuit(1), QuantumCircuit(1)
    original.sx(0)
    original.delay(64, 0)
    embedded.sx(0)
    embedded.x(0)
    embedded.rz(1e-6, 0)
    embedded.x(0)
    with pytest.raises(VerificationError, match="no longer the same operation"):
        verify(original, embedded, TARGET, strict=False)
