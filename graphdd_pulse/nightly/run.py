"""One run of a job, from its file to its summary.

`job.py` reads the file, `inputs.py` finds its circuits and `devices.py` prepares its devices.
`tasks.py` compares each task's key with its record. Tasks that are out of date go to `workers/`,
and `ledger.py` writes what comes back. The history and the manifest are written last.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.nightly.history import note_night
from graphdd_pulse.nightly.inputs import Input, find_inputs, is_listed
from graphdd_pulse.nightly.job import MAX_WORKERS, Job, read_job
from graphdd_pulse.nightly.ledger import Ledger, sha256_of
from graphdd_pulse.nightly.summary import Change, Summary
from graphdd_pulse.nightly.tasks import Bookkeeper, Stale, Task
from graphdd_pulse.nightly.workers.cluster import Cluster
from graphdd_pulse.nightly.workers.dispatch import dispatch
from graphdd_pulse.nightly.workers.messages import (
    Failure,
    Order,
    Runner,
    failure_from,
    installed_versions,
)
from graphdd_pulse.nightly.workers.processes import Processes
from graphdd_pulse.support.paths import as_path

if TYPE_CHECKING:
    from graphdd_pulse.nightly.devices import ReadyDevice

Progress = Callable[[int, int, Change | None], None]


def run_job(
    path: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda done, total, change: None,
) -> Summary:
    """Run a nightly job: bring the compiled circuits in its output folder up to date.

    Each device's calibration is synced, and each circuit file is compiled and verified for each
    device, unless its artefact is still current. A task that fails raises nothing, and is listed in
    the summary. If another run is using the output folder, this one waits for it.

    Args:
        path: The job's TOML file.
        workers: How many tasks to compile at once, from 1 to 1,024. The default is the job file's
            number, or else one for each core. On a cluster it is twice the number of threads, and
            at least 16.
        scheduler: The address of a Dask scheduler, such as `"tcp://host:8786"`. By default the
            tasks run in processes on this machine.
        progress: A function that is called as each task ends, with the number of tasks done, the
            total, and the task's `Change` (`None` if it was skipped).

    Returns:
        A summary of what was compiled, skipped, failed and removed.

    Raises:
        GraphDDError: If the job file is invalid or finds no circuit, or the output folder or the
            cluster cannot be used.
    """
    job = read_job(as_path(path))
    if workers is not None and not (type(workers) is int and 1 <= workers <= MAX_WORKERS):
        raise GraphDDError(f"workers must be from 1 to {MAX_WORKERS}, got {workers!r}")
    if scheduler is None:
        runner: Runner = Processes(workers or job.workers)
    else:
        runner = Cluster(scheduler, workers)  # the job file's number is for this machine's cores
    ledger = Ledger(job.output)
    with ledger.locked():
        return _Run(job, ledger, progress).complete(runner)


class _Run:
    """The state of one run: the changes so far, and the count of tasks for `progress`."""

    def __init__(self, job: Job, ledger: Ledger, progress: Progress) -> None:
        self._job, self._ledger, self._progress = job, ledger, progress
        self._versions = installed_versions()
        self._books = Bookkeeper(job, ledger, self._versions)
        self._changes: list[Change] = []
        self._done = self._total = 0

    def complete(self, runner: Runner) -> Summary:
        """Do the whole run, and return its summary."""
        job, ledger, books = self._job, self._ledger, self._books
        night = date.today()
        known = {Task(record["input"], record["backend"]) for record in ledger.records()}
        backends = {*job.backends, *(task.backend for task in known)}
        inputs = find_inputs(job, [job.output / backend for backend in backends])
        tasks = {Task(name, backend) for name, _ in inputs for backend in job.backends}
        self._total = len(tasks)
        # Tasks of earlier runs that the job still lists, but whose input file is gone.
        missing = {
            task
            for task in known - tasks
            if task.backend in job.backends and is_listed(job, task.input)
        }
        if all(problem for _, problem in inputs) and not missing and not known & tasks:
            raise GraphDDError(
                f"there is nothing to compile: {inputs[0].problem}. "
                f"Paths are relative to {job.path.parent}."
            )
        ledger.protect([job.path, *(job.path.parent / name for name, _ in inputs)])
        ledger.sweep(backends)
        for task in sorted(known - tasks):
            if change := books.retire(task, is_listed=task in missing):
                self._changes.append(change)

        devices = {name: self._device(name) for name in job.backends}
        dispatch(
            self._orders(inputs, devices),
            runner,
            lambda stale, outcome: self._note(books.settle(stale, outcome)),
        )

        statuses = Counter(change.status for change in self._changes)
        counts = {
            "compiled": statuses["compiled"],
            "skipped": len(tasks) - statuses["compiled"] - statuses["failed"],
            "failed": statuses["failed"],
            "removed": statuses["removed"],
        }
        facts = {
            name: {"error": device.message} if isinstance(device, Failure) else device.facts
            for name, device in devices.items()
        }
        records = (ledger.record(task.artefact) for task in sorted(tasks | missing))
        note_night(job.output, night, filter(None, records))
        finished_at = datetime.now(UTC).isoformat(timespec="seconds")
        ledger.write_manifest(
            {"finished_at": finished_at, **counts, "devices": facts},
            (task.artefact for task in sorted(known | tasks)),
        )
        changes = sorted(self._changes, key=lambda change: (change.input, change.backend))
        return Summary(**counts, changes=changes, devices=facts, manifest=ledger.manifest)

    def _device(self, name: str) -> ReadyDevice | Failure:
        """Prepare a device. If that fails, only this device's tasks fail."""
        # Imported late, so that a fault in the job file is reported before Qiskit loads.
        from graphdd_pulse.nightly.devices import prepare_device

        try:
            return prepare_device(name, self._job, self._versions)
        except Exception as error:
            return failure_from(error)

    def _orders(
        self, inputs: list[Input], devices: Mapping[str, ReadyDevice | Failure]
    ) -> Iterator[tuple[Stale, Order]]:
        """Yield an order for each task that must be compiled.

        Tasks that are current, or whose input or device has failed, are recorded on the way.
        """
        job = self._job
        for name, problem in inputs:
            content = Failure(problem) if problem else _read(job.path.parent / name)
            for backend, device in devices.items():
                task = Task(name, backend)
                if isinstance(device, Failure):
                    self._note(self._books.fail(task, device))
                elif isinstance(content, Failure):
                    self._note(self._books.fail(task, content))
                else:
                    state = self._books.check(task, sha256_of(content), device.keys)
                    if isinstance(state, Stale):
                        limits = job.timeout_s, self._versions
                        yield state, Order(name, content, device.packed, *limits)
                    else:
                        self._note(state)

    def _note(self, change: Change | None) -> None:
        """Count a finished task and report it. `change` is None if it was skipped."""
        self._done += 1
        if change:
            self._changes.append(change)
        self._progress(self._done, self._total, change)


def _read(path: Path) -> bytes | Failure:
    from graphdd_pulse.formats.reading import read_content

    try:
        if path.exists() and not path.is_file():  # reading a pipe would never end
            return Failure(f"{path} is not a regular file")
        return read_content(path)
    except (GraphDDError, OSError) as error:
        return Failure(str(error))
