import pickle

import pytest
from sqlalchemy import make_url

from calibration_store import CalibrationStore, CalibrationStoreError
from calibration_store.sql.locations import parse_location
from tests.store.samples import whole


def test_unpickled_store_is_the_same_store(store):
    first = store.add(whole(1))
    with pickle.loads(pickle.dumps(store)) as again:
        second = again.add(whole(2))
    assert store.history("lab") == [first, second]


def test_pickle_keeps_the_file_and_the_mode_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with CalibrationStore("lab.db") as store:
        store.add(whole(1))
    with CalibrationStore("lab.db", read_only=True) as store:
        monkeypatch.chdir(tmp_path.parent)
        with pickle.loads(pickle.dumps(store)) as again:
            assert again.read_only and again.devices() == ["lab"]


def test_store_in_memory_becomes_a_read_only_copy():
    with CalibrationStore(":memory:") as store:
        stored = store.add(whole(1))
        with pickle.loads(pickle.dumps(store)) as copy:
            assert copy.history("lab") == [stored]
            with pytest.raises(CalibrationStoreError, match="read-only"):
                copy.add(whole(2))


def test_pickle_of_a_server_store_holds_no_password(postgres_location):
    with CalibrationStore(postgres_location) as store:
        assert make_url(postgres_location).password.encode() not in pickle.dumps(store)


def test_password_is_dropped_from_either_place_in_a_url():
    location = parse_location("postgresql://me:hunter2@localhost/db?sslpassword=hunter2&a=b")
    assert b"hunter2" not in pickle.dumps(location.without_password())
    assert str(location) == "postgresql://me@localhost/db?a=b"
