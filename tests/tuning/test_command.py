import io
import runpy
import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from graphdd_pulse.simulation import NoisySampler
from tests.runtime.mock_ibm import ibm  # noqa: F401
from tests.support import backend

MEASURE = ("tune", "--backend", "ibm_manila", "--measure", "--qubits", "2", "--json")


@pytest.fixture
def service(ibm):  # noqa: F811
    sampler = NoisySampler(backend("fake_manila"), drift_share=1, seed=0)

    def measure(circuit, _, shots):
        bits = sampler.run([circuit], shots=shots).result()[0].data.c
        return {"c": bits.to_bool_array(order="little")}

    ibm.measure = measure
    return ibm


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_tune_gives_old_and_new_thresholds_and_show_has_them(command):
    before = command("calibration", "show", "fake_manila", "--json").json["qubits"]
    tuned = command("tune", "--backend", "fake_manila", "--json").json
    after = command("calibration", "show", "fake_manila", "--json").json["qubits"]
    assert (tuned["origin"], tuned["changed"]) == ("model", 5)
    for old, row, new in zip(before, tuned["qubits"], after, strict=True):
        assert row["old_threshold_us"] == old["threshold_us"]
        assert (row["new_threshold_us"], "tuned") == (new["threshold_us"], new["threshold_source"])
    command("calibration", "set", "fake_manila", "--qubits", "1", "--threshold-us", "inf")
    again = command("tune", "--backend", "fake_manila").stdout
    assert "Kept the threshold of qubits [1]: the manual value stays" in again
    assert "0 of 5 thresholds changed" in again


def test_measuring_a_fake_says_that_it_is_simulated(command):
    run = command("tune", "--backend", "fake_manila", "--measure", "--qubits", "1")
    assert "from a simulated measurement" in run.stdout
    assert "1 of 1 thresholds changed" in run.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shots", "500"], "--shots needs --measure"),
        (["--measure", "--t2-quantile", "0.2"], "only for tuning from the model"),
        (["--job", "x", "--qubits", "1"], "--qubits does not go with --job"),
        (["--qubits", "9"], "from 0 to 4"),
        (["--job", "local-1"], "no record of job"),
    ],
)
def test_bad_flags_get_a_message(command, flags, message):
    run = command("tune", "--backend", "fake_manila", *flags)
    assert run.status == 1
    assert message in run.stderr


def test_nothing_is_spent_without_consent(command, service, monkeypatch):
    for stdin in (io.StringIO("y\n"), Terminal("n\n")):
        monkeypatch.setattr(sys, "stdin", stdin)
        run = command(*MEASURE)
        assert run.status == 1
        assert run.stderr.index("s of QPU time") < run.stderr.index("nothing was sent")
    assert command(*MEASURE, "--yes", "--dry-run").json["qpu_seconds"] > 2
    assert not service.jobs


def test_consent_on_a_terminal_sends_one_job(command, service, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal("y\n"))
    document = command(*MEASURE).json
    assert (document["job_id"], document["simulated"], document["changed"]) == ("job1", False, 1)
    assert len(service.jobs) == 1


@pytest.mark.parametrize("way", ["same command", "job id", "job id on another machine"])
def test_an_interrupted_run_is_finished_without_paying_twice(command, service, data_folder, way):
    service.fail("GET /jobs/job1", KeyboardInterrupt(), times=1)
    interrupted = command(*MEASURE, "--yes")
    assert interrupted.status
    assert "graphdd-pulse tune --backend ibm_manila --job job1" in interrupted.stderr

    for figure in service.recalibrate("ibm_manila", datetime.now(UTC))["qubits"][2]:
        figure["value"] *= 1.5 if figure["name"] == "T2" else 1
    if way.endswith("machine"):
        shutil.rmtree(data_folder)
    by_id = ("tune", "--backend", "ibm_manila", "--job", "job1", "--json")
    (row,) = command(*((*MEASURE, "--yes") if way == "same command" else by_id)).json["qubits"]
    assert row["new_origin"] == "measured"
    assert row["new_threshold_us"] == pytest.approx(2.5, rel=0.25)
    assert len(service.jobs) == 1


def test_the_script_tunes_a_fake(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["", "fake_armonk", str(tmp_path / "lab.db")])
    runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "tune_thresholds.py"))
    assert "simulated.\nqubit 0: " in capsys.readouterr().out
