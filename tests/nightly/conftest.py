import warnings

import pytest

from graphdd_pulse.nightly import run
from graphdd_pulse.nightly.workers.compiling import carry_out
from tests.nightly.jobs import JobFolder


class InThisProcess:
    """A runner with no process to start, for the tests that are not about processes."""

    def __init__(self, workers):
        self.run = carry_out

    def start(self):
        return 1

    def close(self):
        pass


@pytest.fixture
def real_job(tmp_path):
    warnings.filterwarnings("ignore", "the calibration of .* is stale")
    return JobFolder(tmp_path / "job [1]")


@pytest.fixture
def job(real_job, monkeypatch):
    monkeypatch.setattr(run, "Processes", InThisProcess)
    return real_job
