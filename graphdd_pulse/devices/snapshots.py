"""Make a snapshot from a backend, and check that a stored snapshot fits a backend."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any

from calibration_store import CalibrationStoreError, QubitCalibration, Snapshot
from calibration_store.ibm_properties import lifetime_or_none, zz_rates_hz
from calibration_store.times import UNDATED
from calibration_store.values import BACKEND_SOURCE
from graphdd_pulse.errors import A_BACKEND, GraphDDError, require
from graphdd_pulse.private.runtime import fake_properties

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target


def snapshot_from_backend(backend: BackendV2 | Target) -> Snapshot:
    """Read the T1, T2, X errors and ZZ rates that a backend holds now.

    Nothing is cached, so your edits to its `Target` are seen.

    Args:
        backend: A backend, or a bare `Target`. A `Target` has no name, date or ZZ rates, so its
            snapshot has the device name `""` and is dated 1970-01-01. A backend without
            `properties()` also has no date and no ZZ rates.

    Returns:
        A snapshot with the source `"backend"`, ready for `CalibrationStore.add`.

    Raises:
        GraphDDError: If `backend` is neither of these, or gives ZZ rates in an unknown unit.

    Example:
        >>> from graphdd_pulse import load_backend
        >>> snapshot = snapshot_from_backend(load_backend("fake_manila"))
        >>> snapshot.device, snapshot.num_qubits
        ('fake_manila', 5)
    """
    target = target_of(backend)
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
    with as_graphdd_errors():
        zz_hz = zz_rates_hz(general, _edges(backend) or ()) if general else {}
    return Snapshot(name_of(backend), taken_at, BACKEND_SOURCE, qubits, zz_hz, len(qubits) or None)


def check_fit(snapshot: Snapshot, target: Target | BackendV2) -> None:
    """Refuse a snapshot whose qubits or ZZ edges are not those of this device.

    Give the backend if you have it: unlike its Target, it knows the couplers that are switched off.
    """
    count = target_of(target).num_qubits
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


def require_name(snapshot: Snapshot) -> None:
    """Refuse the snapshot of a bare Target, which has no name to be stored under."""
    if not snapshot.device:
        raise GraphDDError(
            "a Target has no device name to look up in the store: pass the backend itself, "
            "or leave out store= to use the Target's own values"
        )


@contextmanager
def as_graphdd_errors() -> Iterator[None]:
    """Raise the store's errors as `GraphDDError`, so that callers need to catch only that."""
    try:
        yield
    except CalibrationStoreError as error:
        raise GraphDDError(str(error)) from error


def target_of(backend: BackendV2 | Target) -> Target:
    target = getattr(backend, "target", backend)
    require(hasattr(target, "qubit_properties"), "backend", A_BACKEND, backend)
    return target


def name_of(backend: BackendV2 | Target) -> str:
    return getattr(backend, "name", None) or ""


def _edges(backend: BackendV2 | Target) -> set[tuple[int, int]] | None:
    """The coupled pairs, lower qubit first; None where any pair may be."""
    pairs = [qubits for qubits in target_of(backend).qargs or () if qubits and len(qubits) == 2]
    # A Target drops a faulty coupler, but its ZZ is still there, and in older snapshots.
    if callable(configuration := getattr(backend, "configuration", None)):
        pairs += getattr(configuration(), "coupling_map", None) or ()
    return {(a, b) if a < b else (b, a) for a, b in pairs} or None


def _date_and_general(backend: BackendV2 | Target) -> tuple[datetime, list[Mapping[str, Any]]]:
    """The date of the backend's properties, and their `general` list, which has the ZZ rates."""
    if raw := fake_properties(backend):
        date, general = raw["last_update_date"], raw.get("general") or []
    else:
        method = getattr(backend, "properties", None)
        properties = method() if callable(method) else None
        date = getattr(properties, "last_update_date", None)
        general = [vars(entry) for entry in getattr(properties, "general", None) or ()]
    return date or UNDATED, general
