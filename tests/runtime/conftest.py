from types import SimpleNamespace

import pytest
from qiskit import qasm3

from graphdd_pulse.runtime.jobs import posting
from tests.runtime.mock_ibm import ibm as ibm
from tests.runtime.samples import entangling


@pytest.fixture(autouse=True)
def offline(ibm):
    """No test here can make a real connection, or read the user's own account."""


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that sending would have slept for."""
    seconds = []
    monkeypatch.setattr(posting, "time", SimpleNamespace(sleep=seconds.append))
    return seconds


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "entangling.qasm"
    path.write_text(qasm3.dumps(entangling()))
    return path
