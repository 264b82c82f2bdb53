"""The Sampler's options, IBM's metadata, and fractional gates."""

import math

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime import SamplerOptions

from graphdd_pulse import GraphDDError, GraphDDWarning, compile_circuit, ensure_isa, load_backend
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.nightly.job import read_job
from graphdd_pulse.runtime import prepare, retrieve, submit
from graphdd_pulse.runtime.planning import plan as planning
from graphdd_pulse.tuning import prepare_experiment
from tests.runtime.mock_ibm import RAN_AT
from tests.runtime.samples import entangling
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore:this work was sent", "ignore:.* is stale")
WAITING = waiting([0], 1600)


@pytest.fixture
def device():
    return load_backend("ibm_manila")


@pytest.mark.parametrize("kind", [dict, SamplerOptions])
def test_options_reach_ibm_and_are_not_changed(ibm, device, kind):
    given = {
        "default_shots": 7,
        "max_execution_time": 90,
        "execution": {"rep_delay": 1e-4, "init_qubits": False},
        "environment": {"job_tags": ["mine"], "private": True},
    }
    options = kind(**given)
    submit(WAITING, device, options=options)
    request = ibm.jobs[0].request
    assert (request["cost"], request["private"], request["tags"][-1]) == (90, True, "mine")
    assert request["params"]["options"].items() >= given["execution"].items()
    assert ibm.jobs[0].program.shots == 7
    assert options == kind(**given)


def test_the_flags_of_submit_and_tune(ibm, command, source):
    flags = ("--max-qpu-seconds", 90, "--rep-delay-us", 500, "--option=environment.private=true")
    assert command("submit", source, "-b", "ibm_manila", *flags).status == 0
    ibm.new_job_state = {"status": "Cancelled"}
    command("tune", "-b", "ibm_manila", "--measure", "--qubits", 0, "--yes", *flags)
    sent = [(j.request["cost"], j.request["params"]["options"]["rep_delay"]) for j in ibm.jobs]
    assert sent == [(90, 500e-6)] * 2
    assert all(job.request["private"] for job in ibm.jobs)
    assert "needs --measure" in command("tune", "-b", "ibm_manila", *flags).stderr
    for more, message in (
        (["--option=shots"], "NAME=VALUE"),
        (["--option=max_execution_time=5"], "set twice"),
        (["--option=max_execution_time.a.b=5"], "set twice"),
    ):
        assert message in command("submit", source, "-b", "ibm_manila", *flags, *more).stderr


def test_the_estimate_follows_the_repetition_delay_and_the_reset():
    def seconds(**execution):
        return prepare(WAITING, fake, options={"execution": execution}).summary["qpu_seconds"]

    fake = backend("fake_manila")
    assert seconds() - seconds(rep_delay=0.0) == pytest.approx(4096 * 250e-6)
    reset_s = fake.target["reset"][0,].duration
    assert seconds() - seconds(init_qubits=False) == pytest.approx(4096 * reset_s)


def test_split_jobs_share_the_cap(ibm, device):
    pubs = [(WAITING, None, 10), (WAITING, None, 100_000)]  # about 2 s and 28 s
    submit(pubs, device, options={"max_execution_time": 64})
    assert [job.request["cost"] for job in ibm.jobs] == [6, 58]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("fast", "must be a dict"),
        ({"shots": 5}, "no option 'shots': choose from default_shots"),
        ({"execution": {"delay": 1}}, "no option 'execution.delay': choose from init_qubits"),
        ({"twirling": {"num_randomizations": 0}}, "twirling.num_randomizations cannot be 0"),
        ({"execution": {"meas_type": "kerneled"}}, "keeps only bits"),
        ({"execution": {"rep_delay": 250}}, "from 0 to 500 µs"),
        ({"execution": {"rep_delay": math.nan}}, "from 0 to 500 µs"),
        ({"max_execution_time": 3}, "about 4 s .* cap is 3 s"),
        ({"max_execution_time": 0}, "cap is 0 s"),
        ({"experimental": {"a": object()}}, "experimental.*JSON"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(GraphDDError, match=message):
        prepare(WAITING, backend("fake_manila"), options=options)


@pytest.mark.parametrize(
    "options",
    [
        {"twirling": {"enable_measure": True}},
        {"execution": {"init_qubits": False}},
        {"default_shots": 500},
    ],
)
def test_options_that_would_spoil_tuning_are_refused(options):
    with pytest.raises(GraphDDError, match="the experiment"):
        prepare_experiment(backend("fake_manila"), options=options)


def test_only_options_that_change_the_run_make_it_other_work(device):
    def job(**options):
        return submit(WAITING, device, options=options).job_id

    same = {"environment": {"job_tags": ["a"]}, "twirling": {"strategy": "all"}}
    assert job() == job(max_execution_time=50, **same) == "job1"
    assert job(execution={"rep_delay": 0.0}) == "job2"
    assert job(twirling={"enable_measure": True}) == "job3"
    experiments = [
        prepare_experiment(device, qubits=[0], options={"execution": {"rep_delay": delay_s}})
        for delay_s in (None, 1e-4, None)
    ]
    assert [experiment.send().job_id for experiment in experiments] == ["job4", "job5", "job4"]


def test_results_keep_ibms_metadata_on_disk_too(ibm, device, monkeypatch):
    monkeypatch.setattr(planning, "MAX_EXECUTIONS", 5)
    options = {"execution": {"scheduler_timing": True}}
    fetched = submit(WAITING, device, shots=10, options=options).result()
    ibm.jobs.clear()
    for result in (fetched, retrieve("job1").result()):
        assert "main,sx_0" in result[0].metadata["compilation"]["scheduler_timing"]["timing"]
        assert result[0].metadata["shots"] == 10
        assert result.metadata["options"]["execution"]["scheduler_timing"] is True
        spans = [span for job in result.metadata["jobs"] for span in job["executor"].chunk_timing]
        assert [(span.start, span.parts[0].size) for span in spans] == [(RAN_AT, 1)] * 2
    assert retrieve("job1").counts()[0]["metadata"] == fetched[0].metadata


def with_rzz():
    circuit = QuantumCircuit(2, 2, name="coupled")
    circuit.rzz(0.3, 0, 1)
    circuit.sx([0, 1])
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.filterwarnings("ignore:OpenQASM 3 drops")
def test_fractional_gates_by_name(ibm, command, tmp_path):
    ibm.add_device("ibm_fractional")
    name = "ibm_fractional+fractional"
    isa = transpile(with_rzz(), load_backend(name), initial_layout=[0, 1])
    (path := tmp_path / "isa.qasm").write_bytes(serialise([isa], "qasm3"))
    assert "rewritten" not in command("submit", path, "-b", name).stderr
    assert (
        "rzz, which ibm_fractional lacks" in command("submit", path, "-b", "ibm_fractional").stderr
    )
    assert ["rzz" in job.program.items[0].circuit.count_ops() for job in ibm.jobs] == [True, False]
    assert command("calibration", "history", name, "--json").json["device"] == "ibm_fractional"

    (job := tmp_path / "job.toml").write_text(
        f'circuits=["isa.qasm"]\nbackends=["{name}"]\noutput="o"'
    )
    assert read_job(job).backends == (name,)
    command("compile", path, "-b", name, "-o", compiled := tmp_path / "compiled.qasm")
    assert command("submit", compiled, "-b", name, "--dry-run").status == 0
    assert f"name it {name}" in command("submit", compiled, "-b", "ibm_fractional").stderr


@pytest.mark.parametrize("name", ["ibm_manila+fractional", "fake_manila+fractional"])
def test_a_device_without_fractional_gates_says_so(name):
    with pytest.raises(GraphDDError, match="fractional gates"):
        load_backend(name)


@pytest.mark.parametrize("rewrite", [ensure_isa, compile_circuit])
def test_only_a_circuit_that_was_made_for_fractional_gates_is_warned_of(ibm, rewrite, recwarn):
    with pytest.warns(GraphDDWarning, match=r"has rzz.*name it ibm_manila\+fractional"):
        rewrite(with_rzz(), load_backend("ibm_manila"))
    rewrite(entangling().compose(with_rzz()), load_backend("ibm_manila"))
    assert not any("fractional" in str(warning.message) for warning in recwarn)
