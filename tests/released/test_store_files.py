"""The store and its exports, as the release wrote them, open whole."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from calibration_store import CalibrationStore, QubitCalibration, Snapshot, TunedValue
from graphdd_pulse import GraphDDWarning, embed
from tests.support import backend, waiting

DEVICE, TUNED_AT = "fake_manila", "2026-01-02T09:30:00.123456Z"
FIGURES = {
    0: QubitCalibration(150e-6, 100e-6, 2e-4),
    1: QubitCalibration(120e-6, 80e-6, 3e-4),
    2: QubitCalibration(90e-6, None, 4e-4),
    3: QubitCalibration(200e-6, 60e-6, 1.0),
    4: QubitCalibration(None, 40e-6, None),
}
ZZ_HZ = {(0, 1): 52e3, (3, 4): -31e3}
HISTORY = [
    Snapshot(DEVICE, "2026-01-01T06:00:00Z", "backend", FIGURES, ZZ_HZ, 5, 1),
    Snapshot(DEVICE, "2026-01-03T06:00:00Z", "t2.csv", {0: QubitCalibration(t2_s=110e-6)}, id=2),
]
MERGED = {**FIGURES, 0: QubitCalibration(150e-6, 110e-6, 2e-4)}
THRESHOLDS_S = {
    0: TunedValue(4e-6, "model", TUNED_AT, 1, 100e-6),
    1: TunedValue(6.5e-6, "measured", TUNED_AT, 1, 80e-6, 0.5e-6),
    2: TunedValue(math.inf, "manual", TUNED_AT),
}
CLEARED = {4: TunedValue(3e-6, "manual", TUNED_AT, 1, 40e-6)}
DETUNINGS_HZ = {1: TunedValue(-12.5e3, "measured", TUNED_AT, 1, 80e-6, 200.0)}


def without_ids(tuned):
    return {qubit: replace(value, snapshot_id=None) for qubit, value in tuned.items()}


@pytest.mark.parametrize("read_only", [True, False])
def test_the_store_holds_all_that_it_held(read_only):
    with CalibrationStore("store.db", read_only=read_only) as store:
        assert store.devices() == [DEVICE, "lab"]
        assert store.history(DEVICE) == HISTORY
        assert store.history("lab") == [
            Snapshot("lab", "2025-06-01T00:00:00Z", "lab.csv", {7: FIGURES[0]}, id=3)
        ]
        now, before = store.calibration(DEVICE), store.calibration(DEVICE, as_of="2026-01-02")
        untuned = store.calibration(DEVICE, as_of="2026-01-02T11:00:00Z")
    assert (now.snapshot.qubits, now.snapshot.zz_hz) == (MERGED, ZZ_HZ)
    assert (now.thresholds_s, now.detunings_hz) == (THRESHOLDS_S, DETUNINGS_HZ)
    assert (before.snapshot, before.thresholds_s) == (HISTORY[0], THRESHOLDS_S | CLEARED)
    assert before.stored_at == datetime(2026, 1, 2, 12, tzinfo=UTC)
    assert (untuned.snapshot, untuned.thresholds_s, untuned.detunings_hz) == (HISTORY[0], {}, {})


def test_the_store_takes_more_and_knows_what_it_has():
    with CalibrationStore("store.db") as store:
        assert store.add(replace(HISTORY[0], id=None)).id == 1
        assert store.add(replace(HISTORY[0], id=None, taken_at="2026-02-01")).id == 4
        assert store.set_tuned(DEVICE, thresholds_s=THRESHOLDS_S | CLEARED) == 1
    with CalibrationStore("store.db", read_only=True) as store:
        assert store.history(DEVICE)[:2] == HISTORY
        assert store.calibration(DEVICE).thresholds_s == THRESHOLDS_S | CLEARED


def test_its_measured_and_manual_values_reach_a_compilation():
    with pytest.warns(GraphDDWarning, match=r"qubits \[3\] of fake_manila as not operational"):
        report = embed(waiting([1, 2], 64_000), backend(DEVICE), store="store.db").report
    found = [(row["threshold_source"], row["threshold_us"]) for row in report.thresholds]
    assert found == [("tuned", pytest.approx(6.5, 1e-3)), ("tuned", None)]
    assert report.tuned_detunings == [1]


@pytest.mark.parametrize("file", ["export.json", "history.json", "export.csv"])
def test_an_export_imports_whole(command, file):
    assert command("calibration", "import", file, "--store", "new.db", "--json").json["added"]
    with CalibrationStore("new.db") as store:
        history, now = store.history(DEVICE), store.calibration(DEVICE)
    assert (now.snapshot.qubits, now.snapshot.zz_hz) == (MERGED, ZZ_HZ)
    assert (now.snapshot.taken_at, now.snapshot.num_qubits) == (HISTORY[1].taken_at, 5)
    if file != "export.csv":
        assert without_ids(now.thresholds_s) == without_ids(THRESHOLDS_S)
        assert without_ids(now.detunings_hz) == without_ids(DETUNINGS_HZ)
    if file == "history.json":
        assert history == HISTORY
