"""The bridge between Qiskit's backends and the calibration store."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import calibration_store
from calibration_store import Calibration, CalibrationStoreError, QubitCalibration, Snapshot
from calibration_store.errors import ReadOnlyStoreError
from calibration_store.ibm_properties import lifetime_or_none, parse_properties, zz_rates_hz
from calibration_store.times import UNDATED, When, format_time, parse_time, sample_times
from calibration_store.values import DRIFT_FACTOR
from graphdd_pulse.backends import load_backend
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.paths import default_store_path

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

    from calibration_store import CalibrationStore
    from calibration_store.files.reading import CalibrationFile

    StoreLike = CalibrationStore | str | os.PathLike[str]

STALE_AFTER = timedelta(days=3)
"""IBM measures T1 and T2 about once a day."""

BACKEND_SOURCE = "backend"


def snapshot_from_backend(backend: BackendV2 | Target) -> Snapshot:
    """The figures that a backend or a Target holds now. Nothing is cached: both can be edited.

    A bare Target has the device name "". With no properties there is no ZZ, and the time is
    `UNDATED`.
    """
    target = _target_of(backend)
    taken_at, general = _date_and_general(backend)
    lifetimes = target.qubit_properties or []
    x_gates = target.get("x") or {}
    qubits = {}
    for qubit in range(target.num_qubits or 0):
        measured = lifetimes[qubit] if qubit < len(lifetimes) else None
        error = getattr(x_gates.get((qubit,)) or x_gates.get(None), "error", None)
        qubits[qubit] = QubitCalibration(
            lifetime_or_none(getattr(measured, "t1", None)),
            lifetime_or_none(getattr(measured, "t2", None)),
            None if error is None or math.isnan(error) else min(max(error, 0.0), 1.0),
        )
    with _as_graphdd_errors():
        zz_hz = zz_rates_hz(general, _edges(backend) or ()) if general else {}
    return Snapshot(_name_of(backend), taken_at, BACKEND_SOURCE, qubits, zz_hz, len(qubits) or None)


def check_fit(snapshot: Snapshot, target: Target | BackendV2) -> None:
    """Refuse a snapshot of some other device. A backend also knows its switched-off couplers."""
    count = _target_of(target).num_qubits
    if not count:
        return
    highest = max([*snapshot.qubits, *(high for _, high in snapshot.zz_hz)], default=0)
    if snapshot.num_qubits not in (None, count):
        misfit = f"it has {snapshot.num_qubits} qubits and the backend has {count}"
    elif highest >= count:
        misfit = f"it lists qubit {highest} and the backend has {count} qubits"
    elif (edges := _edges(target)) and (strange := snapshot.zz_hz.keys() - edges):
        misfit = f"it has ZZ between qubits {min(strange)}, which the backend does not couple"
    else:
        return
    raise GraphDDError(
        f"the snapshot of {snapshot.device} from {snapshot.source} does not fit the backend: "
        f"{misfit}. Use a snapshot of this device, or another store."
    )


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
        return Calibration(own)
    _require_name(own)
    with _as_graphdd_errors():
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
    _require_name(own)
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
    with _as_graphdd_errors():
        calibration, devices = None, []
        if not _is_missing(location):
            with open_store(location, read_only=True) as store:
                calibration = store.calibration(device, as_of=as_of, t2_quantile=t2_quantile)
                devices = store.devices()
    if calibration and (calibration.snapshot.num_qubits or not device.startswith("fake_")):
        warn_if_stale(calibration.snapshot, as_of)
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
    with _as_graphdd_errors():
        moments = sample_times(since, until, every)
    method = getattr(backend, "properties", None)
    if callable(method) and "datetime" in inspect.signature(method).parameters:
        _ask(backend, backend.refresh)
    elif moments:
        warn(f"{_name_of(backend)} has no history to back-fill: only its one snapshot is synced")
        moments = []
    own = snapshot_from_backend(backend)
    _require_name(own)
    with open_store(location) as store:
        recorded = [store.record(own, duplicate="in_force")]
        for done, moment in enumerate(moments):
            progress(done, len(moments))
            if moment >= recorded[-1][0].taken_at:
                continue  # The snapshot in hand was already in force then.
            properties = _ask(backend, backend.properties, datetime=moment)
            past = properties and parse_properties(properties.to_dict())
            if not past or past.taken_at > moment:
                warn(f"{own.device} gave no calibration from {format_time(moment)} or before")
                break
            recorded.append(store.record(replace(past, device=own.device, source=BACKEND_SOURCE)))
    return recorded[::-1]


def check_import(file: CalibrationFile) -> None:
    """Refuse a file that does not fit the fake it is meant for, and warn of likely surprises."""
    if file.device.startswith("fake_"):
        backend = load_backend(file.device)
        for snapshot in file.records.snapshots:
            check_fit(snapshot, backend)
        if snapshot.taken_at < snapshot_from_backend(backend).taken_at:
            warn(f"{file.path} is older than {file.device} itself: compile with --as-of to use it")
    if file.own_device and file.own_device.split("_")[-1] != file.device.split("_")[-1]:
        warn(f"{file.path} is of {file.own_device}, and is imported as {file.device}")
    if file.time_is_guessed:
        warn(f"{file.path} has no time, so it is dated by when it was saved. --time gives another.")


@contextmanager
def open_store(
    location: StoreLike | None, *, read_only: bool = False
) -> Iterator[CalibrationStore]:
    """Open a store (None: the default one), or lend an open one. Errors become GraphDDError."""
    with _as_graphdd_errors():
        if isinstance(location, calibration_store.CalibrationStore):
            yield location
            return
        location = default_store_path() if location is None else location
        with calibration_store.CalibrationStore(location, read_only=read_only) as store:
            yield store


def warn_if_stale(snapshot: Snapshot, as_of: When | None = None) -> None:
    now = datetime.now(UTC)
    age = (
        now if as_of is None else min(now, parse_time(as_of, end_of_day=True))
    ) - snapshot.taken_at
    if age > STALE_AFTER and snapshot.taken_at != UNDATED:
        remedy = (
            "A fake backend is a fixed snapshot; an ibm_* device has today's figures."
            if snapshot.device.startswith("fake_")
            else "Sync or import a newer one."
        )
        warn(
            f"the calibration of {snapshot.device} is stale: it was taken on "
            f"{snapshot.taken_at:%Y-%m-%d}, {age.days} days before. {remedy}"
        )


def _warn_if_drifted(calibration: Calibration) -> None:
    if drifted := calibration.drifted_qubits():
        warn(
            f"T2 has drifted by more than a factor of {DRIFT_FACTOR:g} since tuning on qubits "
            f"{', '.join(map(str, drifted))} of {calibration.snapshot.device}. Their tuned values "
            "are still used: run `graphdd-pulse tune` again, or `graphdd-pulse calibration clear`."
        )


def _read(
    backend: BackendV2,
    own: Snapshot,
    store: CalibrationStore,
    as_of: When | None,
    t2_quantile: float | None,
) -> Calibration:
    calibration = store.calibration(own.device, as_of=as_of, t2_quantile=t2_quantile)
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
    _warn_if_drifted(calibration)
    return calibration


def _shortfall(stored: Snapshot, own: Snapshot) -> str | None:
    if stored.num_qubits is None:
        return f"has figures for only part of {own.device}"
    if own.zz_hz and not stored.zz_hz:
        return f"has no ZZ rates for {own.device}, though the backend reports them"
    if own.taken_at - stored.taken_at > STALE_AFTER:
        return f"is stale: {(own.taken_at - stored.taken_at).days} days behind {own.device}"
    return None


def _fall_back(own: Snapshot, reason: str, as_of: When | None) -> Calibration:
    if as_of is not None:
        raise _nothing_then(reason, as_of)
    warn(f"{reason}, so the backend's own figures are used. {_sync_advice(own)}")
    return Calibration(own)


def _nothing_then(reason: str, as_of: When) -> GraphDDError:
    return GraphDDError(
        f"{reason} as of {format_time(parse_time(as_of, end_of_day=True))}. Give a later time, "
        "or add older data with `graphdd-pulse calibration import` or `sync --since`."
    )


def _is_missing(location: StoreLike | None) -> bool:
    from calibration_store.locations import parse_location

    if isinstance(location, calibration_store.CalibrationStore):
        return False
    return parse_location(default_store_path() if location is None else location).is_missing()


def _ask(backend: BackendV2, request: Callable[..., Any], **arguments: Any) -> Any:
    from graphdd_pulse.account import talking_to_ibm

    aim = f"fetch the calibration of {backend.name}"
    with talking_to_ibm(aim, getattr(backend, "service", None)):
        return request(**arguments)


def _sync_advice(own: Snapshot) -> str:
    return f"Run `graphdd-pulse calibration sync {own.device}` on that store."


def _require_name(own: Snapshot) -> None:
    if not own.device:
        raise GraphDDError(
            "a Target has no device name to look up in the store: pass the backend itself, "
            "or leave out store= to use the Target's own figures"
        )


@contextmanager
def _as_graphdd_errors() -> Iterator[None]:
    try:
        yield
    except CalibrationStoreError as error:
        raise GraphDDError(str(error)) from error


def _target_of(backend: BackendV2 | Target) -> Target:
    target = getattr(backend, "target", backend)
    if not hasattr(target, "qubit_properties"):
        raise GraphDDError(f"backend must be a BackendV2 or a Target, got {backend!r:.80}")
    return target


def _name_of(backend: BackendV2 | Target) -> str:
    return getattr(backend, "name", None) or ""


def _edges(backend: BackendV2 | Target) -> set[tuple[int, int]] | None:
    """The coupled pairs, lower qubit first; None where any pair may be."""
    pairs = [qubits for qubits in _target_of(backend).qargs or () if qubits and len(qubits) == 2]
    # A Target drops a faulty coupler, but its ZZ is still there, and in older snapshots.
    if callable(configuration := getattr(backend, "configuration", None)):
        pairs += getattr(configuration(), "coupling_map", None) or ()
    return {(a, b) if a < b else (b, a) for a, b in pairs} or None


def _date_and_general(backend: BackendV2 | Target) -> tuple[datetime, list[Mapping[str, Any]]]:
    method = getattr(backend, "properties", None)
    # The fakes rebuild their properties from this dictionary at each call, which takes 10 ms.
    raw = getattr(backend, "_props_dict", None)
    if raw and getattr(method, "__qualname__", "") == "FakeBackendV2.properties":
        date, general = raw["last_update_date"], raw.get("general") or []
    else:
        properties = method() if callable(method) else None
        date = getattr(properties, "last_update_date", None)
        general = [vars(entry) for entry in getattr(properties, "general", None) or ()]
    return date or UNDATED, general
