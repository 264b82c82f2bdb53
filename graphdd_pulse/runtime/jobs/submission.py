"""Work that was sent, and its results: `retrieve(job_id).result()` works from any process.

Results are downloaded once and then read from disk. Once the caller has them they are *collected*,
and submitting the same work again starts new jobs.
"""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from qiskit.primitives import PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import QiskitRuntimeService, RuntimeJobV2
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

from graphdd_pulse.devices.account import DRY_RUN_PREFIX, connect, quotable, talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.private.runtime import ending_reason
from graphdd_pulse.runtime.jobs.bits import Bits, bits_of, joined, save_bits, saved_bits
from graphdd_pulse.runtime.jobs.counts import count_entries
from graphdd_pulse.runtime.jobs.local import LOCAL_PREFIX
from graphdd_pulse.runtime.jobs.misreadings import Misreadings, misreadings_of
from graphdd_pulse.runtime.jobs.records import (
    JobRecord,
    Record,
    bits_path,
    jobs_folder,
    record_of_job,
)

POLL_INTERVAL_S = 2.0
_IBM_JOB_ID = re.compile(r"[\w-]{1,200}", re.ASCII)  # the client puts it in a URL as it is


class Submission:
    """Work that was sent, as one or more Sampler jobs whose results are read as one.

    `submit`, `Prepared.send` and `retrieve` return it. Until its results have been collected, by
    any of the methods below, submitting the same work again reuses its jobs.

    Attributes:
        job_id: The id of its first job, or the id that was given to `retrieve`.
        job_ids: The ids of all its jobs. Any one of them retrieves the whole submission.
        is_local: Whether it was simulated on this machine, for a fake backend.
    """

    def __init__(
        self, job_id: str, record: Record | None, service: QiskitRuntimeService | None = None
    ) -> None:
        self.job_id = job_id
        self.job_ids = record.job_ids if record else [job_id]
        self.is_local = record is not None and record.is_local
        self._record, self._service = record, service

    def result(self, timeout: float | None = None) -> PrimitiveResult:
        """Wait for the jobs, and return their results in the Sampler's form.

        Args:
            timeout: The most seconds to wait. By default there is no limit.

        Returns:
            A `PrimitiveResult` with one entry for each PUB, as if the work had run as one job.
                IBM's metadata for each job are in `metadata["jobs"]`.

        Raises:
            GraphDDError: If a job failed, was cancelled, was never sent, or is still unfinished
                after `timeout`.
        """
        result, _ = self._fetch(timeout)
        self._mark_collected()
        return result

    def counts(self, timeout: float | None = None) -> list[dict[str, Any]]:
        """Wait for the jobs, and return their results as plain counts.

        Args:
            timeout: The most seconds to wait. By default there is no limit.

        Returns:
            A dict for each circuit and parameter set, as under `results` in the command's JSON. It
                has the `circuit` name, `shots`, `counts`, `registers` and `metadata`. Where they
                apply, it also has `parameters`, `mitigated` probabilities, and the `method` and
                scores of a comparison.

        Raises:
            GraphDDError: If a job failed, was cancelled, was never sent, or is still unfinished
                after `timeout`.
        """
        with self.collecting(timeout) as entries:
            return entries

    @contextmanager
    def collecting(self, timeout: float | None = None) -> Iterator[list[dict[str, Any]]]:
        """Give `counts()` to a `with` block, and count them as collected only if it succeeds.

        If the block fails, say while saving the counts, submitting the same work again finds these
        jobs and does not pay for new ones.

        Args:
            timeout: The most seconds to wait. By default there is no limit.

        Yields:
            What `counts` returns.

        Raises:
            GraphDDError: If a job failed, was cancelled, was never sent, or is still unfinished
                after `timeout`.
        """
        yield count_entries(*self._fetch(timeout), self._record)
        self._mark_collected()

    def _fetch(self, timeout_s: float | None) -> tuple[PrimitiveResult, Misreadings]:
        deadline_s = None if timeout_s is None else time.monotonic() + timeout_s
        if self._record is None:
            return self._download(self.job_id, deadline_s), {}
        record = self._record
        bits_by_job = [self._bits(job, record, deadline_s) for job in record.jobs]
        return joined(record, bits_by_job), misreadings_of(record, bits_by_job)

    def _mark_collected(self) -> None:
        if self._record:
            # Results that were paid for are not withheld for want of a writable folder.
            with suppress(GraphDDError, OSError):
                self._record.close()

    def _bits(self, job: JobRecord, record: Record, deadline_s: float | None) -> Bits:
        """A job's bits: from disk if they were fetched before, and otherwise from IBM."""
        if job.job_id is None:
            raise GraphDDError(
                f"only {len(record.job_ids)} of the {len(record.jobs)} jobs that belong with "
                f"{self.job_id} were sent: submit the same work again, which sends only the rest"
            )
        if (bits := saved_bits(job.job_id, job, record)) is not None:
            return bits
        if record.is_local:
            raise GraphDDError(
                f"the results of job {job.job_id}, in {bits_path(job.job_id)}, are missing or "
                "damaged: submit it again"
            )
        bits = bits_of(self._download(job.job_id, deadline_s), job, record)
        try:
            save_bits(job.job_id, bits)
        except GraphDDError as error:
            warn(f"no copy of the results is kept: {error}")
        return bits

    def _download(self, job_id: str, deadline_s: float | None) -> PrimitiveResult:
        """Wait for a job until `time.monotonic()` reaches the deadline, and fetch its result."""
        service = self._service = self._service or connect()
        with talking_to_ibm(f"fetch job {job_id}", service):
            job = remote_job(job_id, service)
            while (status := job.status()) not in job.JOB_FINAL_STATES:
                left_s = POLL_INTERVAL_S if deadline_s is None else deadline_s - time.monotonic()
                if left_s <= 0:
                    raise GraphDDError(
                        f"job {job_id} is still {status.lower()}: ask again later, or run "
                        f"`graphdd-pulse results {self.job_id} --wait`"
                    )
                time.sleep(min(left_s, POLL_INTERVAL_S))
            if status != "DONE":
                raise _failure(job, service)
            result = job.result()
        if not _is_counts(result):
            raise GraphDDError(f"job {job_id} has no Sampler counts: check the id")
        return result

    def __repr__(self) -> str:
        return f"<Submission {', '.join(self.job_ids)}>"


def retrieve(job_id: str, *, service: QiskitRuntimeService | None = None) -> Submission:
    """Find the submission that a job belongs to, from any process.

    A job that was sent from another machine has no record here. It gives only the raw counts of
    that one job.

    Args:
        job_id: The id of any job of the submission.
        service: The `QiskitRuntimeService` to ask. By default, that of your saved account.

    Returns:
        The `Submission`. Nothing is downloaded until you ask for its results.

    Raises:
        GraphDDError: If the job's record is damaged, or if there is none and IBM cannot be asked.
    """
    if not isinstance(job_id, str):
        raise GraphDDError(f"a job id is a string, got {job_id!r:.80}")
    if record := record_of_job(job_id) or record_of_job(job_id := job_id.strip()):
        if record.backend.startswith(DRY_RUN_PREFIX):
            warn(f"job {job_id} was a dry run, so its counts are random")
        return Submission(job_id, record, service)
    missing = f"there is no record of job {job_id!r:.80} in {jobs_folder()}"
    if job_id.startswith(LOCAL_PREFIX) or not _IBM_JOB_ID.fullmatch(job_id):
        raise GraphDDError(f"{missing}: `graphdd-pulse results` lists the latest ids")
    try:
        return Submission(job_id, None, service or connect())
    except GraphDDError as error:
        raise GraphDDError(f"{missing}, and IBM cannot be asked: {error}") from None


def remote_job(job_id: str, service: QiskitRuntimeService) -> RuntimeJobV2:
    try:
        return service.job(job_id)
    except RuntimeJobNotFound:
        raise GraphDDError(
            f"IBM has no job {job_id} for this account: check the id and the saved account."
        ) from None


def _failure(job: RuntimeJobV2, service: QiskitRuntimeService) -> GraphDDError:
    outcome = "was cancelled" if job.status() == "CANCELLED" else "failed"
    reason = quotable(ending_reason(job) or job.error_message() or "IBM gives no reason", service)
    return GraphDDError(
        f"job {job.job_id()} {outcome} ({reason}). "
        "Submitting the same work again sends only the jobs that failed or were cancelled."
    )


def _is_counts(result: Any) -> bool:
    return isinstance(result, PrimitiveResult) and all(
        isinstance(entry, SamplerPubResult)
        and entry.data
        and all(hasattr(bits, "get_counts") for bits in entry.data.values())
        for entry in result
    )
