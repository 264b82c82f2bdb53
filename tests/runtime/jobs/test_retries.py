"""No retry pays twice, and a second run that is meant is possible."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import requests
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.runtime import prepare, retrieve, submit
from graphdd_pulse.runtime.jobs import posting, records
from graphdd_pulse.runtime.planning import plan as planning
from tests.runtime.mock_ibm import INSTANCE
from tests.runtime.samples import ANSWER, entangling, gate

pytestmark = pytest.mark.filterwarnings("ignore:this work was sent", "ignore:job .* failed")


class Killed(BaseException):
    """Nothing catches it, so nothing is saved after it."""


@pytest.fixture
def run():
    device = load_backend("ibm_manila")
    return lambda **options: submit(entangling(), device, **{"shots": 30, **options})


@pytest.fixture
def in_three_jobs(monkeypatch):
    monkeypatch.setattr(planning, "MAX_EXECUTIONS", 10)


@pytest.mark.parametrize("outcome", [500, 504, 408, requests.ConnectionError("reset")])
def test_a_job_whose_reply_is_lost_is_found_by_its_tag(ibm, run, outcome):
    ibm.fail("POST /jobs", outcome, after_acting=True)
    with pytest.warns(GraphDDWarning, match="reply was lost"):
        assert run().counts()[0]["counts"] == {ANSWER: 30}
    assert ibm.requests.count("POST /jobs") == 1


def test_a_job_that_is_listed_late_is_waited_for(ibm, run):
    ibm.lists_jobs = False
    ibm.fail("POST /jobs", 502, times=1, after_acting=True)
    with pytest.raises(GraphDDError, match=r"HTTP 502.*may have been created"):
        run()
    with pytest.raises(GraphDDError, match="does not list it yet"):
        run()
    ibm.lists_jobs = True
    assert run().job_ids == [job.id for job in ibm.jobs] == ["job1"]


def test_a_job_is_looked_for_in_every_instance_in_use(ibm):
    device, other = load_backend("ibm_manila"), INSTANCE.replace(":instance:", ":other:")
    for instance in (other, INSTANCE):
        device.service.jobs(instance=instance)
    ibm.lists_jobs = False
    ibm.fail("POST /jobs", 502, times=1, after_acting=True)
    with pytest.raises(GraphDDError, match="may have been created"):
        submit(entangling(), device, shots=30)
    assert device.service.active_instance() == INSTANCE
    ibm.lists_jobs, ibm.jobs[0].instance = True, other
    assert submit(entangling(), device, shots=30).job_ids == [j.id for j in ibm.jobs] == ["job1"]


def test_a_job_that_never_arrived_is_sent_once_ibm_says_so(ibm, run, monkeypatch):
    monkeypatch.setattr(posting, "SETTLING_TIME", timedelta(0))
    ibm.fail("POST /jobs", 503, times=1)
    ibm.fail("GET /jobs", 500)
    with pytest.raises(GraphDDError, match="HTTP 503"):
        run()
    with pytest.raises(GraphDDError, match="cannot find out whether this work was sent"):
        run()
    assert not ibm.jobs
    ibm.faults.clear()
    assert run().job_ids == ["job1"]


@pytest.mark.parametrize(("route", "status"), [("POST /jobs", 429), ("GET /instances/usage", 500)])
def test_work_that_surely_made_no_job_can_be_sent_at_once(ibm, run, route, status):
    ibm.fail(route, status)
    with pytest.raises(GraphDDError, match=rf"HTTP {status}\)[^.]*\.[^.]*\.$"):
        run()
    ibm.faults.clear()
    assert run().job_ids == ["job1"]


@pytest.mark.parametrize("again", [False, True])
def test_killed_between_sending_and_saving(ibm, command, source, again):
    arguments = ("submit", source, "-b", "ibm_manila", "--wait", "--json", *["--again"] * again)
    ibm.fail("POST /jobs", Killed(), times=1, after_acting=True)
    with pytest.raises(Killed):
        command(*arguments)
    assert command("results", "--json").json["submissions"][0]["state"] == "no reply"
    # The retry compiles other pulses, and is still the same work.
    gate(ibm.recalibrate("ibm_manila", datetime.now(UTC)), "x", [0])["gate_length"]["value"] *= 2
    assert command(*arguments).json["results"][0]["counts"] == {ANSWER: 4096}
    assert len(ibm.jobs) == 1


def test_an_id_that_cannot_be_saved_is_shown_and_found_again(ibm, run, monkeypatch):
    def fill_up(path, content):
        if ibm.jobs:
            raise GraphDDError("the disk is full")
        write(path, content)

    write = records.write_atomically
    with monkeypatch.context() as patched:
        patched.setattr(records, "write_atomically", fill_up)
        with pytest.raises(GraphDDError, match="job job1 was sent"):
            run()
    assert run().job_ids == [job.id for job in ibm.jobs] == ["job1"]


def test_nothing_is_sent_if_no_record_can_be_kept(ibm, run, data_folder):
    data_folder.write_text("a file")
    with pytest.raises(GraphDDError, match="GRAPHDD_DATA_DIR"):
        run()
    assert not ibm.jobs


def test_a_split_that_fails_half_way_sends_only_the_rest(ibm, run, in_three_jobs):
    ibm.fail("POST /jobs", 403, skip=1, times=1)
    with pytest.raises(GraphDDError, match=r"1 of 3 jobs were sent \(job1\)"):
        run()
    with pytest.raises(GraphDDError, match="only 1 of the 3 jobs"):
        retrieve("job1").result()
    assert run().counts()[0]["counts"] == {ANSWER: 30}
    assert len(ibm.jobs) == 3


@pytest.mark.parametrize("route", ["POST /jobs", "GET /instances/usage"])
def test_a_split_waits_out_a_429(ibm, run, in_three_jobs, waits, route):
    ibm.fail(route, 429, skip=1, times=2)
    with pytest.warns(GraphDDWarning, match="HTTP 429"):
        assert run().job_ids == [job.id for job in ibm.jobs] == ["job1", "job2", "job3"]
    assert waits == [15, 30]


@pytest.mark.filterwarnings("ignore:IBM is limiting")
def test_the_wait_for_a_429_has_a_bound(ibm, run, in_three_jobs, waits):
    ibm.fail("POST /jobs", 429, skip=1)
    with pytest.raises(GraphDDError, match=r"HTTP 429.*1 of 3 jobs were sent"):
        run()
    assert 240 < sum(waits) <= 300


def test_a_429_after_the_job_was_made_does_not_send_it_again(ibm, run, in_three_jobs, monkeypatch):
    def limited_afterwards(*arguments):
        start(*arguments)
        raise RequestsApiError("too many", 429)

    start, ibm.lists_jobs = posting.start_part, False
    monkeypatch.setattr(posting, "start_part", limited_afterwards)
    with pytest.raises(GraphDDError, match="may have been created"):
        run()
    assert len(ibm.jobs) == 1


def test_no_more_than_five_jobs_are_sent_in_a_minute(run, in_three_jobs, waits):
    run(shots=50)
    assert not waits
    with pytest.warns(GraphDDWarning, match="5 jobs a minute"):
        run(shots=60)
    assert len(waits) == 1
    assert 0 < waits[0] <= 60


def test_only_the_job_that_failed_is_sent_again(ibm, run, in_three_jobs):
    first = run()
    ibm.jobs[1].state = {"status": "Failed", "reason": "a glitch"}
    with pytest.raises(GraphDDError, match="job2 failed"):
        first.result()
    assert run().job_ids == ["job1", "job4", "job3"]
    assert retrieve("job1").counts()[0]["counts"] == {ANSWER: 30}


def test_the_same_work_runs_anew_only_on_request_or_once_collected(ibm, run):
    first = run()
    with pytest.raises(BrokenPipeError), first.collecting():
        raise BrokenPipeError
    with pytest.warns(GraphDDWarning, match="job1 is taken up.*--again"):
        assert run().job_id == "job1"
    second = run(again=True)
    first.result()
    assert run().job_id == second.job_id == "job2"
    second.result()
    assert run().job_id == "job3"
    assert [run(shots=31).job_id, run(sequence="XY4").job_id] == ["job4", "job5"]


def test_two_at_once_share_one_job(ibm):
    works = [prepare(entangling(), load_backend("ibm_manila")) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda work: work.send().job_id, works)) == ["job1", "job1"]
    assert len(ibm.jobs) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "damaged"),
        ("[]", "damaged"),
        ('{"version": 1}', "damaged"),
        ('{"version": 3}', "newer"),
    ],
)
def test_an_unreadable_record_stops_a_retry(ibm, run, data_folder, content, message):
    run()
    next((data_folder / "jobs").glob("*.json")).write_text(content)
    for attempt in (run, lambda: retrieve("job1")):
        with pytest.raises(GraphDDError, match=message):
            attempt()
    assert run(again=True).job_id == "job2"


@pytest.mark.parametrize("field", ["name", "tag", "posted_at", "job_id"])
def test_a_record_that_lost_a_field_is_not_read_as_unsent(run, data_folder, field):
    run()
    path = next((data_folder / "jobs").glob("*.json"))
    path.write_text(path.read_text().replace(f'"{field}"', '"other"'))
    with pytest.raises(GraphDDError, match="damaged"):
        run()


@pytest.mark.parametrize("job_id", ["../../x", "", "a/b?c", "\udcff\0", "x" * 5000, "local-1"])
def test_any_text_is_safe_as_a_job_id(ibm, run, data_folder, job_id):
    with pytest.raises(GraphDDError, match="no record"):
        retrieve(job_id)
    record = records.record_of_job(run().job_id)
    record.jobs[0].job_id = job_id
    record.save()
    assert records.record_of_job(job_id).name == record.name
    assert data_folder / "jobs" in records.bits_path(job_id).parents
