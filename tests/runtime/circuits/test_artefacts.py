from datetime import UTC, datetime
from pathlib import Path

import pytest
from qiskit import QuantumCircuit, transpile

from graphdd_pulse import GraphDDError, GraphDDWarning, VerificationError, embed
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.formats.reading import parse_circuits, read_circuits
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.runtime import prepare, submit
from graphdd_pulse.schedule.idles.already_decoupled import has_mark
from tests.runtime.samples import ANSWER, entangling, gate, pulse_times
from tests.support import backend, waiting


@pytest.fixture(params=["marked", "qasm3"])
def artefact(request):
    circuit = waiting([0, 1], 22400)
    circuit.cx(0, 1)
    circuit.sx(0)
    compiled = embed(circuit, backend("fake_manila")).circuit
    return compiled if request.param == "marked" else through_qasm3(compiled)


def through_qasm3(circuit):
    return parse_circuits(serialise([circuit], "qasm3"), Path("compiled"))[0]


def test_an_artefact_is_sent_as_it_is(ibm, artefact):
    device = load_backend("ibm_manila")
    with pytest.warns(GraphDDWarning, match="options do not apply"):
        submit(artefact, device, max_idle=1e-6)
    (sent,) = ibm.jobs[0].program.items
    assert sent.circuit.count_ops() == artefact.count_ops()
    assert pulse_times(sent.circuit, device) == pulse_times(artefact, device) != []


@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
def test_compile_then_submit(command, source, tmp_path, suffix):
    command("compile", source, "-b", "ibm_manila", "-o", path := tmp_path / f"a.{suffix}")
    shown = command("submit", path, "-b", "ibm_manila", "--wait", "--json").json
    assert shown["circuits"][0]["method"] is None
    assert shown["results"][0]["counts"] == {ANSWER: 4096}


def longer_x(properties, _):
    gate(properties, "x", [1])["gate_length"]["value"] *= 2


def longer_sx(properties, _):
    gate(properties, "sx", [0])["gate_length"]["value"] *= 2


def coarser_grid(_, configuration):
    configuration["timing_constraints"]["pulse_alignment"] = 96


def broken_x(properties, _):
    gate(properties, "x", [1])["gate_error"]["value"] = 1


def faulty_qubit(properties, _):
    figures = properties["qubits"][1]
    figures.append({**figures[0], "name": "operational", "unit": "", "value": 0})


def other_gates(_, configuration):
    configuration["basis_gates"].remove("cx")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (longer_x, "durations"),
        (longer_sx, "durations"),
        (coarser_grid, "alignment|off the 96 dt grid"),
        (broken_x, "X gate is reported broken"),
        (faulty_qubit, "on qubit 1 is not an instruction"),
        (other_gates, "cx on qubits .* is not an instruction"),
    ],
)
def test_an_artefact_that_no_longer_fits_is_refused(ibm, artefact, change, cause):
    properties = ibm.recalibrate("ibm_manila", datetime.now(UTC))
    change(properties, ibm.devices["ibm_manila"]["configuration"])
    with pytest.raises(VerificationError, match=f"({cause}).*Compile it again from the original"):
        submit(artefact, load_backend("ibm_manila"))
    assert not ibm.jobs


def test_a_comparison_needs_the_original(artefact):
    with pytest.raises(GraphDDError, match="give the original circuit"):
        submit(artefact, backend("fake_manila"), compare=True)


def test_a_broken_gate_of_the_circuits_own_is_a_warning(ibm):
    gate(ibm.recalibrate("ibm_manila", datetime.now(UTC)), "sx", [0])["gate_error"]["value"] = 1
    with pytest.warns(GraphDDWarning, match=r"uses sx on \[0\].*error of 1"):
        prepare(waiting([0], 1600), load_backend("ibm_manila"))


def test_a_scheduled_circuit_without_pulses_gets_them():
    device = backend("fake_manila")
    padded = transpile(entangling(), device, scheduling_method="alap", seed_transpiler=1)
    assert prepare(padded, device).summary["circuits"][0]["pulses"] > 0


def echoing(qubits, *, dynamic):
    """An echo on these qubits, and then a long idle on qubit 0 that the user has left to us."""
    circuit = QuantumCircuit(2, 2)
    circuit.h(qubits[0])
    for wait_dt in (1600, 3200):
        circuit.delay(wait_dt, [0, 1])
        circuit.x(qubits)
    circuit.delay(1600, [0, 1])
    circuit.cx(0, 1)
    if dynamic:
        circuit.measure(1, 1)
        with circuit.if_test((1, 1)):
            circuit.x(0)
    circuit.h(0)
    circuit.delay(22400, [0, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.filterwarnings("ignore:OpenQASM 3 drops")
@pytest.mark.parametrize("form", ["logical", "transpiled", "qasm3"])
@pytest.mark.parametrize(("qubits", "dynamic"), [([0], False), ([0, 1], False), ([0, 1], True)])
def test_a_users_echo_is_kept_and_the_other_idles_get_pulses(form, qubits, dynamic):
    device, circuit = backend("fake_manila"), echoing(qubits, dynamic=dynamic)
    if form != "logical":
        circuit = transpile(circuit, device, optimization_level=0)
    with pytest.warns(GraphDDWarning, match="already decoupled was kept"):
        prepared = prepare(
            through_qasm3(circuit) if form == "qasm3" else circuit, device, candidates=1
        )
    assert prepared.summary["circuits"][0]["pulses"] >= 2
    times = pulse_times(prepared.circuits[0], device)
    assert sum((qubit, start_dt + 160 + 3200) in times for qubit, start_dt in times) >= len(qubits)


def test_a_dynamic_artefact_without_a_mark():
    device = backend("fake_manila")
    (source,) = read_circuits(Path(__file__).parents[3] / "docs/examples/teleport.qasm")
    result = embed(ensure_isa(source, device), device, protect_feed_forward=True)
    with pytest.warns(GraphDDWarning, match="drops the layout"):
        compiled = through_qasm3(result.circuit)
    assert prepare(compiled, device).circuits[0] is compiled


def test_an_artefact_cannot_be_moved_and_its_broken_gates_are_named(ibm, artefact):
    with pytest.raises(GraphDDError, match="cannot be kept off"):
        prepare(artefact, backend("fake_manila"), avoid_qubits=[0])
    gate(ibm.recalibrate("ibm_manila", datetime.now(UTC)), "sx", [0])["gate_error"]["value"] = 1
    with pytest.warns(GraphDDWarning, match=r"uses sx on \[0\]"):
        prepare(artefact, load_backend("ibm_manila"))


def test_the_remedy_mentions_only_what_may_apply(artefact):
    slower = load_backend("fake_manila")
    slower.target["x"][1,].duration *= 2
    with pytest.raises(VerificationError) as refusal:
        prepare(artefact, slower)
    assert ("pulses yourself" in str(refusal.value)) == (not has_mark(artefact))
    assert "fractional" not in str(refusal.value)
