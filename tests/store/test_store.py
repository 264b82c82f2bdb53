import math
import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine

from calibration_store import (
    Calibration,
    CalibrationStore,
    CalibrationStoreError,
    QubitCalibration,
)
from calibration_store.sql import schema
from tests.store.samples import day, sql, t2_table, tuned, whole


def t2s(calibration):
    return [figures.t2_s for figures in calibration.snapshot.qubits.values()]


def test_values_and_readers_import_neither_sqlalchemy_nor_qiskit():
    code = (
        "import sys, calibration_store.files.reading\n"
        "assert not {'sqlalchemy', 'qiskit', 'graphdd_pulse'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_values_are_frozen_and_compare_by_content():
    calibration = Calibration(whole(1), {0: tuned(math.inf)})
    copy = pickle.loads(pickle.dumps(calibration))
    assert copy == calibration and hash(copy) == hash(calibration)
    with pytest.raises(TypeError):
        copy.snapshot.qubits[0] = QubitCalibration()
    assert calibration.digest() == Calibration(whole(9), {0: tuned(math.inf, 9)}).digest()
    assert calibration.digest() != Calibration(whole(1), {}, {0: tuned(math.inf)}).digest()


def test_migrations_build_the_declared_schema(store, location):
    assert sql(location, "SELECT * FROM alembic_version") == [(schema.REVISIONS[-1],)]
    engine = create_engine(location)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    engine.dispose()


def test_snapshot_survives_reopening_and_is_stored_once(store, location):
    qubits = {np.int64(0): QubitCalibration(np.float32(0.5), 1 / 3, 0), 2: QubitCalibration()}
    name = "x'; DROP TABLE snapshots; -- é%s"
    snapshot = replace(whole(1, device=name), qubits=qubits, zz_hz={(2, 1): 7})
    stored = store.add(snapshot)
    with CalibrationStore(location) as again:
        assert again.add(replace(snapshot, source="a copy")) == stored
        assert again.history(name) == [stored] == [again.calibration(name).snapshot]
        assert again.devices() == [name]
        assert again.calibration("other") is None
    assert stored.zz_hz == {(1, 2): 7} and stored.qubits == qubits


def test_duplicate_rules(store):
    first = store.add(whole(1))
    assert store.record(whole(2), duplicate="any_time") == (first, False)
    store.add(whole(1, t2_s=5e-5))
    assert store.record(whole(1)) == (first, False)
    assert store.record(whole(1), duplicate="in_force")[1]
    assert not store.record(whole(1), duplicate="in_force")[1]
    assert t2s(store.calibration("lab")) == [1e-4] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"device": ""}, "device name"),
        ({"device": "a\0b"}, "device name"),
        ({"qubits": {3: QubitCalibration()}}, "no qubit 3"),
        ({"qubits": {1: QubitCalibration(t2_s=math.nan)}}, "T2 of qubit 1"),
        ({"qubits": {1: QubitCalibration(t1_s=-1)}}, "T1 of qubit 1"),
        ({"qubits": {1: QubitCalibration(x_error=1.5)}}, "X error of qubit 1"),
        ({"zz_hz": {(1, 1): 5.0}}, "two different qubits"),
        ({"zz_hz": {(0, 1): math.inf}}, "finite"),
    ],
)
def test_impossible_snapshot_is_refused(store, change, message):
    with pytest.raises(CalibrationStoreError, match=message):
        store.add(replace(whole(1), **change))
    assert store.devices() == []


def test_sources_hide_only_what_they_cover(store):
    download = whole(3, t2_s=3e-4, zz_hz=None)
    download = replace(download, qubits={**download.qubits, 2: QubitCalibration()})
    store.add(t2_table(4, {0: 4e-4, 1: None}))
    store.add(download)
    store.add(t2_table(2, {1: 2e-4, 2: 2e-4}))
    store.add(whole(1))
    merged = store.calibration("lab").snapshot
    assert merged.qubits == {
        0: QubitCalibration(2e-4, 4e-4, 3e-4),
        1: QubitCalibration(2e-4, 3e-4, 3e-4),
        2: QubitCalibration(),
    }
    assert merged.zz_hz == whole(1).zz_hz
    assert (merged.taken_at, merged.source, merged.num_qubits) == (day(4), "table", 3)


def test_merge_equals_replaying_the_whole_history(store):
    random = np.random.default_rng(5)
    expected_t2, expected_zz = {}, {}
    for number in range(1, 40):
        t2_s = number * 1e-6
        if random.random() < 0.3:
            snapshot = whole(number, t2_s, zz_hz=number if random.random() < 0.4 else None)
            expected_t2, expected_zz = dict.fromkeys(range(3), t2_s), snapshot.zz_hz or expected_zz
        else:
            values = dict.fromkeys(random.choice(3, 2).tolist(), t2_s)
            snapshot, expected_t2 = t2_table(number, values), expected_t2 | values
        store.add(snapshot)
        merged = store.calibration("lab").snapshot
        assert {qubit: entry.t2_s for qubit, entry in merged.qubits.items()} == expected_t2
        assert merged.zz_hz == expected_zz


def test_device_of_another_size_lends_nothing(store):
    store.add(whole(1, size=5))
    stored = store.add(whole(2, zz_hz=None))
    assert store.calibration("lab").snapshot == stored


def test_latest_is_read_without_scanning_the_history(tmp_path):
    """Counts SQLite's instructions, which unlike time are the same on every run."""

    def instructions(count):
        with CalibrationStore(tmp_path / f"{count}.db") as store, store.transaction():
            for number in range(count):
                store.add(whole(number, zz_hz=None))
                store.add(t2_table(number, {0: 1e-4}))
                store.set_tuned("lab", thresholds_s={0: tuned(1 + number)})
            steps = []
            with store._database.reading() as connection:
                connection.connection.set_progress_handler(lambda: steps.append(1), 1)
            store.calibration("lab")
            return len(steps)

    assert 0 < instructions(100) < 1.2 * instructions(5)


@pytest.mark.parametrize(
    ("as_of", "expected"),
    [
        ("2024-12-31", None),
        (day(1), 1e-4),
        ("2025-01-05T11:59", 1e-4),
        ("2025-01-05T13:00+01:00", 5e-4),
        ("2025-01-05", 5e-4),
        (date(2025, 1, 5), 5e-4),
        ("2999-01-01", 9e-4),
    ],
)
def test_as_of_before_the_store_began_goes_by_the_dates(store, as_of, expected):
    for number in (9, 1, 5.5):
        store.add(whole(number, t2_s=int(number) / 1e4))
    calibration = store.calibration("lab", as_of=as_of)
    assert (calibration and t2s(calibration)[0]) == expected


def test_as_of_reproduces_a_build_whatever_is_added_later(store):
    store.add(whole(1, zz_hz=None))
    store.add(whole(5, t2_s=2e-4, zz_hz=None))
    store.set_tuned("lab", thresholds_s={0: tuned(1e-6), 1: tuned(2e-6)})
    store.clear_tuned("lab", [1])
    built, built_at = store.calibration("lab", t2_quantile=0.25), datetime.now(UTC)
    for number in (3, 7):
        store.add(whole(number, t2_s=1e-5))
    store.set_tuned("lab", thresholds_s={1: tuned(3e-6)})
    store.clear_tuned("lab", [0])
    assert store.calibration("lab", t2_quantile=0.25) != built
    for as_of in (built_at, built.stored_at):
        assert store.calibration("lab", as_of=as_of, t2_quantile=0.25) == built
    assert list(built.thresholds_s) == [0]


def test_quantile_counts_each_recent_measurement_once(store):
    for number, t2_us in [(1, 1), (20, 100), (21, 40), (22, 80), (22.1, 80), (22.2, 80), (23, 120)]:
        store.add(whole(number, t2_s=t2_us * 1e-6))
    for quantile in (0, 0.25, 0.5, 1):
        expected = np.quantile([100e-6, 40e-6, 80e-6, 120e-6], quantile)
        assert t2s(store.calibration("lab", t2_quantile=quantile)) == pytest.approx([expected] * 3)
    assert t2s(store.calibration("lab", as_of=day(20), t2_quantile=0)) == pytest.approx([1e-4] * 3)


@pytest.mark.parametrize(
    "option", [{"t2_quantile": 25}, {"t2_quantile": math.nan}, {"as_of": "1/2"}]
)
def test_bad_reading_option(store, option):
    with pytest.raises(CalibrationStoreError, match=r"from 0 to 1|ISO 8601"):
        store.calibration("lab", **option)


def test_history_range(store):
    stored = [store.add(whole(number)) for number in (1, 2.5, 3, 4)]
    assert store.history("lab", since="2025-01-02", until="2025-01-03") == stored[1:3]
    assert store.history("lab", until="2025-01-02", limit=1) == [stored[1]]


def test_tuned_values_are_set_flagged_and_cleared(store):
    snapshot = store.add(whole(1))
    thresholds = {
        0: tuned(math.inf, snapshot_id=snapshot.id, t2_s=1e-4),
        1: tuned(4e-6, t2_s=1e-4, uncertainty=1e-6),
    }
    detunings = {2: tuned(-3e3, t2_s=1e-4), 1: tuned(0.0)}
    assert store.set_tuned("lab", thresholds_s=thresholds, detunings_hz=detunings) == 4
    assert store.set_tuned("lab", thresholds_s={1: replace(thresholds[1], tuned_at=day(2))}) == 0
    assert store.calibration("lab") == Calibration(snapshot, thresholds, detunings)
    store.add(t2_table(2, {0: 4.9e-5, 1: 1.9e-4, 2: 2.1e-4}))
    assert store.calibration("lab").drifted_qubits() == [0, 2]
    assert store.clear_tuned("lab", [1, 2], detunings=False) == 1
    assert store.clear_tuned("lab") == 3
    cleared = store.calibration("lab")
    assert cleared.thresholds_s == cleared.detunings_hz == {}
    assert store.calibration("lab", as_of=day(1)).thresholds_s == thresholds


@pytest.mark.parametrize(
    ("device", "bad", "message"),
    [
        ("lab", {3: tuned(1e-6)}, "no qubit 3"),
        ("lab", {1: tuned(0)}, "above 0"),
        ("lab", {1: tuned(math.nan)}, "above 0"),
        ("lab", {1: replace(tuned(1e-6), origin="guess")}, "origin"),
        ("lab", {1: tuned(1e-6, snapshot_id=99)}, "no snapshot 99"),
        ("typo", {}, "It holds lab"),
    ],
)
def test_one_bad_tuned_value_stores_none(store, device, bad, message):
    store.add(whole(1))
    with pytest.raises(CalibrationStoreError, match=message):
        store.set_tuned(device, thresholds_s={0: tuned(1e-6), **bad})
    assert store.calibration("lab").thresholds_s == {}
