"""These run the real qiskit-dynamics. The first run on a machine installs it."""

import json
import math
from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter

from graphdd_pulse import GraphDDError, embed
from graphdd_pulse.cli.pulse_level import run_pulse_level
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.simulation.pulse import process, simulate_pulses
from graphdd_pulse.simulation.pulse.selection import choose_idles, choose_transmons
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
DT_S = 4e-9


def by_name(runs):
    return {(run["method"], run["sequence"]): run for run in runs}


def request(runs, **changes):
    return {
        "dt_s": DT_S,
        "detunings_hz": [300e3, -200e3, 100e3],
        "anharmonicities_hz": [-310e6] * 3,
        "zz_hz": [[0, 1, 900e3], [1, 2, 500e3]],
        "amplitude_error": 0.0,
        "drag_error": 0.0,
        "sigma_fraction": 0.25,
        "runs": runs,
        **changes,
    }


def lane(idles, plays=()):
    return {"idles": idles, "plays": plays}


def turn(hamiltonian):
    energies, states = np.linalg.eigh(hamiltonian)
    return states * np.exp(-1j * energies) @ states.conj().T


def two_level_fidelity(lanes, model):
    """All qubits at once, a step at a time, with Gaussian π pulses: it shares no worker code."""
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    steps = 4  # in a dt

    def on(qubit, matrix):
        return reduce(np.kron, [matrix if q == qubit else np.eye(2) for q in range(len(lanes))])

    actual = ideal = on(0, np.eye(2))
    per_hz = math.tau * DT_S / steps
    for step in range(steps * max(end for lane in lanes for _, end in lane["idles"])):
        time_dt = (step + 0.5) / steps
        idle = [any(a < time_dt < b for a, b in lane["idles"]) for lane in lanes]
        noise = sum(
            -per_hz * hz / 2 * idle[q] * on(q, z) for q, hz in enumerate(model["detunings_hz"])
        )
        for a, b, hz in model["zz_hz"]:
            noise = noise + per_hz * hz / 4 * idle[a] * idle[b] * on(a, z) @ on(b, z)
        drive = 0 * noise
        for qubit, lane in enumerate(lanes):
            for start, end, phase in lane["plays"]:
                if start < time_dt < end:
                    offsets = np.linspace(-2, 2, 2 * (end - start) * steps + 1)[1::2]
                    shape = np.exp(-(offsets**2) / 2) - math.exp(-2)
                    angle = math.pi * shape[step - start * steps] / shape.sum()
                    drive = drive + angle / 2 * on(qubit, math.cos(phase) * x + math.sin(phase) * y)
        actual, ideal = turn(drive + noise) @ actual, turn(drive) @ ideal
    return abs(np.vdot(ideal, actual) / len(ideal)) ** 2


OVERLAPPING = [
    lane([[0, 70]], [[10, 22, 0.3], [40, 52, 1.9]]),
    lane([[5, 34], [38, 80]], [[15, 27, 0.0], [40, 52, -1.0], [60, 72, 0.7]]),
    lane([[12, 66]], [[20, 32, 2.0], [45, 57, 2.0]]),
]
RUNS = {
    "alone": [lane([[0, 200]]), lane([]), lane([])],
    "echo": [lane([[0, 200]], [[44, 56, 0.0], [144, 156, 0.0]]), lane([]), lane([])],
    "overlapping": OVERLAPPING,
    "short": [lane([[0, 2]], [[0, 2, 0.0]]), lane([]), lane([])],
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Run from inside a uv project whose settings, and whose modules, would break the worker."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "pyproject.toml").write_text('[tool.uv]\nrequired-version = "==0.0.1"\n')
    (folder / ".python-version").write_text("3.8\n")
    (folder / "qiskit.py").write_text("raise SystemExit('the wrong qiskit')\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PYTHONPATH", str(folder))
        patch.setenv("UV_PYTHON", "3.8")
        patch.setenv("UV_LOCKED", "1")
        reply = process.run_worker(request(list(RUNS.values())))
    assert reply["solver"] == "qiskit-dynamics 0.6.0"
    return dict(zip(RUNS, reply["runs"], strict=True))


def test_free_precession_has_its_closed_form_and_pulses_undo_it(solved):
    wanted = math.cos(math.pi * 300e3 * 200 * DT_S) ** 2
    assert solved["alone"] == pytest.approx({"fidelity": wanted, "leakage": 0}, abs=1e-12)
    assert wanted < 0.6
    # The pulses' width leaves a little of this large detuning, and the third level adds to it.
    left = 1 - two_level_fidelity(RUNS["echo"], request([]))
    assert left < 1e-3
    assert 1 - solved["echo"]["fidelity"] == pytest.approx(left, abs=1e-4)


def test_overlapping_pulses_agree_with_an_independent_simulation(solved):
    wanted = two_level_fidelity(OVERLAPPING, request([]))
    assert wanted < 0.95
    assert solved["overlapping"]["fidelity"] == pytest.approx(wanted, abs=3e-4)


def test_a_short_pulse_leaks(solved):
    assert solved["short"]["leakage"] > 100 * solved["echo"]["leakage"] > 0


def test_aligned_pulses_leave_zz_and_graphdd_removes_it():
    circuit = waiting([0, 1], 18000)
    circuit.rz(Parameter("unbound"), 0)
    result = simulate_pulses(circuit, backend("fake_manila"), detuning_hz=0.0)
    runs, (coupling,) = by_name(result.runs), result.couplings
    angle = math.pi / 2 * coupling["zz_hz"] * 18000 * backend("fake_manila").dt

    assert runs["none", None]["fidelity"] == pytest.approx(math.cos(angle) ** 2, abs=1e-9)
    assert runs["standard", "XX"]["pulses"] == 4
    assert runs["standard", "XX"]["fidelity"] == pytest.approx(math.cos(angle) ** 2, abs=5e-3)
    assert math.cos(angle) ** 2 < 0.95
    for (method, _), run in runs.items():
        if method in ("exact", "calibrated"):
            assert run["fidelity"] > 0.9995
            assert 0 < run["leakage"] < 1e-4
    assert 0 < result.pulse_error < 2e-5
    assert result.assumed == []


def test_xy4_survives_an_amplitude_error_that_xx_does_not(tmp_path, capsys):
    (file := tmp_path / "wait.qasm").write_text(qasm3.dumps(waiting([0], 36000, width=5)))
    embedding = {"max_idle": 2e-6, "detuning_hz": 0.0, "sequence": "CPMG-4"}
    run_pulse_level(file, "fake_manila", None, embedding, {"seed": 0}, True, None, 0.04, 0.0)
    runs = by_name(json.loads(capsys.readouterr().out)["runs"])

    for sequence in ("XX", "CPMG-4"):
        run = runs["exact", sequence]
        overshoot = run["pulses"] * math.pi * 0.04
        assert run["fidelity"] == pytest.approx(math.cos(overshoot / 2) ** 2, abs=5e-3)
        assert run["fidelity"] < 0.8
    assert runs["exact", "XY4"]["pulses"] >= runs["exact", "XX"]["pulses"]
    assert runs["exact", "XY4"]["fidelity"] > 0.995
    assert runs["exact", "XpXm"]["fidelity"] > 0.995


def test_robust_phases_survive_both_errors_at_unequal_spacings_under_detuning():
    circuit, manila = waiting([0, 1, 2], 90_000), backend("fake_manila")
    options = {"method": "exact", "detuning_hz": 18e3}
    gaps_dt = [np.diff(i.pulse_starts_dt) for i in embed(circuit, manila, **options).timeline.idles]
    assert any(len(gaps) >= 3 and gaps.max() > 2 * gaps.min() for gaps in gaps_dt)
    result = simulate_pulses(circuit, manila, amplitude_error=0.02, drag_error=-1, **options)
    runs = by_name(result.runs)
    errors = {name: 1 - runs["exact", name]["fidelity"] for name in ("XX", "XpXm", "robust")}
    assert runs["exact", "robust"]["pulses"] == runs["exact", "XX"]["pulses"]
    assert min(errors["XX"], errors["XpXm"]) > 20 * errors["robust"], errors


def test_the_command_runs_a_compiled_file_as_it_is(command, tmp_path):
    result = embed(waiting([0, 1], 18000), backend("fake_manila"), method="exact")
    (file := tmp_path / "compiled.qpy").write_bytes(serialise([result.circuit], "qpy"))
    run = command("simulate", file, "-b", "fake_manila", "--pulse-level")
    (row,) = (line.split() for line in run.stdout.splitlines() if "e-0" in line)
    assert row[:4] == ["as", "given", "-", str(result.report.pulses)]
    assert "Transmons: 0, 1 (they idle most" in run.stdout
    assert "Window: 0.04 to 4.04 µs" in run.stdout


def test_the_default_is_the_coupled_group_and_the_window_that_idle_most():
    circuit = QuantumCircuit(5)
    for lengths_us in ([1, 1, 1, 1, 1], [1, 19, 19, 19, 19], [1, 3, 3, 3, 3]):
        circuit.sx(range(5))
        for qubit, length_us in enumerate(lengths_us):
            circuit.delay(4480 * length_us, qubit)
    circuit.sx(range(5))
    result = embed(circuit, backend("fake_manila"))
    assert choose_transmons(result) == [1, 2, 3, 4]
    idles = choose_idles(result.timeline, [1, 2])
    assert [idle.end_dt - idle.start_dt for idle in idles] == [4480, 4480 * 19] * 2


def branching():
    circuit = waiting([0, 1], 4000)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (waiting([0, 1, 2], 4000), {"transmons": [0, 2]}, "not one coupled group"),
        (waiting([0, 1], 4000), {"transmons": [1, 2]}, r"qubits \[2\] have no idle"),
        (waiting([0, 1], 4000), {"transmons": range(6)}, "1 to 5 transmons, got 6"),
        (waiting([0, 1], 4000), {"transmons": "01"}, "physical qubit numbers"),
        (waiting([0, 1], 4000), {"amplitude_error": 2}, "write 0.02 for 2%"),
        (waiting([0, 1], 4000), {"amplitude_error": math.nan}, "got nan"),
        (waiting([0, 1], 4000), {"drag_error": -100}, "DRAG error is a fraction"),
        (waiting([0], 0), {}, "nothing to simulate"),
        (waiting([0], 16_000_000), {"max_idle": 1e-6}, "over the limit of 5,000"),
        (branching(), {}, "control flow"),
    ],
)
def test_what_cannot_be_simulated_is_refused(circuit, options, message):
    with pytest.raises(GraphDDError, match=message):
        simulate_pulses(circuit, backend("fake_manila"), **options)


def test_a_failed_set_up_is_announced_and_explained(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("UV_OFFLINE", "1")
    with pytest.raises(GraphDDError, match=r"(?s)cannot set up qiskit-dynamics.*cache"):
        process.run_worker({})
    assert "Setting up qiskit-dynamics" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("raise ValueError('no energy')", r"(?s)died with status 1.*ValueError: no energy"),
        ("import os; os.kill(os.getpid(), 9)", "It was killed"),
        ("print('hello')", "which is no result"),
    ],
)
def test_a_worker_that_dies_gives_a_clear_error(monkeypatch, tmp_path, code, message):
    (script := tmp_path / "worker.py").write_text(
        f"# /// script\n# dependencies = []\n# ///\n{code}"
    )
    monkeypatch.setattr(process, "WORKER", script)
    monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path / "cache"))
    with pytest.raises(GraphDDError, match=message):
        process.run_worker({})


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(process.sys.modules, "uv", None)
    with pytest.raises(GraphDDError, match=r"install graphdd-pulse\[dynamics\]"):
        process.run_worker({})
