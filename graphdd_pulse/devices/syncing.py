"""Fill the store from a backend or from files.

To *back-fill* is to fetch a live device's past calibrations from IBM, as `sync --since` does.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from calibration_store import Snapshot
from calibration_store.files.transfer import Imported, import_files
from calibration_store.ibm_properties import parse_properties
from calibration_store.merging import is_contradicted
from calibration_store.times import When, format_time, sample_times
from calibration_store.values import BACKEND_SOURCE
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.devices.calibrations import open_store
from graphdd_pulse.devices.snapshots import (
    as_graphdd_errors,
    check_fit,
    name_of,
    require_name,
    snapshot_from_backend,
)
from graphdd_pulse.errors import warn

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from calibration_store.files.reading import CalibrationFile
    from graphdd_pulse.devices.calibrations import StoreLike


def sync(
    backend: BackendV2,
    location: StoreLike | None,
    *,
    since: When | None = None,
    until: When | None = None,
    every: timedelta = timedelta(days=1),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[tuple[Snapshot, bool]]:
    """Store the backend's newest snapshot and, with `since`, those in force at steps of `every`.

    Gives each as stored, oldest first, and whether it was new. Each is its own transaction, so an
    interrupted back-fill keeps what it fetched.
    """
    with as_graphdd_errors():
        moments = sample_times(since, until, every)
    method = getattr(backend, "properties", None)
    if callable(method) and "datetime" in inspect.signature(method).parameters:
        _ask(backend, backend.refresh)
    elif moments:
        warn(f"{name_of(backend)} has no history to back-fill: only its one snapshot is synced")
        moments = []
    present = snapshot_from_backend(backend)
    require_name(present)
    with open_store(location) as store:
        recorded = [store.record(present, duplicate="in_force")]
        for done, moment in enumerate(moments):
            progress(done, len(moments))
            if moment >= recorded[-1][0].taken_at:
                continue  # The snapshot in hand was already in force then.
            properties = _ask(backend, backend.properties, datetime=moment)
            past = properties and parse_properties(properties.to_dict())
            if not past or past.taken_at > moment:
                warn(f"{present.device} gave no calibration from {format_time(moment)} or before")
                break
            recorded.append(
                store.record(replace(past, device=present.device, source=BACKEND_SOURCE))
            )
    return recorded[::-1]


def import_checked(files: Sequence[CalibrationFile], location: StoreLike | None) -> Imported:
    """Store all of the files or none, and warn of likely surprises."""
    for file in files:
        _check_import(file)
    with open_store(location) as store:
        imported = import_files(store, files)
        last = {snapshot.device: (snapshot, is_new) for snapshot, is_new in imported.snapshots}
        for snapshot, is_new in last.values():
            known = None if is_new else store.calibration(snapshot.device)
            if known and is_contradicted(snapshot, [known.snapshot]):
                newest = known.snapshot
                warn(
                    f"the values of {snapshot.source} are stored, but newer ones are used (up to "
                    f"snapshot {newest.id}, from {newest.source}). If those are wrong, import it "
                    f"with --time {format_time(newest.taken_at)}."
                )
    return imported


def _check_import(file: CalibrationFile) -> None:
    """Refuse a file that does not fit its fake backend, and warn of a doubtful device or time."""
    for warning in file.warnings:
        warn(f"{file.path} {warning}")
    if file.device.startswith("fake_"):
        backend = load_backend(file.device)
        for snapshot in file.records.snapshots:
            check_fit(snapshot, backend)
        if snapshot.taken_at < snapshot_from_backend(backend).taken_at:
            warn(f"{file.path} is older than {file.device} itself: compile with --as-of to use it")
    if file.is_of_another_device:
        warn(f"{file.path} is of {file.named_device}, and is imported as {file.device}")
    if file.time_is_guessed:
        warn(f"{file.path} has no time, so it is dated by when it was saved. --time gives another.")


def _ask(backend: BackendV2, request: Callable[..., Any], **arguments: Any) -> Any:
    """Make a request of IBM's client, with its errors explained."""
    from graphdd_pulse.devices.account import talking_to_ibm

    aim = f"fetch the calibration of {backend.name}"
    with talking_to_ibm(aim, getattr(backend, "service", None)):
        return request(**arguments)
