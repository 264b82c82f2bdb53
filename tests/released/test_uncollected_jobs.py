"""The same command takes up the release's job, whatever its options, though defaults changed."""

import json
import shutil

import pytest

from tests.released.interface import FILES, RELEASES
from tests.runtime.mock_ibm import Job

SENT = [
    pytest.param(release, job_id, sent, id=f"{release} {sent['command']}")
    for release in RELEASES[2:]  # The first two have only the jobs of test_job_files.py.
    for job_id, sent in json.loads(
        (FILES.with_name(release) / "uncollected/sent.json").read_text()
    ).items()
]


@pytest.mark.parametrize(("release", "job_id", "sent"), SENT)
def test_it_is_not_paid_for_twice(command, ibm, job_id, sent):
    shutil.rmtree("jobs")
    shutil.move("uncollected/jobs", "jobs")
    ibm.jobs.append(Job(job_id, {"tags": sent["tags"]}, {"status": "Completed"}))
    printed = command(*sent["command"].split(), "--json")
    assert "POST /jobs" not in ibm.requests
    assert printed.json["job_ids"] == [job_id]
