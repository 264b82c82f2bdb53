import socket
import sqlite3
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import make_url

from calibration_store import CalibrationStore, CalibrationStoreError
from calibration_store.sql import locations
from tests.store.samples import read_only, sql, tuned, whole

needs_fork = pytest.mark.skipif(sys.platform == "win32", reason="the writers are forked")


def run_writers(scenario, location):
    command = [sys.executable, "-m", "tests.store.writers", scenario, location]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture
def store_file(tmp_path):
    path = tmp_path / "odd %41?# name" / "store.db"
    with CalibrationStore(path) as store:
        store.add(whole(1, size=400))
    return path


@needs_fork
def test_eight_processes_open_a_new_store_at_once_and_lose_nothing(location):
    run_writers("race", location)
    with CalibrationStore(location) as store:
        assert [entry.taken_at for entry in store.history("lab")] == [
            whole(number).taken_at for number in range(41)
        ]
    assert sorted(sql(location, "SELECT value FROM tuned_values")) == [(n,) for n in range(1, 9)]


@needs_fork
def test_killed_writer_leaves_all_of_a_write_or_none(location):
    found = run_writers("kill", location)
    assert found == ["0 0"] * 17 + ["400 0"] * 3 + ["400 400"]


def test_threads_share_one_store(store):
    with ThreadPoolExecutor(4) as pool:
        stored = list(pool.map(lambda number: store.add(whole(number // 2)), range(20)))
    assert store.history("lab") == stored[::2]


def test_transaction_is_undone_whole(store):
    with pytest.raises(CalibrationStoreError), store.transaction():
        store.add(whole(1))
        store.set_tuned("lab", thresholds_s={9: tuned(1e-6)})
    assert store.devices() == []


def scramble_page(data):
    return data[:-4096] + b"\xff" * 4096


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"x",
        lambda data: b"Qubit,T2 (us)\n0,100\n" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: b"\0" * 100 + data[100:],
        scramble_page,
    ],
)
def test_corrupt_file_is_refused_and_untouched(store_file, damage):
    data = damage(store_file.read_bytes())
    store_file.write_bytes(data)
    with pytest.raises(CalibrationStoreError, match="left untouched"):
        CalibrationStore(store_file).add(whole(2, device="other"))
    with pytest.raises(CalibrationStoreError, match="left untouched"):
        CalibrationStore(store_file).calibration("lab")
    assert store_file.read_bytes() == data
    assert list(store_file.parent.iterdir()) == [store_file]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "newer release"),
        ("DELETE FROM alembic_version", "corrupt"),
        ("DROP TABLE zz_rates", "corrupt"),
        ("UPDATE qubit_figures SET t2_s = 0.5 WHERE qubit = 1", "checksum"),
        ("DELETE FROM zz_rates", "checksum"),
        ("DELETE FROM tuned_values", "missing"),
        ("UPDATE tuned_values SET value = 2", "checksum"),
    ],
)
def test_altered_store_is_refused(store, location, statement, message):
    store.add(whole(1))
    store.set_tuned("lab", thresholds_s={0: tuned(1e-6)})
    sql(location, statement)
    before = sql(location, "SELECT * FROM alembic_version")
    with pytest.raises(CalibrationStoreError, match=message), CalibrationStore(location) as again:
        again.calibration("lab")
    assert sql(location, "SELECT * FROM alembic_version") == before


@pytest.mark.parametrize("table", ["snapshots", "alembic_version"])
def test_foreign_database_is_refused(location, table):
    sql(location, f"CREATE TABLE {table} (version_num text)")
    with pytest.raises(CalibrationStoreError, match="another program's"):
        CalibrationStore(location)
    assert sql(location, "CREATE TABLE layouts (id int)", f"SELECT * FROM {table}") == []


def test_read_only_store_reads(store, location):
    stored = store.add(whole(1))
    assert not store.read_only
    for reader in (
        CalibrationStore(read_only(location)),
        CalibrationStore(location, read_only=True),
    ):
        with reader:
            assert reader.read_only
            with pytest.raises(CalibrationStoreError, match="read-only"):
                reader.add(whole(2))
            assert reader.history("lab") == [stored]


def test_write_protection_holds_for_root_too(store_file):
    store_file.chmod(0o444)
    with CalibrationStore(store_file) as store:
        assert store.read_only and store.devices() == ["lab"]


def test_reader_creates_nothing(tmp_path):
    with pytest.raises(CalibrationStoreError, match="no store at"):
        CalibrationStore(tmp_path / "new" / "store.db", read_only=True)
    assert list(tmp_path.iterdir()) == []


def test_locked_store_gives_up_with_a_remedy(store_file, monkeypatch):
    monkeypatch.setattr(locations, "LOCK_TIMEOUT_S", 0)
    with CalibrationStore(store_file) as store, closing(sqlite3.connect(store_file)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        with pytest.raises(CalibrationStoreError, match="stayed locked"):
            store.add(whole(2))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@127.0.0.1:{port}/db",
        "postgres://me@127.0.0.1:{port}/db?password=hunter2",
        "postgresql://me:a@hunter2@127.0.0.1:{port}/db",
        "postgresql://me:hunter2/db",
        "postgresql:/me:hunter2@127.0.0.1:{port}/db",
        "mysql://me:hunter2@127.0.0.1:{port}/db",
    ],
)
def test_errors_hold_no_password(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket() as unanswered, pytest.raises(CalibrationStoreError) as caught:
        unanswered.bind(("127.0.0.1", 0))
        CalibrationStore(url.format(port=unanswered.getsockname()[1]))
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
    assert list(tmp_path.iterdir()) == []


def test_name_of_an_open_server_store_holds_no_password(postgres_location):
    with CalibrationStore(postgres_location.replace("+psycopg", "")) as store:
        assert f":{make_url(postgres_location).password}@" not in f"{store} {store!r}"


def test_location_that_cannot_be_a_store(store_file):
    for location in ("", store_file.parent, store_file / "below.db", 5):
        with pytest.raises(CalibrationStoreError, match="store"):
            CalibrationStore(location)
