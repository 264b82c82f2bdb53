"""Version 1 of the nightly history, which has no whole error, opens whole and is carried on."""

import json
import math
from pathlib import Path

import pytest

from graphdd_pulse.nightly import run_job

pytestmark = pytest.mark.parametrize("release", ["0.3.0"])  # the first with a history


def nights_of(printed):
    return {
        (circuit["input"], device): nights
        for circuit in printed["circuits"]
        for device, nights in circuit["backends"].items()
    }


def test_every_night_reads_as_the_release_printed_it(command):
    printed = command("history", "nights", "--json")
    assert not printed.stderr
    then, now = (
        nights_of(json.loads(Path("nights/printed.json").read_text())),
        nights_of(printed.json),
    )
    for nights in now.values():
        for night in nights:
            success = night["success"]
            expected = pytest.approx(-math.log(success)) if success else None
            assert night.pop("whole_error") == expected
    assert now == then
    assert [(night["success"], night["moved"]) for night in now["small.qasm", "fake_lima"]] == [
        (0.97362, False),
        (0.979514, True),
        (None, False),
    ]


def test_no_device_is_best_where_all_were_rounded_to_zero_or_failed(command):
    def best():
        circuits = command("history", "nights", "--json").json["circuits"]
        return {circuit["input"]: circuit["best_backend"] for circuit in circuits}

    assert best() == {"deep.qasm": None, "small.qasm": None}
    Path("nights/.history/2025-01-03.jsonl").unlink()
    assert best() == {"deep.qasm": None, "small.qasm": "fake_lima"}


def test_the_nights_are_shown_and_drawn(command):
    printed = command("history", "nights", "--plot", "nights.svg")
    assert printed.status == 0
    assert all("failed" not in row for row in printed.stdout.splitlines() if "deep.qasm" in row)
    assert "deep.qasm" in printed.stdout
    assert Path("nights.svg").stat().st_size


def test_a_new_night_joins_the_old(command):
    old = {path: path.read_bytes() for path in Path("nightly/out/.history").iterdir()}
    run_job("nightly/job.toml")
    nights = nights_of(command("history", "nightly/job.toml", "--json").json)
    *earlier, latest = nights["in/kept.qasm", "fake_manila"]
    assert [(night["night"], night["success"]) for night in earlier] == [
        ("2025-01-01", 0.860013),
        ("2025-01-02", 0.860013),
    ]
    assert latest["whole_error"] == pytest.approx(-math.log(latest["success"]))
    assert not latest["moved"]
    assert {path: path.read_bytes() for path in old} == old
