"""What a newcomer gets wrong is answered in our words, and not in Python's."""

import importlib.metadata

import pytest
from qiskit.transpiler import PassManager
from qiskit.utils import should_run_in_parallel

import graphdd_pulse
from calibration_store import CalibrationStore, CalibrationStoreError, TunedValue
from graphdd_pulse import GraphDD, GraphDDError, GraphDDWarning, plots, runtime
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.formats.openpulse.export import to_openpulse
from graphdd_pulse.nightly import run_job
from graphdd_pulse.scoring import score
from graphdd_pulse.simulation import NoisySampler
from tests.support import backend

NAME = "fake_manila"
MISTAKES = {
    "embed(isa, NAME)": "load_backend",
    "embed(result, device)": "give its .circuit",
    "embed(pair, device)": "expected a QuantumCircuit, got '11'",
    "embed(isa, device, shots=10)": "shots",
    "compile_circuit('bell.qasm', device)": "expected a QuantumCircuit",
    "compile_circuit(isa, device, candidates=2.5)": "candidates must be a whole number",
    "verify(isa, result, device)": "give its .circuit",
    "ensure_isa(pair[0], device, seed=-1)": "seed must be",
    "load_backend(device)": "name must be text",
    "read_circuits(isa)": "path of a file",
    "run_job({'circuits': []})": "path of a file",
    "runtime.prepare([result.report], device)": "circuit",
    "runtime.prepare([isa], NAME)": "backend",
    "runtime.prepare([isa], device, options=3)": "options",
    "NoisySampler(device).run(pair)": "not a Sampler PUB",
    "plots.timeline_figure(isa)": "compile_circuit or embed returns",
    "plots.graph_figure([result])": "for one circuit",
    "plots.zz_figure(result.report)": "compile_circuit or embed returns",
    "plots.device_figure(device)": "compile_circuit or embed returns",
    "plots.timeline_figure(result, qubits=3)": "such as [3]",
    "to_openpulse(isa, device, waveforms={})": "waveforms must be the path",
    "score(result, '11')": "get_counts",
    "bernstein_vazirani('101')": "width",
    "one_hot_qft(-1)": "width",
    "store.add(device)": "snapshot_from_backend",
    "store.history(NAME, limit='3')": "limit",
    "store.set_tuned(NAME, thresholds_s=5e-6)": "{qubit: TunedValue}",
    "store.set_tuned(NAME, thresholds_s={0: 5e-6})": "TunedValue.from_snapshot",
    "store.clear_tuned(NAME, 3)": "qubits must be a list",
    "store.clear_tuned(NAME, '3')": "no qubit '3'",
    "TunedValue.from_snapshot(NAME, 0, 1e-6, origin='manual')": "give a Snapshot",
}


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    device, pair = backend(NAME), bernstein_vazirani(3)
    isa = graphdd_pulse.ensure_isa(pair[0], device)
    things = (plots, runtime, to_openpulse, run_job, score, NoisySampler, TunedValue)
    with CalibrationStore(tmp_path_factory.mktemp("store") / "lab.db") as store:
        store.add(graphdd_pulse.snapshot_from_backend(device))
        yield {
            **{name: getattr(graphdd_pulse, name) for name in graphdd_pulse.__all__},
            **{
                thing.__name__.split(".")[-1]: thing
                for thing in (*things, bernstein_vazirani, one_hot_qft)
            },
            **{"NAME": NAME, "device": device, "pair": pair, "isa": isa, "store": store},
            "result": graphdd_pulse.embed(isa, device),
        }


@pytest.mark.parametrize("call", MISTAKES)
def test_the_error_names_the_remedy(call, names):
    with pytest.raises((GraphDDError, CalibrationStoreError)) as caught:
        eval(call, names)  # the table above, and no input
    assert MISTAKES[call] in str(caught.value)


def test_the_version_is_the_installed_one(command):
    version = importlib.metadata.version("graphdd-pulse")
    assert graphdd_pulse.__version__ == command("--version").stdout.strip() == version


@pytest.mark.parametrize("device", [["-b", NAME], ["--backend", NAME], [f"--backend={NAME}"]])
def test_calibration_takes_the_backend_flag_of_the_other_commands(command, device):
    assert command("calibration", "sync", *device).stderr == ""
    shown = command("calibration", "show", "--json", *device).json
    assert shown == command("calibration", "show", NAME, "--json").json


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")  # Qiskit's own forking
def test_a_parallel_pass_manager_says_that_it_loses_the_report(names):
    manager = PassManager([GraphDD(names["device"])])
    with (
        should_run_in_parallel.override(True),
        pytest.warns(GraphDDWarning, match="drops") as caught,
    ):
        circuits = manager.run([names["isa"]] * 2, num_processes=2)
    assert caught[0].filename == __file__
    assert dict(circuits[0].count_ops()) == names["result"].circuit.count_ops()


@pytest.mark.parametrize("flag", ["--max-idle-us", "--detuning-khz", "--zz-khz"])
def test_a_flag_is_refused_in_its_own_name_and_unit(command, flag):
    run = command("compile", "in.qasm", "-b", NAME, "-o", "out.qpy", flag, -3)
    assert run.status == 1
    assert run.stderr.startswith(f"error: {flag} must be") and "got -3.0" in run.stderr


def test_a_circuit_that_came_with_pulses_is_not_shown_as_having_no_dd(names):
    first = graphdd_pulse.embed(names["isa"], names["device"], method="exact")
    with pytest.warns(GraphDDWarning, match="already embedded"):
        again = graphdd_pulse.embed(first.circuit, names["device"])
    assert "no DD" in str(first) and "no DD" not in str(again)
