"""Create a job at IBM at most once, whatever becomes of the reply.

IBM's client repeats a POST that gets a 5xx reply, though a gateway can fail after the job was made.
So we post each job without retries, and with a unique *tag* that is saved to disk first. If no id
comes back, searching IBM's list of jobs for the tag tells whether the job exists.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import requests
from qiskit_ibm_runtime import IBMBackend, Session
from requests.adapters import HTTPAdapter

from graphdd_pulse.devices.account import http_status, talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.private.runtime import api_clients, http_sessions
from graphdd_pulse.runtime.inputs.pubs import backend_of
from graphdd_pulse.runtime.jobs.records import JobRecord, Record
from graphdd_pulse.runtime.jobs.starting import job_tag, start_part
from graphdd_pulse.runtime.planning.plan import JobPlan

SETTLING_TIME = timedelta(minutes=2)
"""How long a job may take to appear in IBM's list, after which it is taken not to exist."""

_JOBS_A_MINUTE = 5  # IBM's limit
_WAITS_AFTER_429_S = (15, 30, 60, 60, 60, 60)
_ONE_AT_A_TIME = threading.Lock()  # the adapter is swapped in a client that threads share


class _PostOnce(HTTPAdapter):
    """An adapter with no retries, which notes whether its POST can have made a job."""

    def __init__(self, before_post: Callable[[], None]) -> None:
        super().__init__(max_retries=0)
        self._before_post = before_post
        self.may_have_made_job = False

    def send(self, request: Any, *arguments: Any, **keywords: Any) -> requests.Response:
        if request.method != "POST":
            return super().send(request, *arguments, **keywords)
        self._before_post()
        self.may_have_made_job = True
        reply = super().send(request, *arguments, **keywords)
        self.may_have_made_job = reply.status_code == 408 or not 400 <= reply.status_code < 500
        return reply


def post(job: JobRecord, record: Record, plan: JobPlan, mode: IBMBackend | Session) -> None:
    """Send `job` and save its id. After an error, it may exist at IBM if `posted_at` is set."""
    _keep_to_the_rate(record)
    # Only a split submission waits out HTTP 429: a single job leaves nothing half done.
    waits_s = iter(_WAITS_AFTER_429_S if len(record.jobs) > 1 else ())
    while True:
        try:
            return _post_once(job, record, plan, mode)
        except GraphDDError as error:
            if job.posted_at or http_status(error) != 429 or not (wait_s := next(waits_s, 0)):
                raise
        warn(f"IBM is limiting requests (HTTP 429), so the next job waits {wait_s} s")
        time.sleep(wait_s)


def _keep_to_the_rate(record: Record) -> None:
    """Sleep for as long as IBM's limit on jobs a minute requires."""
    times = sorted(job.posted_at for job in record.jobs if job.posted_at)
    if len(times) >= _JOBS_A_MINUTE:
        since_s = (datetime.now(UTC) - times[-_JOBS_A_MINUTE]).total_seconds()
        if since_s < 60:
            warn(f"IBM takes {_JOBS_A_MINUTE} jobs a minute, so sending {len(record.jobs)} is slow")
            time.sleep(60 - max(since_s, 0))


def _post_once(job: JobRecord, record: Record, plan: JobPlan, mode: IBMBackend | Session) -> None:
    """Post a job, saving the record before and after. If the reply is lost, look for the job."""
    backend = backend_of(mode)

    def before_post() -> None:
        job.posted_at = datetime.now(UTC)
        record.save()

    adapter = _PostOnce(before_post)
    try:
        with (
            _mounted(adapter, backend),
            talking_to_ibm(f"submit to {backend.name}", backend.service),
        ):
            job_id = str(start_part(mode, plan, job).job_id())
    except GraphDDError as error:
        job.posted_at = datetime.now(UTC) if adapter.may_have_made_job else None
        record.save()
        if not adapter.may_have_made_job:
            raise
        with suppress(GraphDDError):
            job.job_id = _find(job, backend)
        if job.job_id is None:
            raise GraphDDError(
                f"{error} The job may have been created all the same. Submit the same work again "
                f"in {SETTLING_TIME.seconds // 60} minutes: it is sent only if IBM lacks it."
            ) from None
        warn(f"IBM's reply was lost, but it has the job, {job.job_id}, so it was not sent again")
        job_id = job.job_id
    job.posted_at = datetime.now(UTC)  # the rate counts from when IBM surely had it
    _keep(job_id, job, record)


def settle(job: JobRecord, record: Record, backend: IBMBackend) -> None:
    """Find out what became of a job that was posted and has no id.

    If IBM lists it, its id is saved. If not, this raises while the job may yet appear, and
    afterwards returns, so that the job can be sent again.
    """
    if job.job_id is not None or job.posted_at is None:
        return
    if (job_id := _find(job, backend)) is not None:
        _keep(job_id, job, record)
    elif (left := job.posted_at + SETTLING_TIME - datetime.now(UTC)) > timedelta(0):
        raise GraphDDError(
            "this work was just sent and no reply came. IBM does not list it yet, but still may: "
            f"submit it again in {left.total_seconds() + 1:.0f} s, so that it is not paid for twice"
        )


def _keep(job_id: str, job: JobRecord, record: Record) -> None:
    job.job_id = job_id
    try:
        record.save()
    except GraphDDError as error:
        raise GraphDDError(f"job {job_id} was sent, so note its id: {error}") from error


def _find(job: JobRecord, backend: IBMBackend) -> str | None:
    """The id of the job that has this job's tag, if IBM lists one."""
    service, tag = backend.service, job_tag(job)
    with talking_to_ibm("find out whether this work was sent before", service):
        # With no instance saved, the one that the client picks can differ from run to run.
        # Asking an instance makes it the active one, so the one that is active now comes last.
        active = service.active_instance()
        for instance in sorted(api_clients(service), key=lambda crn: crn == active):
            for found in service.jobs(job_tags=[tag], instance=instance, include_mocks=True):
                if found.tags is None or tag in found.tags:
                    return str(found.job_id())
    return None


@contextmanager
def _mounted(adapter: HTTPAdapter, backend: IBMBackend) -> Iterator[None]:
    """Route the client's requests for jobs through `adapter`, inside the block."""
    # The client looks the device up again by name, so it may post through any of its instances.
    sessions = http_sessions(backend.service)
    with _ONE_AT_A_TIME, closing(adapter):
        for session in sessions:
            session.mount(f"{session.base_url}/jobs", adapter)
        try:
            yield
        finally:
            for session in sessions:
                del session.adapters[f"{session.base_url}/jobs"]
