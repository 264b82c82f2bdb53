"""Find the calibration to compile with, and warn of anything doubtful in it.

There are three ways in. `load_calibration` only reads, and serves the Python functions.
`synced_calibration` first stores the backend's present snapshot, and serves the commands that
compile or tune. `stored_calibration` goes by a device's name, so it usually needs no IBM account.

Throughout, `present` is the snapshot that the backend itself gives now.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import calibration_store
from calibration_store import Calibration, Snapshot
from calibration_store.errors import ReadOnlyStoreError
from calibration_store.files.names import are_namesakes
from calibration_store.times import UNDATED, When, format_time, parse_time
from calibration_store.values import BACKEND_SOURCE, DEAD_GATE_ERROR, DRIFT_FACTOR
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.devices.snapshots import (
    as_graphdd_errors,
    check_fit,
    require_name,
    snapshot_from_backend,
)
from graphdd_pulse.devices.unused_tuning import warn_of_unused_tuning
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.support.paths import default_store
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

    from calibration_store import CalibrationStore

    StoreLike = CalibrationStore | str | os.PathLike[str]


STALE_AFTER = timedelta(days=3)
"""IBM measures T1 and T2 about once a day."""

_IS_DRY_RUN = ContextVar("is_dry_run", default=False)


class _UndoError(Exception):
    """Rolls back the transaction of a dry run."""


def load_calibration(
    backend: BackendV2 | Target,
    store: StoreLike | None,
    *,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Calibration:
    """Read the store's calibration of a backend, and write nothing.

    With no store, or one that lacks the device, the backend's present values are used.
    """
    present = snapshot_from_backend(backend)
    if store is None:
        if as_of is not None or t2_quantile is not None:
            raise GraphDDError("as_of and t2_quantile read a store's history: pass store= as well")
        warn_of_unused_tuning(present.device)
        return Calibration(present)
    require_name(present)
    with as_graphdd_errors():
        if _is_missing(store):
            return _fall_back(present, f"the store {store} does not exist", as_of)
        with open_store(store, read_only=True) as opened:
            return _read(backend, present, opened, as_of, t2_quantile)


def synced_calibration(
    backend: BackendV2,
    location: StoreLike | None,
    *,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Calibration:
    """Add the backend's present snapshot to the store, then read as `load_calibration` does."""
    present = snapshot_from_backend(backend)
    require_name(present)
    with open_store(location) as store:
        try:
            store.record(present, duplicate="in_force")
        except ReadOnlyStoreError:
            warn(f"the store {store} is read-only, so {present.device} was not synced into it")
        calibration = _read(backend, present, store, as_of, t2_quantile)
    warn_if_stale(calibration.snapshot, as_of)
    return calibration


def stored_calibration(
    device: str,
    location: StoreLike | None,
    *,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Calibration:
    """Read a device's calibration by name. The backend is synced only if the store lacks it.

    A fake backend is also synced if the store holds just some of its qubits, as that needs no
    account.
    """
    with as_graphdd_errors():
        calibration, devices = None, []
        if not _is_missing(location):
            with open_store(location, read_only=True) as store:
                calibration = store.calibration(device, as_of=as_of, t2_quantile=t2_quantile)
                devices = store.devices()
                if calibration and (
                    calibration.snapshot.num_qubits or not device.startswith("fake_")
                ):
                    warn_if_stale(calibration.snapshot, as_of)
                    _warn_of_namesakes(store, calibration.snapshot)
                    _warn_if_drifted(calibration)
                    return calibration
    if as_of is not None and device in devices and calibration is None:
        raise _nothing_then(f"the store has no snapshot of {device}", as_of)
    try:
        backend = load_backend(device)
    except GraphDDError as error:
        held = ", ".join(devices) or "no device"
        raise GraphDDError(
            f"the store holds {held}, and {device} cannot be synced: {error}"
        ) from error
    warn(f"the store has no whole snapshot of {device} yet: syncing it now")
    return synced_calibration(backend, location, as_of=as_of, t2_quantile=t2_quantile)


@contextmanager
def open_store(
    location: StoreLike | None, *, read_only: bool = False
) -> Iterator[CalibrationStore]:
    """Open a store for a `with` block, and turn its errors into `GraphDDError`.

    None means the default store. A store that is already open is used as it is, and stays open.
    """
    with as_graphdd_errors(), ExitStack() as stack:
        if isinstance(location, calibration_store.CalibrationStore):
            store = location
        else:
            location = default_store() if location is None else location
            location = "sqlite://" if _IS_DRY_RUN.get() and _is_missing(location) else location
            store = calibration_store.CalibrationStore(location, read_only=read_only)
            stack.enter_context(store)
        if not _IS_DRY_RUN.get() or store.read_only:
            yield store
            return
        with suppress(_UndoError), store.transaction():
            yield store
            raise _UndoError


@contextmanager
def leaving_stores_unchanged(is_dry_run: bool) -> Iterator[None]:
    """If `is_dry_run`, make every `open_store` in this block roll back its writes as it ends.

    The writes are still made, so that a dry run reads the same values as a real run would.
    """
    token = _IS_DRY_RUN.set(is_dry_run or _IS_DRY_RUN.get())
    try:
        yield
    finally:
        _IS_DRY_RUN.reset(token)


def warn_if_stale(snapshot: Snapshot, as_of: When | None = None) -> None:
    """Warn if a real device's snapshot is over three days old, now or at `as_of`."""
    now = datetime.now(UTC)
    age = (
        now if as_of is None else min(now, parse_time(as_of, end_of_day=True))
    ) - snapshot.taken_at
    # A fake backend is a fixed snapshot, which nobody can bring up to date.
    is_fixed = snapshot.taken_at == UNDATED or snapshot.device.startswith("fake_")
    if age > STALE_AFTER and not is_fixed:
        warn(
            f"the calibration of {snapshot.device} is stale: it was taken on "
            f"{snapshot.taken_at:%Y-%m-%d}, {counted(age.days, 'day')} before. "
            "Sync or import a newer one."
        )


def _warn_if_drifted(calibration: Calibration) -> None:
    if drifted := calibration.drifted_qubits():
        warn(
            f"T2 has drifted by more than a factor of {DRIFT_FACTOR:g} since tuning on qubits "
            f"{', '.join(map(str, drifted))} of {calibration.snapshot.device}. Their thresholds "
            "and detunings are still used, but no noise that was measured then: run "
            "`graphdd-pulse tune` again, or `graphdd-pulse calibration clear`."
        )


def _warn_of_namesakes(store: CalibrationStore, used: Snapshot) -> None:
    """Warn if the store has data for `ibm_X` that are not used because the device is `fake_X`.

    IBM's downloads are stored under `ibm_X`, but a user with no account compiles for `fake_X`.
    """
    device = used.device
    for other in store.devices():
        if other == device or not other.startswith("ibm") or not are_namesakes(other, device):
            continue
        taken_at = store.history(other, limit=1)[0].taken_at
        is_replaced = used.source != BACKEND_SOURCE and used.taken_at >= taken_at
        if not is_replaced and not store.history(device, since=taken_at, until=taken_at):
            warn(
                f"the store holds {other} as of {taken_at:%Y-%m-%d}, which is not used for "
                f"{device}. To use it, run `graphdd-pulse calibration import FILE --backend "
                f"{device}` on its download, or on what `calibration export {other}` writes."
            )


def _warn_of_dead_qubits(stored: Snapshot, present: Snapshot) -> None:
    """Warn of qubits that only the store has as dead, since Qiskit's transpiler may use them."""
    dead, reported = (
        {qubit for qubit, figures in snapshot.qubits.items() if figures.x_error == DEAD_GATE_ERROR}
        for snapshot in (stored, present)
    )
    if dead - reported:
        warn(
            f"the store has qubits {sorted(dead - reported)} of {present.device} as not "
            "operational, or with a broken X gate. They get no pulses: keep circuits that are "
            "already transpiled off them."
        )


def _read(
    backend: BackendV2,
    present: Snapshot,
    store: CalibrationStore,
    as_of: When | None,
    t2_quantile: float | None,
) -> Calibration:
    """Read the calibration from an open store, and check it against the backend."""
    calibration = store.calibration(present.device, as_of=as_of, t2_quantile=t2_quantile)
    _warn_of_namesakes(store, calibration.snapshot if calibration else present)
    if calibration is None:
        return _fall_back(present, f"the store {store} has no snapshot of {present.device}", as_of)
    stored = calibration.snapshot
    check_fit(stored, backend)
    if as_of is not None:
        newest = store.history(present.device, until=as_of, limit=1)
        if newest and newest[0].taken_at > stored.taken_at:
            warn(
                f"snapshot {newest[0].id} of {format_time(newest[0].taken_at)} is left out, as "
                f"the store did not yet hold it at {as_of}. To use it, put it in a new store."
            )
    elif shortfall := _shortfall(stored, present):
        warn(f"the store {store} {shortfall}. {_sync_advice(present)}")
    _warn_of_dead_qubits(stored, present)
    _warn_if_drifted(calibration)
    return calibration


def _shortfall(stored: Snapshot, present: Snapshot) -> str | None:
    """Say how the store knows less than the backend does, or None if it does not."""
    if stored.num_qubits is None:
        return f"has values for only part of {present.device}"
    if present.zz_hz and not stored.zz_hz:
        return f"has no ZZ rates for {present.device}, though the backend reports them"
    if present.taken_at - stored.taken_at > STALE_AFTER:
        return f"is stale: {(present.taken_at - stored.taken_at).days} days behind {present.device}"
    return None


def _fall_back(present: Snapshot, reason: str, as_of: When | None) -> Calibration:
    """Use the backend's present values, with a warning. With `as_of` that would be wrong: raise."""
    if as_of is not None:
        raise _nothing_then(reason, as_of)
    warn(f"{reason}, so the backend's own values are used. {_sync_advice(present)}")
    return Calibration(present)


def _nothing_then(reason: str, as_of: When) -> GraphDDError:
    """The error for an `as_of` that lies before the device's first snapshot."""
    return GraphDDError(
        f"{reason} as of {format_time(parse_time(as_of, end_of_day=True))}. Give a later time, "
        "or add older data with `graphdd-pulse calibration import` or `sync --since`."
    )


def _is_missing(location: StoreLike | None) -> bool:
    from calibration_store.sql.locations import parse_location

    if isinstance(location, calibration_store.CalibrationStore):
        return False
    return parse_location(default_store() if location is None else location).is_missing()


def _sync_advice(present: Snapshot) -> str:
    return f"Run `graphdd-pulse calibration sync {present.device}` on that store."
