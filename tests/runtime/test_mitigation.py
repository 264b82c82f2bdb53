"""Readout mitigation from the request to the results, through a device that misreads."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from graphdd_pulse import GraphDDError, GraphDDWarning, load_backend
from graphdd_pulse.mitigation.calibration import calibration_circuits, final_readouts, in_groups
from graphdd_pulse.runtime import prepare, retrieve, submit
from graphdd_pulse.runtime.planning import plan
from graphdd_pulse.runtime.planning.runnable import check_runnable
from graphdd_pulse.schedule.device import Device
from tests.runtime.mock_ibm import ideal_bits
from tests.runtime.samples import ANSWER, entangling, gate, turning
from tests.support import backend, waiting


@pytest.fixture
def device():
    return load_backend("ibm_manila")


@pytest.fixture(autouse=True)
def losses(ibm):
    """By qubit, the share of shots in which a 1 is read as 0."""
    shares = [0.5, 0.25, 0.2, 0.1, 0.4]

    def measure(circuit, values, shots):
        bits, rng = ideal_bits(circuit, values, shots), np.random.default_rng(0)
        for step in filter(lambda step: step.name == "measure", circuit.data):
            ((register, index),) = circuit.find_bit(step.clbits[0]).registers
            lost = shares[circuit.find_bit(step.qubits[0]).index]
            bits[register.name][..., index] &= rng.permutation(shots) >= lost * shots
        return bits

    ibm.measure = measure
    return shares


def likeliest(submission):
    return [next(iter(entry["mitigated"].items())) for entry in submission.counts()]


def sure(*keys):
    return [(key, pytest.approx(1, abs=0.08)) for key in keys]


def test_each_bit_is_corrected_with_its_own_qubit_from_the_same_job(ibm, device):
    pubs = [entangling(), (turning(), [[np.pi, 0], [0, np.pi]])]
    sent = submit(pubs, device, shots=2000, initial_layout=[2, 1, 0], mitigate_readout=True)
    (job,) = ibm.jobs
    assert len(job.program.items) == 4
    assert len(sent.result()) == 2
    assert [entry["counts"] for entry in sent.counts()][2] == {"00 0": 1000, "10 0": 1000}
    assert likeliest(retrieve("job1")) == sure(ANSWER, "00 1", "10 0")


def test_the_calibration_is_twirled_with_the_circuits(ibm, device):
    options = {"twirling": {"enable_measure": True, "num_randomizations": 4}}
    sent = submit(entangling(), device, shots=40, options=options, mitigate_readout=True)
    assert [item.shape for item in ibm.jobs[0].program.items] == [(4,)] * 3
    assert sum(sent.counts()[0]["mitigated"].values()) == pytest.approx(1)


def test_it_counts_in_the_cost_and_is_other_work_than_without_it(ibm, device):
    plain, with_it = (
        prepare(entangling(), device, shots=10**5, mitigate_readout=it) for it in (False, True)
    )
    assert (with_it.summary["executions"], with_it.summary["readout_circuits"]) == (300_000, 2)
    assert 2.5 < (with_it.summary["qpu_seconds"] - 2) / (plain.summary["qpu_seconds"] - 2) < 3
    assert plain.send().job_id != with_it.send().job_id
    submit(entangling(), device, options={"max_execution_time": 77}, mitigate_readout=True)
    assert ibm.jobs[-1].request["cost"] == 77


def test_each_job_of_a_split_has_its_own_calibration_though_a_retry_moves_the_qubits(
    ibm, device, monkeypatch
):
    def used(job):
        measured = job.program.items[0].circuit.get_instructions("measure")
        return {step.qubits[0] for step in measured}

    monkeypatch.setattr(plan, "MAX_EXECUTIONS", 6000)
    ibm.fail("POST /jobs", 400, skip=1, times=1)
    with pytest.raises(GraphDDError, match="1 of 2 jobs were sent"):
        submit(entangling(), device, shots=4000, mitigate_readout=True)
    newer = ibm.recalibrate("ibm_manila", datetime.now(UTC))
    first = ibm.jobs[0].program.items[0].circuit
    worst = min(first.find_bit(bit).index for bit in used(ibm.jobs[0]))
    for name in ("x", "sx"):
        gate(newer, name, [worst])["gate_error"]["value"] = 0.3
    with pytest.warns(GraphDDWarning, match="taken up"):
        sent = submit(entangling(), device, shots=4000, mitigate_readout=True)
    assert [(job.program.shots, len(job.program.items)) for job in ibm.jobs] == [(2000, 3)] * 2
    assert used(ibm.jobs[0]) != used(ibm.jobs[1])
    assert likeliest(sent) == sure(ANSWER)


def test_a_qubit_that_cannot_be_read_is_left_alone_with_a_warning(device, losses):
    losses[0] = 0.9
    sent = submit(entangling(), device, shots=1000, initial_layout=[0, 1, 2], mitigate_readout=True)
    with pytest.warns(GraphDDWarning, match=r"qubits \[0\] read nearly the same"):
        (entry,) = sent.counts()
    assert [entry["mitigated"][key] for key in ("010", "011")] == pytest.approx(
        [0.9, 0.1], abs=0.02
    )


def test_only_bits_that_nothing_depends_on_are_final():
    circuit = QuantumCircuit(QuantumRegister(8), ClassicalRegister(3), ClassicalRegister(7))
    circuit.measure(range(8), range(8))
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.reset(2)
    circuit.cz(3, 2)
    circuit.measure(4, 8)
    circuit.x(5)
    circuit.measure(7, 6)
    found = final_readouts(circuit, Device(backend("fake_fez")))
    qubits = [readout and readout.qubit for readout in reversed(found)]
    assert qubits == [None, None, None, None, None, 5, 7, None, 4, None]


def test_a_circuit_with_no_final_measurement_says_so(device):
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    with pytest.warns(GraphDDWarning, match="nothing is mitigated"):
        sent = submit(circuit, device, shots=5, mitigate_readout=True)
    assert sent.counts()[0]["mitigated"] == {"0": 1}


@pytest.mark.parametrize("name", ["fake_pittsburgh", "fake_brisbane", "fake_sherbrooke"])
def test_a_whole_device_is_calibrated_by_two_circuits_that_it_can_run(name):
    device = Device(backend(name))
    circuit = QuantumCircuit(device.num_qubits).measure_all(inplace=False)
    (group,) = in_groups(final_readouts(circuit, device), device.num_qubits)
    for prepared, calibration in enumerate(calibration_circuits(group, device)):
        check_runnable(calibration, device)
        assert calibration.count_ops().get("x", 0) == prepared * device.num_qubits
        assert final_readouts(calibration, device) == group[::-1]


def test_the_command_on_a_fake_backend_scores_both(command, source, data_folder):
    flags = ("-b", "fake_manila", "--shots", 2000, "--mitigate-readout", "--wait")
    printed = command("submit", source, *flags, "--compare", "--json").json
    for entry in printed["results"]:
        corrected = entry["mitigated_scores"]["success_probability"]
        assert corrected == entry["mitigated"][ANSWER] > entry["success_probability"] + 0.02
    assert "mitigated success probability is" in command("results", printed["job_id"]).stdout
    assert "mitigated" in command("submit", source, *flags).stdout
    assert command("submit", source, *flags[:4]).status == 0
    records = [json.loads(path.read_text()) for path in data_folder.glob("jobs/*.json")]
    assert sorted(record["version"] for record in records) == [1, 2, 2]


def test_a_simulation_is_calibrated_in_groups_as_wide_as_its_widest_circuit(device):
    def count(mode):
        circuits = [waiting([0], 160), waiting([1, 2], 160), waiting([3], 160)]
        return prepare(circuits, mode, mitigate_readout=True).summary["readout_circuits"]

    assert (count(backend("fake_manila")), count(device)) == (4, 2)
