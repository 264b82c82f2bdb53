"""What reaches IBM, and what comes back."""

import math
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit import Clbit, Parameter, Qubit
from qiskit.circuit.library import RZZGate
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime import Batch, Session

from graphdd_pulse import GraphDDError, compile_circuit, embed
from graphdd_pulse.compiler.report.baselines import with_standard_dd
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.runtime import prepare, retrieve, submit
from graphdd_pulse.runtime.jobs import submission
from graphdd_pulse.schedule.time.replay import replay
from tests.runtime.samples import ANSWER, entangling, gate, pulse_times, star, turning
from tests.support import waiting


@pytest.fixture
def device():
    return load_backend("ibm_manila")


def test_the_request_has_the_same_pulses_and_no_dd_or_twirling_of_the_samplers(ibm, device):
    circuit = ensure_isa(entangling(), device)
    circuit.metadata = {1: np.arange(2)}
    expected = embed(circuit, device, sequence="XY4")
    (result,) = submit(circuit, device, shots=50, sequence="XY4").result()

    (job,) = ibm.jobs
    (item,) = job.program.items
    sent = pulse_times(item.circuit, device)
    planned = [((i.qubit,), at) for i in expected.timeline.idles for at in i.pulse_starts_dt]
    assert sent == pulse_times(expected.circuit, device)
    assert set(sent) >= set(planned) != set()
    options = job.program.passthrough_data["post_processor"]["options"]
    assert options["dynamical_decoupling"]["enable"] is False
    assert options["twirling"]["enable_gates"] is options["twirling"]["enable_measure"] is False
    assert (job.request["program_id"], job.request["backend"]) == ("executor", "ibm_manila")
    assert result.data.c.get_counts() == {ANSWER: 50}
    assert result.metadata["circuit_metadata"] == {"1": [0, 1]}


def test_the_command_sends_what_compile_circuit_chooses(ibm, command, device, tmp_path):
    def times(circuit):
        return sorted((op.name, op.qubits, op.start_dt) for op in replay(circuit, device))

    (path := tmp_path / "star.qasm").write_text(qasm3.dumps(star()))
    for count, early in ((1, False), (2, False), (2, True)):
        flags = ["--candidates", count, *["--measure-early"] * early]
        assert command("submit", path, "-b", "ibm_manila", *flags).status == 0
        chosen = compile_circuit(star(), device, candidates=count, measure_early=early).circuit
        assert times(ibm.jobs[-1].program.items[0].circuit) == times(chosen)
    assert len({str(times(job.program.items[0].circuit)) for job in ibm.jobs}) == 3
    assert retrieve("job3").counts()[0]["counts"] == {"1111": 4096}


@pytest.mark.parametrize(("kind", "mode"), [(Batch, "batch"), (Session, "dedicated")])
def test_a_batch_or_a_session(ibm, device, kind, mode):
    with kind(device) as opened:
        sent = submit(entangling(), opened, shots=10)
    assert ibm.sessions[0]["mode"] == mode
    assert ibm.jobs[0].request["session_id"] == "session1"
    assert sent.counts()[0]["counts"] == {ANSWER: 10}
    with pytest.raises(GraphDDError, match="session is closed"):
        submit(entangling(), opened)


def test_a_backend_loaded_long_ago_is_refreshed(ibm, device):
    gate(ibm.recalibrate("ibm_manila", datetime.now(UTC)), "x", [0])["gate_length"]["value"] *= 2
    submit(waiting([0, 1], 22400), device)
    assert device.target["x"][0,].duration == pytest.approx(2 * device.target["x"][1,].duration)


def test_a_sweep_keeps_its_shape_and_registers(device):
    values = np.array([[[0, 0], [math.pi, 0]], [[0, math.pi], [math.pi, math.pi]]])
    sent = submit((turning(), values, 8), device)
    (result,) = sent.result()
    assert result.data.shape == (2, 2)
    assert result.data.m[1, 0].get_counts() == {"10": 8}
    counts = [entry["counts"] for entry in sent.counts()]
    assert counts == [{"00 0": 8}, {"00 1": 8}, {"10 0": 8}, {"10 1": 8}]


def test_a_parameter_that_the_transpiler_drops_keeps_its_place_in_the_sweep(device):
    circuit = QuantumCircuit(1, 1)
    circuit.y(0)
    circuit.rz(Parameter("idle"), 0)
    circuit.measure(0, 0)
    prepared = prepare((circuit, [[0.1], [0.2]]), device, shots=4)
    assert not prepared.circuits[0].parameters
    entries = [(entry["parameters"], entry["counts"]) for entry in prepared.send().counts()]
    assert entries == [({"idle": 0.1}, {"1": 4}), ({"idle": 0.2}, {"1": 4})]


def test_bits_outside_registers_are_returned(device):
    circuit = QuantumCircuit([Qubit(), Clbit()])
    circuit.x(0)
    circuit.measure(0, 0)
    assert submit(circuit, device, shots=3).result()[0].data.bits.get_counts() == {"1": 3}
    assert not circuit.cregs
    circuit.add_register(ClassicalRegister(1, "bits"))
    assert [register.name for register in prepare(circuit, device).circuits[0].cregs] == [
        "bits",
        "bits_",
    ]


def test_one_expected_answer_holds_for_every_circuit_and_parameter_set(device):
    pubs = [(turning(), [[0, 0], [math.pi, 0]]), (turning(), [0, 0])]
    sent = submit(pubs, device, shots=2, compare=True, expect="000", candidates=1)
    assert [entry["success_probability"] for entry in sent.counts()] == [1, 0] * 4 + [1] * 4


def test_the_command_sweeps_parameters(command, tmp_path):
    (path := tmp_path / "turning.qasm").write_bytes(serialise([turning()], "qasm3"))
    start = ("submit", path, "-b", "ibm_manila", "--shots", 5, "--wait", "--json")
    run = command(*start, "--parameter", f"a=0,{math.pi}", "--parameter", f"b={math.pi}")
    assert [entry["counts"] for entry in run.json["results"]] == [{"10 0": 5}, {"10 1": 5}]
    assert run.json["results"][0]["registers"] == ["m", "w"]
    for given, message in (
        (["a=1"], "needs values for b"),
        (["a=1,2", "b=1,2,3"], "[2, 3] values"),
        (["c=1"], "no circuit has the parameter 'c'"),
        (["a=pi"], "NAME=V1,V2"),
        (["a=1", "a=2"], "twice"),
    ):
        assert message in command(*start, *(f"--parameter={text}" for text in given)).stderr


def test_compare_is_one_job_with_scores(ibm, command, source, device):
    def flip_a_quarter_without_pulses(circuit, _, shots):
        bits = np.tile([True, True, False], (shots, 1))
        bits[: shots // 4, 0] = circuit.count_ops().get("x", 0) > 2
        return {"c": bits}

    ibm.measure = flip_a_quarter_without_pulses
    run = command(
        "submit", source, "-b", "ibm_manila", "--compare", "--shots", 80, "--wait", "--json"
    )
    (job,) = ibm.jobs
    none, standard, graphdd, _ = (pulse_times(item.circuit, device) for item in job.program.items)
    assert set(none) < set(standard) != set(graphdd) > set(none)
    results = run.json["results"]
    assert [entry["method"] for entry in results] == ["none", "standard", "calibrated", "level-3"]
    assert [entry["success_probability"] for entry in results] == [0.75, 1, 1, 1]
    assert results[0]["selectivity"] == pytest.approx(math.log2(3))
    assert command("results", "job1", "--json").json["results"] == results
    assert "0.7500 ±" in command("results", "job1").stdout


def test_compare_holds_the_three_circuits_of_the_readme(device):
    def times(circuit):
        return sorted((op.name, op.qubits, op.start_dt) for op in replay(circuit, device))

    prepared = prepare(star(), device, shots=5, compare=True, candidates=2, measure_early=True)
    results = prepared.send().counts()
    sent = {entry["method"]: times(c) for entry, c in zip(results, prepared.circuits, strict=True)}
    assert list(sent) == ["none", "standard", "calibrated", "level-3", "calibrated-early"]
    assert [entry["success_probability"] for entry in results] == [1] * 5
    qiskits = transpile(star(), device.target, optimization_level=3, seed_transpiler=0)
    assert sent["level-3"] == times(with_standard_dd(qiskits, device))
    for method, early in (("calibrated", False), ("calibrated-early", True)):
        ours = compile_circuit(star(), device, candidates=2, measure_early=early)
        assert sent[method] == times(ours.circuit)
    assert sent["calibrated"] != sent["calibrated-early"]


def _boxed():
    circuit = waiting([0], 1600)
    with circuit.box():
        circuit.x(0)
    return circuit


def _with_register(size):
    circuit = waiting([0], 1600)
    circuit.add_register(ClassicalRegister(size, "more"))
    return circuit


def _measuring_into(name):
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, name))
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize(
    ("pubs", "options", "message"),
    [
        ([], {}, "no circuit"),
        ("bell.qasm", {}, "expected circuits"),
        ([3], {}, "PUB 0 is no circuit"),
        (turning(), {}, "no values"),
        ((turning(), [1, 2, 3]), {}, "PUB 0"),
        ((turning(), [1, math.nan]), {}, "finite"),
        (entangling(), {"shots": 0}, "shots must be"),
        (entangling(), {"seed": -1}, "seed must be"),
        (entangling(), {"shots": 10**12}, "over 100 jobs"),
        (entangling(), {"shots": 4_000_000, "compare": True}, "runs as one job"),
        (entangling(), {"expect": "011"}, "add --compare"),
        (entangling(), {"compare": True, "expect": "01"}, "has 2 bits"),
        (entangling(), {"compare": True, "expect": ["011"] * 2}, "2 expected answers"),
        (QuantumCircuit(1, 1), {}, "measures nothing"),
        (_with_register(0), {}, "it is empty"),
        (entangling(), {"mitigate_readout": 1}, "True or False"),
        (_boxed(), {}, "has a box"),
        (_measuring_into("shape"), {}, "name is reserved"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(ibm, device, pubs, options, message):
    with pytest.raises(GraphDDError, match=message):
        submit(pubs, device, **options)
    assert "POST /jobs" not in ibm.requests


def test_parameter_values_must_keep_a_fractional_gate_in_bounds():
    fake = load_backend("fake_manila")
    figures = {(0, 1): InstructionProperties(duration=320 * fake.dt)}
    fake.target.add_instruction(RZZGate(Parameter("t")), figures, angle_bounds=[(0, math.pi / 2)])
    circuit = QuantumCircuit(2)
    circuit.rzz(2 * Parameter("a"), 0, 1)
    circuit.measure_all()
    assert prepare((circuit, [[0.7]]), fake).summary["jobs"] == 1
    with pytest.raises(GraphDDError, match=r"rzz the angle \[1.6\]"):
        prepare((circuit, [[0.7], [0.8]]), fake)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"status": "Failed", "reason": "no", "reason_code": 1517}, "failed (Error code 1517; no)"),
        ({"status": "Cancelled"}, "job1 was cancelled"),
        ({"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305}, "Ran too long"),
        ({"status": "Queued"}, "still queued"),
    ],
)
def test_a_job_without_results(ibm, command, device, state, message):
    ibm.new_job_state = state
    run = command("results", submit(entangling(), device).job_id, "--json")
    assert (run.status, run.stdout) == (1, "")
    assert message in run.stderr


def test_the_id_is_on_disk_while_waiting(ibm, command, source, monkeypatch):
    def finish(_):
        assert retrieve("job1").job_ids == ["job1"]
        assert command("results", "--json").json["submissions"][0]["state"] == "sent"
        ibm.jobs[0].state = {"status": "Completed"}

    ibm.new_job_state = {"status": "Running"}
    monkeypatch.setattr(submission.time, "sleep", finish)
    run = command("submit", source, "-b", "ibm_manila", "--wait", "--json")
    assert run.json["results"][0]["counts"] == {ANSWER: 4096}
    ibm.account_file.write_text("{}")
    assert command("results", "job1", "--json").json["results"] == run.json["results"]


def test_waiting_polls_until_the_timeout(ibm, device, monkeypatch):
    slept_s = []
    clock = SimpleNamespace(monotonic=lambda: 100 + sum(slept_s), sleep=slept_s.append)
    monkeypatch.setattr(submission, "time", clock)
    ibm.new_job_state = {"status": "Running"}
    with pytest.raises(GraphDDError, match="still running"):
        submit(waiting([0], 160), device).result(timeout=5)
    assert slept_s == [2, 2, 1]


def test_results_of_a_job_sent_from_another_machine(command, device, tmp_path, monkeypatch):
    submit(entangling(), device, shots=6)
    monkeypatch.setenv("GRAPHDD_DATA_DIR", str(tmp_path / "elsewhere"))
    assert command("results", "job1", "--json").json["results"][0]["counts"] == {ANSWER: 6}
    assert "IBM has no job job2" in command("results", "job2").stderr


def test_results_that_do_not_match_the_request_are_refused(ibm, device):
    ibm.measure = lambda *_: {"c": np.zeros((5, 3), bool)}
    with pytest.raises(GraphDDError, match="do not match"):
        submit(entangling(), device, shots=6).result()
