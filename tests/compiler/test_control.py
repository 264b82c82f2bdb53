import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import GraphDDError, GraphDDWarning, VerificationError, embed, verify
from graphdd_pulse.formats.reading import parse_circuits
from graphdd_pulse.formats.writing import serialise
from tests.devices import idling, line, make_target
from tests.support import waiting

pytestmark = pytest.mark.parametrize("method", ["exact", "calibrated"])
TARGET = make_target(line(4))


def pulsed(result):
    return {idle.qubit for idle in result.timeline.idles if idle.pulse_starts_dt}


def test_the_user_names_the_qubits(method):
    circuit = waiting(range(4), 4000)
    assert pulsed(embed(circuit, TARGET, method=method, qubits=[1, 3])) == {1, 3}
    result = embed(circuit, TARGET, method=method, exclude_qubits=[2])
    assert pulsed(result) == {0, 1, 3}
    assert result.report.skipped == [{"reason": "left alone by request", "idles": 1, "qubits": [2]}]


@pytest.mark.parametrize("by_label", [False, True])
def test_one_delay_stays_bare(method, by_label):
    middle = Delay(4000)
    middle.label = "bare" if by_label else None
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    for delay in (Delay(3000), middle, Delay(3000)):
        circuit.append(delay, [0])
    circuit.sx(0)
    result = embed(circuit, TARGET, method=method, bare_delays=[] if by_label else [(0, 1)])
    (idle,) = result.timeline.idles
    assert [start < 3032 for start in idle.pulse_starts_dt] == [True, True, False, False]
    assert not any(3000 < start < 7032 for start in idle.pulse_starts_dt)
    assert [item.label for item in result.circuit.data].count("bare") == 1


def test_the_verifier_guards_a_bare_delay(method):
    circuit = waiting([0], 4000)
    out = embed(circuit, TARGET, method=method).circuit
    bare = Delay(4000)
    bare.label = "bare"
    circuit.data[1] = circuit.data[1].replace(operation=bare)
    with pytest.raises(VerificationError, match="bare delay"):
        verify(circuit, out, TARGET)


def test_an_embedded_circuit_gets_nothing_whatever_the_options(method):
    once = embed(waiting(range(4), 4000), TARGET, method=method, qubits=[0]).circuit
    with pytest.warns(GraphDDWarning, match="already embedded"):
        again = embed(once, TARGET, method="exact", sequence="XY4")
    assert again.circuit == once
    assert again.report.pulses == 0


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
def test_trains_are_recognised_after_a_trip_through_openqasm(method, tmp_path):
    circuit = idling((0, 600), (40, 300), (10, 500))
    once = embed(circuit, TARGET, method=method, sequence="XY4").circuit
    (loaded,) = parse_circuits(serialise([once], "qasm3"), tmp_path / "once.qasm")
    with pytest.warns(GraphDDWarning, match="already"):
        assert embed(loaded, TARGET, method=method).report.pulses == 0


def test_a_users_own_x_gates_are_not_taken_for_decoupling(method):
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.delay(4000, 0)
    circuit.x(0)
    circuit.delay(12_000, 0)
    result = embed(circuit, TARGET, method=method, drift_share=0, max_idle=math.inf)
    assert (result.report.pulses, result.report.skipped) == (4, [])


def test_a_circuit_compiled_for_other_durations_is_refused(method):
    target = make_target(line(2))
    once = embed(waiting([0, 1], 4000), target, method=method).circuit
    target.update_instruction_properties("x", (1,), InstructionProperties(40e-9, 2e-4))
    with pytest.raises(GraphDDError, match=r"other gate durations.*compile it again"):
        embed(once, target, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "unknown method 'best': choose calibrated or exact"),
        ({"max_idle": 0}, "max_idle must be a positive number, got 0"),
        ({"max_idle": 20}, "max_idle is in seconds"),
        ({"max_idle": math.nan}, "positive"),
        ({"max_idle": "20us"}, "positive"),
        ({"max_idle": [1e-6]}, "1 values for a device of 4 qubits"),
        ({"max_idle": {9: 1e-6}}, "names 9: give physical qubits from 0 to 3"),
        ({"max_idle": 1e-6, "t2_fraction": 0.1}, "give one of them"),
        ({"t2_fraction": -1}, "t2_fraction must be a positive number"),
        ({"qubits": 3}, "qubits must be a list"),
        ({"exclude_qubits": [-1]}, "exclude_qubits names -1"),
        ({"bare_delays": [0]}, r"pairs \(qubit, n\)"),
        ({"bare_delays": [(0, 1)]}, "has 1 delays"),
        ({"detuning_hz": -5}, "detuning_hz must be from 0"),
        ({"zz_hz": math.inf}, "zz_hz must be from 0"),
        ({"as_of": "2026-01-01"}, "pass store="),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(GraphDDError, match=message):
        embed(waiting([0], 4000), TARGET, **{"method": method, **options})
