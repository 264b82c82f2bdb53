import gc
import json
import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pytest
from qiskit.transpiler import TranspilerError

from graphdd_pulse import GraphDDError, VerificationError
from graphdd_pulse.cli.app import main
from tests.ways_in import way_in

__all__ = ["way_in"]

_SHARED_DATA_FOLDER = pytest.StashKey[Path]()


def pytest_configure(config):
    """Keep imports and shared fixtures, which run before `data_folder`, out of the user's data."""
    folder, patch = TemporaryDirectory(prefix="graphdd-tests-"), pytest.MonkeyPatch()
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)
    config.stash[_SHARED_DATA_FOLDER] = Path(folder.name)
    patch.setenv("GRAPHDD_DATA_DIR", folder.name)


def pytest_collection_finish():
    """Spare the garbage collector the imported modules and the tests, which all stay."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def shared_data_folder(pytestconfig):
    return pytestconfig.stash[_SHARED_DATA_FOLDER]


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """Give each test its own default store and job records."""
    folder = tmp_path / "graphdd-data"
    monkeypatch.setenv("GRAPHDD_DATA_DIR", str(folder))
    return folder


@pytest.fixture(autouse=True)
def skipped_candidates():
    """The search skips a candidate that fails, which would hide a fault of ours from the tests."""
    logger, handler, failures = logging.getLogger("graphdd_pulse"), logging.Handler(), []
    handler.emit = lambda record: failures.append(record.exc_info[1])
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    yield failures
    logger.removeHandler(handler)
    for failure in failures:
        is_refusal = isinstance(failure, TranspilerError | GraphDDError)
        if not is_refusal or isinstance(failure, VerificationError) or "crashed" in str(failure):
            raise failure


class Run(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.status == 0, self.stderr
        return json.loads(self.stdout)


@pytest.fixture
def command(capsys, monkeypatch):
    """Run `graphdd-pulse` in this process. An unexpected exception fails the test."""
    monkeypatch.setenv("GRAPHDD_TRACEBACK", "1")

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
