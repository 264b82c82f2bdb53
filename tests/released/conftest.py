import shutil

import pytest

from tests.released.interface import FILES
from tests.runtime.mock_ibm import ibm as ibm


@pytest.fixture(autouse=True)
def in_a_copy(data_folder, monkeypatch):
    """Work in a copy of the released files, since a later version may migrate them."""
    shutil.copytree(FILES, data_folder)
    monkeypatch.chdir(data_folder)
