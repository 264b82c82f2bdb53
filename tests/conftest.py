import json
import logging
from typing import NamedTuple

import pytest
from qiskit.transpiler import TranspilerError

from graphdd_pulse import GraphDDError
from graphdd_pulse.cli.app import main
from tests.ways_in import way_in

__all__ = ["way_in"]


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """Keep the default store and the job records out of the user's own folder."""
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
        if not isinstance(failure, TranspilerError | GraphDDError) or "crashed" in str(failure):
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
