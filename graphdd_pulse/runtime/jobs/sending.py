"""Send ready ISA circuits through the Sampler as they are, with the options of their plan.

    plan = plan_pubs(read_pubs(isa_pubs, shots), backend)    # checks, splits and estimates
    submission = send(plan, backend)                         # or a Batch or a Session
    submission.job_id                                        # on disk by now
    submission.result()                                      # a PrimitiveResult, an entry a PUB
    retrieve(job_id).result()                                # submission.py: from any process

Each entry has its circuit's metadata in `.metadata["circuit_metadata"]`. Until its results have
been collected, sending the same work again reuses the earlier jobs and pays for nothing twice.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, Session

from graphdd_pulse.devices.account import dry_run_name, talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.inputs.fingerprint import fingerprint
from graphdd_pulse.runtime.inputs.pubs import Pub, backend_of, plain_metadata
from graphdd_pulse.runtime.jobs.local import run_locally
from graphdd_pulse.runtime.jobs.posting import post, settle
from graphdd_pulse.runtime.jobs.records import (
    JobRecord,
    PubRecord,
    Record,
    locked,
    new_name,
    open_record,
)
from graphdd_pulse.runtime.jobs.submission import Submission, remote_job
from graphdd_pulse.runtime.planning.plan import JobPlan


def send(
    plan: JobPlan,
    mode: BackendV2 | Session,
    *,
    again: bool = False,
    seed: int | None = None,
    key: str | None = None,
    former_keys: Sequence[str] = (),
    notes: Sequence[Mapping[str, Any]] | None = None,
) -> Submission:
    """Send the plan's jobs. On a fake backend, run them to the end.

    Args:
        again: run the work anew even though it was sent before and is not yet collected.
        seed: of the simulation on a fake backend.
        key: the `fingerprint` that identifies the work; None: the fingerprint of the plan's PUBs.
            Fingerprint the request instead if the circuits can change with the calibration.
        former_keys: the keys under which earlier releases recorded this work.
        notes: for each PUB, further fields of its PubRecord.
    """
    backend = backend_of(mode)
    record = Record(
        name=new_name(),
        key=key or fingerprint(plan.pubs, backend.name),
        created_at=datetime.now(UTC),
        backend=dry_run_name(backend) if plan.is_dry_run else backend.name,
        is_local=not isinstance(backend, IBMBackend),
        pubs=list(map(_pub_record, plan.pubs, notes or [{}] * len(plan.pubs))),
        jobs=[JobRecord.unsent(job.shots, job.pieces) for job in plan.jobs],
    )
    if record.is_local:
        _note_readouts(record, plan)
        run_locally(record, plan, mode, seed)
        return Submission(record.job_ids[0], record)
    with locked(record.key):
        earlier = (_earlier(key, backend, again=again) for key in (record.key, *former_keys))
        record = next(filter(None, earlier), record)
        _note_readouts(record, plan)
        record.save()
        record.open()
        for job in record.jobs:
            if job.job_id is None:
                _post_part(job, record, plan, mode)
    return Submission(record.job_ids[0], record, backend.service)


def _note_readouts(record: Record, plan: JobPlan) -> None:
    """Give the plan's readout map to the unsent jobs. Those sent earlier keep theirs."""
    for job in record.jobs:
        if job.job_id is None:
            job.readout = plan.readout


def _pub_record(pub: Pub, notes: Mapping[str, Any]) -> PubRecord:
    return PubRecord(
        circuit=pub.circuit.name,
        shape=pub.shape,
        parameters=pub.parameters,
        values=pub.values.tolist(),
        registers={register.name: register.size for register in pub.circuit.cregs},
        metadata=plain_metadata(pub.circuit),
        **notes,
    )


def _earlier(key: str, backend: IBMBackend, *, again: bool) -> Record | None:
    """Find an uncollected submission to reuse. Any job in it without an id is safe to send."""
    try:
        record = open_record(key)
    except GraphDDError:
        if again:
            return None
        raise
    # A run with `again` can be cut short too, and repeating that command must not start a third.
    if record is None or (again and record.is_sent):
        return None
    for place, job in enumerate(record.jobs):
        settle(job, record, backend)
        if job.job_id is not None and not again and _has_failed(job.job_id, backend):
            warn(f"job {job.job_id} failed or was cancelled, so its work is sent again")
            record.jobs[place] = JobRecord.unsent(job.shots, job.pieces)
    if not record.job_ids:
        return None
    warn(
        f"this work was sent on {record.created_at:%Y-%m-%d at %H:%M} UTC and its results are not "
        f"collected, so job {', '.join(record.job_ids)} is taken up and not paid for twice. "
        "To run it anew, submit with --again (again=True)."
    )
    return record


def _has_failed(job_id: str, backend: IBMBackend) -> bool:
    try:
        with talking_to_ibm(f"ask for job {job_id}", backend.service):
            return remote_job(job_id, backend.service).status() in ("ERROR", "CANCELLED")
    except GraphDDError as error:
        raise GraphDDError(
            f"this work was sent before, and nothing is sent now: {error} "
            "To run it anew, submit with --again (again=True)."
        ) from None


def _post_part(job: JobRecord, record: Record, plan: JobPlan, mode: IBMBackend | Session) -> None:
    """Post one job. If that fails in a split submission, say which jobs were sent."""
    try:
        post(job, record, plan, mode)
    except GraphDDError as error:
        if record.is_sent or not record.job_ids:
            raise
        raise GraphDDError(
            f"{error} {len(record.job_ids)} of {len(record.jobs)} jobs were sent "
            f"({', '.join(record.job_ids)}); submitting the same work again sends only the rest."
        ) from None
