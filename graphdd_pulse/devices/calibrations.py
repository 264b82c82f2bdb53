"""The calibration to compile with: from the store, or else from the backend itself."""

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
    """The calibration to compile with: the store's, or with None the backend's. It never writes."""
    own = snapshot_from_backend(backend)
    if store is None:
        if as_of is not None or t2_quantile is not None:
            raise GraphDDError("as_of and t2_quantile read a store's history: pass store= as well")
        warn_of_unused_tuning(own.device)
        return Calibration(own)
    require_name(own)
    with as_graphdd_errors():
        if _is_missing(store):
            return _fall_back(own, f"the store {store} does not exist", as_of)
        with open_store(store, read_only=True) as opened:
            return _read(backend, own, opened, as_of, t2_quantile)


def synced_calibration(
    backend: BackendV2,
    location: StoreLike | None,
    *,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Calibration:
    """Add the backend's present snapshot to the store, then read as `load_calibration` does."""
    own = snapshot_from_backend(backend)
    require_name(own)
    with open_store(location) as store:
        try:
            store.record(own, duplicate="in_force")
        except ReadOnlyStoreError:
            warn(f"the store {store} is read-only, so {own.device} was not synced into it")
        calibration = _read(backend, own, store, as_of, t2_quantile)
    warn_if_stale(calibration.snapshot, as_of)
    return calibration


def stored_calibration(
    device: str,
    location: StoreLike | None,
    *,
    as_of: When | None = None,
    t2_quantile: float | None = None,
) -> Calibration:
    """What the store holds under a name. Only if that is nothing is the backend loaded and synced.

    A fake is also synced if the store holds just a part of it, as that needs no account.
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
    """Open a store (None: the default one), or lend an open one. Errors become GraphDDError."""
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
    """In a dry run, have `open_store` undo each write, so that what is read is as in a real one."""
    token = _IS_DRY_RUN.set(is_dry_run or _IS_DRY_RUN.get())
    try:
        yield
    finally:
        _IS_DRY_RUN.reset(token)


def warn_if_stale(snapshot: Snapshot, as_of: When | None = None) -> None:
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
    """IBM's downloads are filed under ibm_X, and whoever has no account compiles for fake_X."""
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


def _warn_of_dead_qubits(stored: Snapshot, own: Snapshot) -> None:
    """The transpiler keeps clear only of those that the backend itself reports."""
    dead, reported = (
        {qubit for qubit, figures in snapshot.qubits.items() if figures.x_error == DEAD_GATE_ERROR}
        for snapshot in (stored, own)
    )
    if dead - reported:
        warn(
            f"the store has qubits {sorted(dead - reported)} of {own.device} as not operational, "
            "or with a broken X gate. They get no pulses: keep circuits that are already "
            "transpiled off them."
        )


def _read(
    backend: BackendV2,
    own: Snapshot,
    store: CalibrationStore,
    as_of: When | None,
    t2_quantile: float | None,
) -> Calibration:
    calibration = store.calibration(own.device, as_of=as_of, t2_quantile=t2_quantile)
    _warn_of_namesakes(store, calibration.snapshot if calibration else own)
    if calibration is None:
        return _fall_back(own, f"the store {store} has no snapshot of {own.device}", as_of)
    stored = calibration.snapshot
    check_fit(stored, backend)
    if as_of is not None:
        newest = store.history(own.device, until=as_of, limit=1)
        if newest and newest[0].taken_at > stored.taken_at:
            warn(
                f"snapshot {newest[0].id} of {format_time(newest[0].taken_at)} is left out, as "
                f"the store did not yet hold it at {as_of}. To use it, put it in a new store."
            )
    elif shortfall := _shortfall(stored, own):
        warn(f"the store {store} {shortfall}. {_sync_advice(own)}")
    _warn_of_dead_qubits(stored, own)
    _warn_if_drifted(calibration)
    return calibration


def _shortfall(stored: Snapshot, own: Snapshot) -> str | None:
    if stored.num_qubits is None:
        return f"has values for only part of {own.device}"
    if own.zz_hz and not stored.zz_hz:
        return f"has no ZZ rates for {own.device}, though the backend reports them"
    if own.taken_at - stored.taken_at > STALE_AFTER:
        return f"is stale: {(own.taken_at - stored.taken_at).days} days behind {own.device}"
    return None


def _fall_back(own: Snapshot, reason: str, as_of: When | None) -> Calibration:
    if as_of is not None:
        raise _nothing_then(reason, as_of)
    warn(f"{reason}, so the backend's own values are used. {_sync_advice(own)}")
    return Calibration(own)


def _nothing_then(reason: str, as_of: When) -> GraphDDError:
    return GraphDDError(
        f"{reason} as of {format_time(parse_time(as_of, end_of_day=True))}. Give a later time, "
        "or add older data with `graphdd-pulse calibration import` or `sync --since`."
    )


def _is_missing(location: StoreLike | None) -> bool:
    from calibration_store.sql.locations import parse_location

    if isinstance(location, calibration_store.CalibrationStore):
        return False
    return parse_location(default_store() if location is None else location).is_missing()


def _sync_advice(own: Snapshot) -> str:
    return f"Run `graphdd-pulse calibration sync {own.device}` on that store."
