import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import VerificationError, embed, verify
from graphdd_pulse.compiler.report.baselines import BASELINES
from graphdd_pulse.example_circuits import bernstein_vazirani
from tests.devices import DT_S, line, make_target
from tests.support import backend, isa

TARGET = make_target(line(3), alignment=8, min_length=16, x_error=[2e-4, 2e-4, 1.0])


def wire(*parts, qubit=0):
    """Between two sx gates: an int is a delay, a string a gate, anything else an rz."""
    circuit = QuantumCircuit(3)
    circuit.sx(qubit)
    for part in parts:
        if isinstance(part, int):
            circuit.delay(part, qubit)
        elif isinstance(part, str):
            getattr(circuit, part)(qubit)
        else:
            circuit.rz(part, qubit)
    circuit.sx(qubit)
    return circuit


def test_z_and_zz_left_by_hand():
    original = wire(1024).compose(wire(1024, qubit=1))
    embedded = wire(240, "x", 480, "x", 240).compose(wire(112, "x", 224, "x", 624, qubit=1))
    check = verify(original, embedded, TARGET)
    # Qubit 0 flips at 256 and 768; qubit 1 at 128 and 384.
    assert (check.idles, check.pulses) == (2, 4)
    assert check.z_left == (0 + 512) / 2048
    assert check.zz_left == abs(128 - 128 + 128 - 384 + 256) / 1024


ANGLE = Parameter("angle")


@pytest.mark.parametrize(
    ("original", "embedded", "message"),
    [
        (wire(512), wire(240, "x", 240), "no longer the same operation"),
        (wire(512), wire("x", 0.5, "x", 448), "no longer the same operation"),
        (wire(256, 0.5, 256), wire("x", 224, 0.5, 224, "x"), "enclose an rz"),
        (wire(256, ANGLE, 256), wire("x", 224, ANGLE, 224, "x"), "enclose an rz"),
        (wire(512), wire("sx", 480), "sx on qubits .* is no π pulse"),
        (wire(512), wire("y", "y", 448), "y on qubit 0 is not an instruction"),
        (wire(512), wire("x", 512, "x"), "duration changed from 576 dt to 640 dt"),
        (wire(256, "sx", 256), wire(128, "sx", 384), "sx on qubits .* was moved"),
        (wire(256, "barrier", 256), wire(512), "barrier on qubits .* was lost"),
    ],
)
def test_a_changed_circuit_is_always_rejected(original, embedded, message):
    with pytest.raises(VerificationError, match=message):
        verify(original, embedded, TARGET, strict=False)


@pytest.mark.parametrize(
    ("embedded", "qubit", "message"),
    [
        (wire(100, "x", 200, "x", 148), 0, "off the 8 dt grid"),
        (wire(8, "x", 200, "x", 240), 0, "delay of 8 dt"),
        (wire("x", 448, "x", qubit=2), 2, "reported broken"),
        (wire("x", 448, -math.pi, "x", math.pi), 0, "global phase"),
    ],
)
def test_broken_device_rules_are_errors_unless_asked_to_list_them(embedded, qubit, message):
    original = wire(512, qubit=qubit)
    with pytest.raises(VerificationError, match=message):
        verify(original, embedded, TARGET)
    assert message in verify(original, embedded, TARGET, strict=False).rule_breaks[0]


@pytest.mark.parametrize(
    ("given", "changed"), [(0.5, 0.6), (0.5, -0.5), (ANGLE, 2 * ANGLE), (ANGLE, Parameter("other"))]
)
@pytest.mark.parametrize("name", ["rx", "rz"])
def test_a_changed_angle_is_always_rejected(name, given, changed):
    target = make_target(line(3))
    target.add_instruction(RXGate(Parameter("a")), {(0,): InstructionProperties(32 * DT_S)})

    def turning(angle):
        circuit = wire(512)
        getattr(circuit, name)(angle, 0)
        return circuit

    assert verify(turning(given), turning(given), target).pulses == 0
    with pytest.raises(VerificationError, match=r"rx on qubits .* changed|no longer the same"):
        verify(turning(given), turning(changed), target, strict=False)


@pytest.mark.parametrize("padded", [False, True])
def test_pulses_on_a_qubit_that_no_gate_touches_break_a_rule(padded):
    original, embedded = wire(512), wire(512)
    if padded:
        original.delay(576, 1)
    embedded.x(1)
    embedded.delay(512, 1)
    embedded.x(1)
    with pytest.raises(VerificationError, match="qubit 1 is unused"):
        verify(original, embedded, TARGET)
    (broken,) = verify(original, embedded, TARGET, strict=False).rule_breaks
    assert "qubit 1 is unused" in broken


def test_a_lost_layout_and_a_redirected_measurement_are_caught():
    device, circuit = backend("fake_lagos"), isa(bernstein_vazirani(4)[0], "fake_lagos")
    out = embed(circuit, device).circuit
    place = max(i for i, item in enumerate(out.data) if item.name == "measure")
    wrong = out.copy()
    other = next(bit for bit in out.clbits if bit != out.data[place].clbits[0])
    wrong.data[place] = out.data[place].replace(clbits=[other])
    with pytest.raises(VerificationError, match="classical bit"):
        verify(circuit, wrong, device)
    out._layout = None
    with pytest.raises(VerificationError, match="layout"):
        verify(circuit, out, device)


def test_branches_and_conditions_are_checked():
    def conditional(body, value=True):
        circuit = QuantumCircuit(3, 1)
        circuit.measure(1, 0)
        circuit.if_test((0, value), body, range(3), [])
        return circuit

    original = conditional(wire(512))
    assert verify(original, conditional(wire("x", 448, "x")), TARGET).pulses == 2
    with pytest.raises(VerificationError, match="no longer the same"):
        verify(original, conditional(wire("x", 480)), TARGET)
    with pytest.raises(VerificationError, match=r"if_else .* changed"):
        verify(original, conditional(wire(512), False), TARGET)


def test_a_pair_of_pulses_across_an_unknown_wait_is_rejected():
    def circuit(*parts):
        built = QuantumCircuit(3, 1)
        built.sx(0)
        for half in range(2):
            for part in parts:
                built.x(0) if part == "x" else built.delay(part, 0)
            built.barrier(0, 1)
            if not half:
                built.while_loop((0, True), QuantumCircuit(3), range(3), [])
        return built

    with pytest.raises(VerificationError, match="no longer the same"):
        verify(circuit(512), circuit(240, "x", 240), TARGET)


def test_it_judges_qiskits_passes_too():
    device, circuit = backend("fake_lagos"), isa(bernstein_vazirani(6)[0], "fake_lagos")
    checks = {
        name: verify(circuit, make(circuit, device), device, strict=False)
        for name, make in BASELINES.items()
    }
    assert (checks["none"].pulses, checks["none"].z_left, checks["none"].zz_left) == (0, 1, 1)
    assert checks["standard"].z_left < 0.05
    assert checks["context-aware"].zz_left < checks["standard"].zz_left
