"""The tests keep out of the user's own data folder, wherever in a test file they run."""

import os
from pathlib import Path

import pytest

from graphdd_pulse import default_store

AT_IMPORT = default_store()


@pytest.fixture(scope="session")
def in_a_shared_fixture():
    return default_store()


def test_code_outside_a_test_has_a_temporary_store(in_a_shared_fixture, shared_data_folder):
    assert AT_IMPORT.parent == in_a_shared_fixture.parent == shared_data_folder


def test_each_test_and_its_child_processes_start_with_no_store(tmp_path):
    assert default_store().parent == Path(os.environ["GRAPHDD_DATA_DIR"])
    assert default_store().is_relative_to(tmp_path)
    assert not default_store().exists()
