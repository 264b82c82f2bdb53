"""One circuit file on one device: whether it needs work, and what is recorded of its outcome."""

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
    """A task that must be built."""

    task: Task
    input_sha256: str
    keys: Keys
    reasons: tuple[str, ...]


class Bookkeeper:
    """Keeps one job's part of a ledger."""

    def __init__(self, job: Job, ledger: Ledger, versions: dict[str, str]) -> None:
        self._ledger, self._versions = ledger, versions
        self._options = _as_json({**job.embedding, **job.reading, **job.search})
        try:
            self._job = os.path.relpath(job.path, job.output)
        except ValueError:  # on another Windows drive
            self._job = str(job.path)

    def check(self, task: Task, input_sha256: str, keys: Keys) -> Stale | Change | None:
        """None if the task's artefact is current, and was so after the last run."""
        record = self._ledger.record(task.artefact)
        if record and not self.owns(record):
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
        return self._fail(task, failure.message, self._ledger.record(task.artefact))

    def owns(self, record: Record) -> bool:
        """Jobs may share a folder. The tasks of a job file that is gone pass to the next to run.

        One whose whole folder is gone or empty may just be on a share that is not mounted.
        """
        if record["job"] == self._job:
            return True
        other = self._ledger.folder / record["job"]
        with suppress(OSError):
            return not os.path.lexists(other) and any(other.parent.iterdir())
        return False

    def leave(self, task: Task, *, is_listed: bool) -> Change | None:
        """Settle a task of earlier runs only. Its artefact is kept for as long as it is listed."""
        record = self._ledger.record(task.artefact)
        if not (record and self.owns(record)):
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
    """JSON has no infinity, which `max_idle` may be."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
