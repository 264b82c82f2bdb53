"""Decide whether a task needs compiling, and record what became of it.

A task is one circuit file on one device. Its *record* in the ledger has its status and its last
good *build*: the key, the hashes and the reports of that compilation. A failure keeps the build, so
that the artefact can be restored if the cause goes away.
"""

from __future__ import annotations

import math
import os
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.nightly.history import mean_of
from graphdd_pulse.nightly.inputs import artefact_name
from graphdd_pulse.nightly.job import Job
from graphdd_pulse.nightly.ledger import Ledger, Record, sha256_of
from graphdd_pulse.nightly.summary import Change
from graphdd_pulse.nightly.workers.messages import Built, Failure

if TYPE_CHECKING:
    from graphdd_pulse.nightly.keys import Keys


class Task(NamedTuple):
    input: str
    backend: str

    @property
    def artefact(self) -> str:
        return artefact_name(self.backend, self.input)


class Stale(NamedTuple):
    """A task that must be compiled, with the `reasons` that the summary gives for it."""

    task: Task
    input_sha256: str
    keys: Keys
    reasons: tuple[str, ...]


class Bookkeeper:
    """Keeps the records of one job's tasks, in a ledger that other jobs may share."""

    def __init__(self, job: Job, ledger: Ledger, versions: dict[str, str]) -> None:
        self._ledger, self._versions = ledger, versions
        self._options = _as_json({**job.embedding, **job.reading, **job.search})
        try:
            self._job = os.path.relpath(job.path, job.output)
        except ValueError:  # on another Windows drive
            self._job = str(job.path)

    def check(self, task: Task, input_sha256: str, keys: Keys) -> Stale | Change | None:
        """Compare a task with its record.

        Returns:
            `Stale` if it must be compiled, a "restored" `Change` if it failed last time but its
            earlier artefact is current, or None if it can simply be skipped.
        """
        record = self._ledger.record(task.artefact)
        if record and not self.belongs_to_job(record):
            warn(f"the job {record['job']} writes to the same files: give each its own output")
        if not (record and (build := record["build"])):
            return Stale(task, input_sha256, keys, ("retry" if record else "new",))
        key = keys.key(input_sha256, build["qubits"], build["transpiled"])
        if reasons := tuple(part for part in key if key[part] != build["key"].get(part)):
            return Stale(task, input_sha256, keys, reasons)
        if not self._ledger.is_whole(record):
            return Stale(task, input_sha256, keys, ("artefact",))
        if (current := self._record(task, build)) != record:
            self._ledger.save(current)
        return _change(task, "restored", record, build) if record["error"] else None

    def settle(self, stale: Stale, outcome: Built | Failure) -> Change:
        """Record what a worker returned, and write the artefact if there is one."""
        task = stale.task
        if isinstance(outcome, Failure):
            return self.fail(task, outcome)
        before = self._ledger.record(task.artefact)
        build = {
            "built_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "input_sha256": stale.input_sha256,
            "artefact_sha256": sha256_of(outcome.content),
            "predicted_error": sum(report["predicted_error"] for report in outcome.reports),
            "snapshot": outcome.reports[0]["snapshot"],
            "options": self._options,
            "versions": self._versions,
            "qubits": outcome.qubits,
            "transpiled": outcome.transpiled,
            "key": stale.keys.key(stale.input_sha256, outcome.qubits, outcome.transpiled),
            "warnings": outcome.warnings,
            "reports": _as_json(outcome.reports),
        }
        try:
            self._ledger.publish(self._record(task, build), outcome.content)
        except GraphDDError as error:
            return self._fail(task, str(error), before)
        change = _change(task, "compiled", before, build)
        return change._replace(reasons=stale.reasons, warnings=tuple(outcome.warnings))

    def fail(self, task: Task, failure: Failure) -> Change:
        """Record that a task failed, and set aside its earlier artefact."""
        return self._fail(task, failure.message, self._ledger.record(task.artefact))

    def belongs_to_job(self, record: Record) -> bool:
        """Whether this job is in charge of a record, in an output folder that jobs may share.

        The records of a job file that was deleted pass to the next job that runs. They do not if
        that file's whole folder is gone or empty, as it may be on a share that is not mounted.
        """
        if record["job"] == self._job:
            return True
        other = self._ledger.folder / record["job"]
        with suppress(OSError):
            return not os.path.lexists(other) and any(other.parent.iterdir())
        return False

    def retire(self, task: Task, *, is_listed: bool) -> Change | None:
        """Deal with a task that an earlier run recorded, but that this run does not have.

        If the job still lists its input (`is_listed`), the file is only missing, and the artefact
        is kept as `.stale`. Otherwise the task is removed. None means that nothing changed.
        """
        record = self._ledger.record(task.artefact)
        if not (record and self.belongs_to_job(record)):
            return None
        if not (is_listed and self._ledger.has_artefact(record)):
            self._ledger.remove(record)
            return _change(task, "removed", record, None)
        if record["status"] == "missing":
            return None
        problem = "the input is missing, so its artefact is set aside as .stale until it is back"
        self._ledger.set_aside(self._record(task, record["build"], problem) | {"status": "missing"})
        return _change(task, "missing", record, None)._replace(warnings=(problem,))

    def _fail(self, task: Task, error: str, before: Record | None) -> Change:
        self._ledger.set_aside(self._record(task, before["build"] if before else None, error))
        return _change(task, "failed", before, None)._replace(error=error)

    def _record(self, task: Task, build: Record | None, error: str | None = None) -> Record:
        return {
            **task._asdict(),
            "artefact": task.artefact,
            "job": self._job,
            "status": "verified" if error is None else "failed",
            "error": error,
            "build": build,
        }


def _change(task: Task, status: Any, before: Record | None, build: Record | None) -> Change:
    """Describe a task's outcome, from its record `before` this run and its `build` now."""
    earlier = before["build"] if before else None
    return Change(
        *task,
        status,
        task.artefact,
        predicted_error_before=earlier["predicted_error"] if earlier else None,
        predicted_error=build["predicted_error"] if build else None,
        success_before=mean_of("success_probability", earlier),
        success=mean_of("success_probability", build),
        moved=bool(earlier and build and earlier["qubits"] != build["qubits"]),
    )


def _as_json(value: Any) -> Any:
    """A copy that JSON can hold. Keys become text, and so does an infinite `max_idle`."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
