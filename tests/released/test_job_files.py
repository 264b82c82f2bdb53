"""Jobs that the release sent can be collected, and none is paid for twice."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path

import pytest

from calibration_store import CalibrationStore
from graphdd_pulse import GraphDDWarning, load_backend, read_circuits
from graphdd_pulse.runtime import retrieve, submit
from tests.runtime.mock_ibm import Job

LOCAL = {
    "0.1.0": "local-1a1999c66adac5202b451b4a",
    "0.2.0": "local-2789b19620c1ccac0ae1a25d",
    "0.3.0": "local-b4df63e2f9f05dbb9608fc83",
}
SPACING_US = {"0.1.0": 1.098, "0.2.0": 2.05, "0.3.0": 1.121}


@pytest.fixture(autouse=True)
def with_the_jobs_at_ibm(in_a_copy, ibm):
    held = json.loads(Path("at-ibm.json").read_text())
    ibm.jobs += [Job(job_id, sent, {"status": "Completed"}) for job_id, sent in held.items()]
    yield
    assert "POST /jobs" not in ibm.requests


def sweep_entries(*counts):
    about = {"circuit": "sweep", "shots": 20, "registers": ["m", "w"]}
    return [
        {**about, "parameters": {"a": angle}, "counts": expected}
        for angle, expected in zip((0, math.pi), counts, strict=True)
    ]


def assert_holds(entries, expected):
    assert [{key: entry[key] for key in expected[0]} for entry in entries] == expected


def test_every_submission_is_listed(command, release):
    rows = command("results", "--json").json["submissions"]
    assert sorted((r["job_ids"], r["state"], r["backend"]) for r in rows) == [
        ([], "no reply", "ibm_manila"),
        (["job1"], "fetched", "ibm_manila"),
        (["job2"], "sent", "ibm_manila"),
        (["job4"], "fetched", "ibm_manila"),
        ([LOCAL[release]], "fetched", "fake_manila"),
    ]
    first = {
        "0.1.0": "2026-12-19T01:31:47+00:00",
        "0.2.0": "2026-12-20T02:35:33+00:00",
        "0.3.0": "2026-12-21T09:44:44+00:00",
    }
    assert min(row["created_at"] for row in rows) == first[release]


def test_fetched_bits_are_read_without_ibm(ibm, release):
    noisy = {
        "0.1.0": ({"10 0": 18, "11 0": 1, "10 1": 1}, {"10 1": 19, "10 0": 1}),
        "0.2.0": ({"10 0": 18, "11 0": 1, "10 1": 1}, {"10 1": 19, "10 0": 1}),
        "0.3.0": ({"10 0": 18, "11 0": 1, "10 1": 1}, {"10 1": 19, "10 0": 1}),
    }
    assert_holds(retrieve(LOCAL[release]).counts(), sweep_entries(*noisy[release]))
    methods = ("none", "standard", "calibrated", *["level-3"] * (release != "0.1.0"))
    compared = [{"method": method, "expected": "01", "counts": {"01": 10}} for method in methods]
    assert_holds(retrieve("job1").counts(), compared)
    assert not ibm.requests


def test_the_same_command_takes_up_a_job_that_was_not_collected(command):
    flags = ("--shots", 20, "--parameter", f"a=0,{math.pi}", "--wait", "--json")
    printed = command("submit", "sweep.qasm", "-b", "ibm_manila", *flags).json
    assert printed["job_ids"] == ["job2"]
    assert_holds(printed["results"], sweep_entries({"10 0": 20}, {"10 1": 20}))


def test_the_same_call_finds_a_job_whose_reply_was_lost():
    circuits, device = read_circuits("static.qasm"), load_backend("ibm_manila")
    with pytest.warns(GraphDDWarning, match="job3 is taken up"):
        submission = submit(circuits, device, shots=30, sequence="XY4")
    assert submission.counts()[0]["counts"] == {"01": 30}


@pytest.mark.parametrize("flags", [("--job", "job4"), ("--measure", "--qubits", "2", "--yes")])
def test_a_tuning_experiment_is_finished_from_its_labels(command, release, flags):
    printed = command("tune", "-b", "ibm_manila", *flags, "--store", "new.db", "--json").json
    assert (printed["job_id"], printed["origin"]) == ("job4", "measured")
    with CalibrationStore("new.db") as store:
        calibration = store.calibration("ibm_manila")
    threshold, detuning = calibration.thresholds_s[2], calibration.detunings_hz[2]
    planned = {
        "0.1.0": (19, 1, 31, 48, 999300),
        "0.2.0": (20, 2, 35, 35, 985263),
        "0.3.0": (21, 9, 44, 45, 517008),
    }
    assert threshold.tuned_at == datetime(2026, 12, *planned[release], tzinfo=UTC)
    # A better fit may move these a little. The simulated qubit was detuned by 40 kHz.
    assert detuning.value == pytest.approx(40e3, 0.05)
    assert printed["qubits"][0]["spacing_us"] == pytest.approx(SPACING_US[release], 0.25)
