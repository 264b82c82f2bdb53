import math
import os
import sys

import pytest

from calibration_store import Calibration, CalibrationStore
from graphdd_pulse.plots.drift import drift_figure
from tests.store.samples import DOWNLOADS, t2_table, tuned, whole
from tests.support import backend

DATED = "ibm_demo_calibrations_2025-02-03T04_05_06Z.csv"


@pytest.fixture
def calibration(command, location, tmp_path, monkeypatch):
    """Run a subcommand on the test's store, in a folder that holds the sample downloads."""
    monkeypatch.chdir(tmp_path)
    for name, text in DOWNLOADS.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return lambda *arguments: command("calibration", *arguments, "--store", location)


def test_importing_twice_adds_nothing(calibration):
    first = calibration("import", *DOWNLOADS, "--json")
    assert first.json["added"] == 3 and "has no time" in first.stderr
    for name in DOWNLOADS:
        os.utime(name, (1e9, 1e9))
    assert calibration("import", *DOWNLOADS).stdout.count("Already stored") == 3


def test_device_that_exists_only_in_the_store(calibration):
    calibration("import", DATED)
    shown = calibration("show", "ibm_demo", "--json").json
    assert shown["taken_at"] == "2025-02-03T04:05:06Z"
    assert [row["t2_us"] for row in shown["qubits"]] == [110.25, 45.5, None]
    assert [row["threshold_source"] for row in shown["qubits"]] == ["t2", "t2", "median_t2"]
    assert "110.25" in calibration("show", "ibm_demo").stdout
    assert "as of 2025-01-01" in calibration("show", "ibm_demo", "--as-of", "2025-01-01").stderr
    for subcommand in ("show", "history", "export", "clear"):
        failed = calibration(subcommand, "demo")
        assert failed.status == 1 and "holds ibm_demo" in failed.stderr


def test_one_bad_file_imports_nothing(calibration, store, tmp_path):
    (tmp_path / "ibm_demo_t2.csv").write_text("Qubit,T2 (us)\n3,100\n")
    failed = calibration("import", DATED, "ibm_demo_t2.csv")
    assert failed.status == 1 and "lists qubit 3" in failed.stderr
    assert "does not fit" in calibration("import", DATED, "-b", "fake_manila").stderr
    assert "cannot read absent.csv" in calibration("import", DATED, "absent.csv").stderr
    assert store.devices() == []


def test_lab_table_overlays_a_backend(calibration, tmp_path):
    (tmp_path / "t2.csv").write_text("Qubit,T2 (us)\n1,33\n")
    assert calibration("import", "t2.csv", "-b", "fake_manila").status == 0
    shown = calibration("show", "fake_manila", "--json").json
    reported_us = [1e6 * entry.t2 for entry in backend("fake_manila").target.qubit_properties]
    assert [row["t2_us"] for row in shown["qubits"]] == pytest.approx(
        [reported_us[0], 33, *reported_us[2:]]
    )
    assert len(shown["zz"]) == 4
    assert calibration("sync", "fake_manila", "--json").json["added"] == 0


def test_set_and_clear(calibration):
    def rows():
        return calibration("show", "fake_manila", "--json").json["qubits"]

    calibration("set", "fake_manila", "--qubits", "0-1", "--threshold-us", 4, "--detuning-khz", -2)
    first = rows()[0]
    assert (first["threshold_us"], first["threshold_source"]) == (4, "tuned")
    assert (first["detuning_khz"], first["threshold_tuning"]["origin"]) == (-2, "manual")
    assert first["threshold_tuning"]["t2_us"] == first["t2_us"]
    assert "manual" in calibration("show", "fake_manila").stdout
    assert calibration("clear", "fake_manila", "--qubits", 0, "--thresholds").status == 0
    assert [row["threshold_source"] for row in rows()[:3]] == ["t2", "tuned", "t2"]
    assert calibration("clear", "fake_manila", "--json").json["cleared"] == 3
    for bad in ([], ["--threshold-us", 0], ["--threshold-us", 1, "--qubits", 5]):
        assert calibration("set", "fake_manila", *bad).status == 1


@pytest.mark.parametrize("flags", [["out.json"], ["out.json", "--history"], ["out.csv"]])
def test_export_round_trips(calibration, command, store, flags):
    store.add(whole(1, t2_s=1 / 7e3))
    store.add(t2_table(2, {1: 1 / 9e3}))
    store.set_tuned("lab", thresholds_s={0: tuned(math.inf)}, detunings_hz={1: tuned(-1 / 3)})
    assert calibration("export", "lab", "-o", *flags).status == 0
    assert command("calibration", "import", flags[0], "--store", "copy.db").status == 0
    again = command("calibration", "import", flags[0], "--store", "copy.db", "--json").json
    assert again["added"] == again["tuned_values"] == 0
    original = store.calibration("lab")
    expected = Calibration(original.snapshot) if "out.csv" in flags else original
    with CalibrationStore("copy.db") as copy:
        assert copy.calibration("lab").digest() == expected.digest()
        assert copy.calibration("lab").snapshot.taken_at == original.snapshot.taken_at
        assert copy.calibration("lab").thresholds_s == expected.thresholds_s
        assert len(copy.history("lab")) == 1 + ("--history" in flags)


def test_history(calibration, store, tmp_path, monkeypatch):
    for snapshot in (whole(1), whole(2, t2_s=5e-5), t2_table(3, {0: 1e-5, 1: 3e-5})):
        store.add(snapshot)
    rows = calibration("history", "lab", "--json", "--plot", "drift.svg").json["snapshots"]
    assert [(row["t2_us"], row["zz_khz"]) for row in rows] == [(100, 5), (50, 5), (20, None)]
    assert b"<svg" in (tmp_path / "drift.svg").read_bytes()
    rows = calibration("history", "lab", "--qubits", 1, "--since", "2025-01-02", "--json").json
    assert [row["t2_us"] for row in rows["snapshots"]] == [50, 30]
    assert "2025-01-03" in calibration("history", "lab").stdout
    assert ".png or an .svg" in calibration("history", "lab", "--plot", "drift.gif").stderr
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "graphdd-pulse[plot]" in calibration("history", "lab", "--plot", "drift.png").stderr


def test_drift_figure_draws_the_figures():
    history = [whole(1), whole(2, t2_s=5e-5), t2_table(3, {1: 3e-5})]
    median, qubit = drift_figure(history, [1]).axes[1].lines
    assert list(median.get_ydata()) == pytest.approx([100, 50])
    assert list(qubit.get_ydata()) == pytest.approx([100, 50, 30])
