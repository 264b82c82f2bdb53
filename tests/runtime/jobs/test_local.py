"""Fake backends."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime import Batch, Sampler, Session
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.runtime import prepare, retrieve, submit
from graphdd_pulse.runtime.inputs.pubs import read_pubs
from graphdd_pulse.runtime.jobs import local
from graphdd_pulse.runtime.jobs.records import bits_path
from tests.runtime.samples import ANSWER, entangling
from tests.support import backend, waiting


def test_submit_wait_prints_the_right_counts(ibm, command, source):
    arguments = ("submit", source, "-b", "fake_manila", "--shots", 400, "--wait")
    shown = command(*arguments, "--json").json
    counts = shown["results"][0]["counts"]
    assert sum(counts.values()) == 400
    assert counts[ANSWER] > 240
    assert [ANSWER, str(counts[ANSWER])] in [
        line.split()[:2] for line in command(*arguments).stdout.splitlines()
    ]
    assert command("results", shown["job_id"], "--json").json["results"] == shown["results"]
    assert not ibm.requests


def test_results_from_a_new_process_without_having_waited(command, source):
    job_id = command("submit", source, "-b", "fake_manila", "--shots", 50, "--json").json["job_id"]
    assert job_id.startswith("local-")  # such an id is never looked up at IBM
    program = "from graphdd_pulse.cli.app import main; main()"
    arguments = [sys.executable, "-c", program, "results", job_id, "--json"]
    shown = json.loads(subprocess.run(arguments, capture_output=True, check=True).stdout)
    assert shown["job_id"] == job_id
    assert shown["results"][0]["counts"][ANSWER] > 25


@pytest.mark.parametrize("kind", [Batch, Session])
def test_a_local_batch_or_session(kind):
    with kind(backend("fake_manila")) as mode:
        assert submit(entangling(), mode, shots=50, seed=1).counts()[0]["counts"][ANSWER] > 25


def test_one_seed_gives_the_same_results():
    device, seeded = backend("fake_manila"), {"simulator": {"seed_simulator": 4}}
    first = submit(circuit := waiting([0, 1], 22400), device, shots=200, seed=4).counts()
    assert submit(circuit, device, shots=200, options=seeded).counts() == first


def test_leaving_out_the_noise_of_unused_qubits_changes_no_count():
    device = backend("fake_manila")
    prepared = prepare(entangling(), device)
    counts = []
    for mode in (device, local._with_noise_only_on(device, prepared._plan.pubs)):
        sampler = Sampler(mode, options={"simulator": {"seed_simulator": 2}})
        counts.append(sampler.run(prepared.circuits).result()[0].data.c.get_counts())
    assert counts[0] == counts[1]
    assert len(counts[0]) > 1


def test_damaged_results_are_not_shown():
    job_id = submit(waiting([0], 1600), backend("fake_manila"), shots=5).job_id
    path = bits_path(job_id)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(GraphDDError, match="missing or damaged"):
        retrieve(job_id).result()


def test_what_memory_cannot_hold_is_refused_but_can_be_estimated():
    prepared = prepare(waiting(list(range(50)), 1600), backend("fake_brooklyn"))
    assert prepared.summary["executions"] == 4096
    with pytest.raises(GraphDDError, match=r"50 qubits in use.*free memory"):
        prepared.send()


@pytest.mark.filterwarnings("ignore:.*kept as written")
def test_what_aer_cannot_run():
    device = load_backend("fake_manila")
    figures = {(0,): InstructionProperties(duration=1600 * device.dt)}
    device.target.add_instruction(MidCircuitMeasure(), figures)
    measuring, stretched = QuantumCircuit(1, 1), waiting([0], 1600)
    measuring.append(MidCircuitMeasure(), [0], [0])
    stretched.delay(stretched.add_stretch("s"), 0)
    for circuit, what in ((measuring, "measure_2"), (stretched, "a stretch delay")):
        with pytest.raises(GraphDDError, match=f"has {what}, which only hardware runs"):
            submit(circuit, device)


def test_memory_counts_amplitudes_and_shots_and_width_gives_a_warning(monkeypatch):
    def check(qubits, shots, free_bytes):
        monkeypatch.setattr(
            local.psutil, "virtual_memory", lambda: SimpleNamespace(available=free_bytes)
        )
        circuit = waiting(list(range(qubits)), 160)
        circuit.rz(Parameter("a"), 0)
        local._check_simulable(*read_pubs((circuit, [[0], [1]]), shots), "fake")

    needed = 16 * 2**3 + 200 * 2 * 10
    check(3, 10, needed)
    with pytest.raises(GraphDDError, match="free memory"):
        check(3, 10, needed - 1)
    with pytest.warns(GraphDDWarning, match="17 qubits"):
        check(17, 1, 2**30)


def test_only_the_qubits_in_use_keep_their_noise():
    lighter = local._with_noise_only_on(backend("fake_manila"), read_pubs(waiting([1], 160), 1))
    assert [qubits for qubits, figures in lighter.target["sx"].items() if figures] == [(1,)]
