import shutil

import pytest

from tests.released.interface import FILES, RELEASES
from tests.runtime.mock_ibm import ibm as ibm


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(autouse=True)
def in_a_copy(release, data_folder, monkeypatch):
    """Work in a copy of the released files, since a later version may migrate them."""
    shutil.copytree(FILES.with_name(release), data_folder)
    monkeypatch.chdir(data_folder)
