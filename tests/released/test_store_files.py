"""The store and its exports, as the release wrote them, open whole."""

import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from calibration_store import CalibrationStore, QubitCalibration, Snapshot, TunedValue
from calibration_store.values import Slot
from graphdd_pulse import GraphDDWarning, embed, ensure_isa, read_circuits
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
NOISE = {
    "0.1.0": {},
    "0.2.0": {
        Slot("drift_per_s2", (1,)): TunedValue(3e7, "measured", TUNED_AT, 1, 80e-6, 4e6),
        Slot("zz_hz", (0, 1)): TunedValue(48e3, "measured", TUNED_AT, 1, None, 500.0),
    },
}
NOISE["0.3.0"] = NOISE["0.2.0"] | {
    Slot("latency_s", (0,)): TunedValue(610e-9, "measured", TUNED_AT)
}


def without_ids(tuned):
    return {qubit: replace(value, snapshot_id=None) for qubit, value in tuned.items()}


@pytest.mark.parametrize("read_only", [True, False])
def test_the_store_holds_all_that_it_held(release, read_only):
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
    assert now.noise == NOISE[release]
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


@pytest.mark.parametrize("release", ["0.1.0"])  # which kept no noise with a threshold
def test_its_measured_and_manual_values_reach_a_compilation():
    with pytest.warns(GraphDDWarning, match=r"qubits \[3\] of fake_manila as not operational"):
        report = embed(waiting([1, 2], 64_000), backend(DEVICE), store="store.db").report
    found = [(row["threshold_source"], row["threshold_us"]) for row in report.thresholds]
    assert found == [("tuned", pytest.approx(6.5, 1e-3)), ("tuned", None)]
    assert report.tuned_detunings == [1]


@pytest.mark.parametrize("file", ["export.json", "history.json", "export.csv"])
def test_an_export_imports_whole(command, release, file):
    assert command("calibration", "import", file, "--store", "new.db", "--json").json["added"]
    with CalibrationStore("new.db") as store:
        history, now = store.history(DEVICE), store.calibration(DEVICE)
    assert (now.snapshot.qubits, now.snapshot.zz_hz) == (MERGED, ZZ_HZ)
    assert (now.snapshot.taken_at, now.snapshot.num_qubits) == (HISTORY[1].taken_at, 5)
    if file != "export.csv":
        assert without_ids(now.thresholds_s) == without_ids(THRESHOLDS_S)
        assert without_ids(now.detunings_hz) == without_ids(DETUNINGS_HZ)
        assert without_ids(now.noise) == without_ids(NOISE[release])
    if file == "history.json":
        assert history == HISTORY


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize("file", ["export.json", "history.json"])
def test_its_latency_reaches_a_compilation(command, file):
    assert json.loads(Path(file).read_text())["version"] == 3
    assert command("calibration", "import", file, "--store", "new.db").status == 0
    circuit = ensure_isa(read_circuits("dynamic.qasm")[0], backend(DEVICE))
    for store in ("store.db", "new.db"):
        used = embed(circuit, backend(DEVICE), store=store).report.feed_forward
        assert (used["latency_ns"], used["source"]) == (pytest.approx(610, abs=1), "measured")


def schema_of(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT version_num FROM alembic_version").fetchone()[0]


def test_what_an_older_schema_holds_migrates_nothing(command, release):
    before = schema_of("store.db")
    for line in (
        "compile static.qasm -b fake_manila -o again.qpy",
        "tune -b fake_manila --qubits 0",
        "calibration set fake_manila --qubits 0 --threshold-us 5",
        "calibration import history.json",
        "calibration export fake_manila -o again.json",
        "calibration clear fake_manila",
    ):
        assert command(*line.split(), "--store", "store.db").status == 0, line
    assert (schema_of("store.db"), list(Path().glob("*.bak"))) == (before, [])
    assert json.loads(Path("again.json").read_text())["version"] == int(release[2])


@pytest.mark.parametrize("store", ["store.db", "new/none.db"])
@pytest.mark.parametrize("line", ["submit static.qasm", "tune", "tune --measure --qubits 0"])
def test_a_dry_run_changes_nothing(command, line, store):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = files()
    assert command(*line.split(), "-b", "fake_manila", "--store", store, "--dry-run").status == 0
    assert files() == before


@pytest.mark.parametrize("release", ["0.1.0"])
def test_noise_migrates_the_store_with_a_word_and_a_copy_from_before():
    Path("store.db.schema-1.bak").write_text("taken")
    with CalibrationStore("store.db") as store:
        with pytest.warns(UserWarning, match="migrated"), pytest.raises(KeyError):  # noqa: SIM117
            with store.transaction():
                store.set_tuned(DEVICE, noise=NOISE["0.2.0"])
                raise KeyError
        assert (schema_of("store.db"), store.calibration(DEVICE).noise) == ("0001", {})
        with pytest.warns(UserWarning, match=r"0\.1\.0.*schema-1-3\.bak"), store.transaction():
            store.add(replace(HISTORY[0], id=None, taken_at="2026-02-01"))
            store.set_tuned(DEVICE, noise=NOISE["0.2.0"])
        now = store.calibration(DEVICE)
    assert (now.noise, now.thresholds_s) == (NOISE["0.2.0"], THRESHOLDS_S)
    assert (schema_of("store.db"), schema_of("store.db.schema-1-3.bak")) == ("0002", "0001")
    with CalibrationStore("store.db.schema-1-3.bak") as copy:
        assert copy.history(DEVICE) == HISTORY
    assert Path("store.db.schema-1.bak").read_text() == "taken"
