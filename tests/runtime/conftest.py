import pytest
from qiskit import qasm3

from tests.runtime.mock_ibm import ibm as ibm
from tests.runtime.samples import entangling


@pytest.fixture(autouse=True)
def offline(ibm):
    """No test here can make a real connection, or read the user's own account."""


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "entangling.qasm"
    path.write_text(qasm3.dumps(entangling()))
    return path
