"""Write snapshots as rows, and read them back.

A snapshot's *header* is one row, and its figures are a row for each qubit and each edge. Queries
find headers first, so that figures are loaded only for the snapshots that matter.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, insert, select

from calibration_store.merging import figures_by_kind
from calibration_store.sql.database import DamageError
from calibration_store.sql.schema import Cutoff, layouts, qubit_figures, snapshots, zz_rates
from calibration_store.times import from_microseconds, to_microseconds
from calibration_store.values import (
    QUBIT_FIGURES,
    QubitCalibration,
    Snapshot,
    digest_of,
    plain_float,
)

Header = Row[Any]
"""A snapshot without its figures: its own columns, and device, kinds and num_qubits."""

_HEADERS = select(snapshots, layouts.c.device, layouts.c.kinds, layouts.c.num_qubits)
_NEWEST_FIRST = (snapshots.c.taken_at_us.desc(), snapshots.c.id.desc())


def find_headers(
    connection: Connection, device: str, *conditions: ColumnElement[bool]
) -> Sequence[Header]:
    """The device's snapshots that meet the conditions, newest first."""
    query = _HEADERS.join_from(layouts, snapshots).where(layouts.c.device == device, *conditions)
    return connection.execute(query.order_by(*_NEWEST_FIRST)).all()


def newest_headers(connection: Connection, device: str, cutoff: Cutoff) -> Sequence[Header]:
    """The newest snapshot of each of the device's layouts, newest first.

    A download that was cut off looks like a whole, smaller device. So a whole snapshot is left out
    if one with more qubits was stored after it.
    """
    other = snapshots.alias()
    newest = (
        select(other.c.id)
        .where(other.c.layout_id == layouts.c.id)
        .where(cutoff.admits(other.c.taken_at_us, other.c.stored_at_us))
        .order_by(other.c.taken_at_us.desc(), other.c.id.desc())
        .limit(1)
        .correlate(layouts)
        .scalar_subquery()
    )
    query = _HEADERS.join_from(layouts, snapshots, snapshots.c.id == newest)
    query = query.where(layouts.c.device == device).order_by(*_NEWEST_FIRST)
    headers = connection.execute(query).all()
    whole = [header for header in headers if header.num_qubits]
    cut_off = {a.id for a in whole for b in whole if b.id > a.id and b.num_qubits > a.num_qubits}
    return [header for header in headers if header.id not in cut_off]


def load_snapshot(connection: Connection, header: Header) -> Snapshot:
    """Load the figures that belong to a header, and check them against its digest."""
    qubits, edges = (
        connection.execute(select(table).where(table.c.snapshot_id == header.id)).all()
        for table in (qubit_figures, zz_rates)
    )
    try:
        snapshot = Snapshot(
            header.device,
            from_microseconds(header.taken_at_us),
            header.source,
            {qubit: QubitCalibration(*figures) for _, qubit, *figures in qubits},
            {(low, high): rate_hz for _, low, high, rate_hz in edges},
            header.num_qubits,
            header.id,
        )
        if snapshot.digest() == header.digest:
            return snapshot
    except (TypeError, ValueError, OverflowError):
        pass  # SQLite returns whatever a damaged cell holds.
    raise DamageError(f"snapshot {header.id} does not match its checksum")


def insert_snapshot(connection: Connection, snapshot: Snapshot, now_us: int) -> int:
    """Write a snapshot's rows, and return its new id."""
    snapshot_id: int = connection.execute(
        insert(snapshots).values(
            layout_id=_layout_id(connection, snapshot, now_us),
            taken_at_us=to_microseconds(snapshot.taken_at),
            stored_at_us=now_us,
            source=snapshot.source,
            digest=snapshot.digest(),
        )
    ).inserted_primary_key[0]  # type: ignore[index]
    qubits = [
        (int(qubit), *(plain_float(getattr(figures, name)) for name in QUBIT_FIGURES))
        for qubit, figures in snapshot.qubits.items()
    ]
    edges = [(int(low), int(high), float(hz)) for (low, high), hz in snapshot.zz_hz.items()]
    for table, rows in ((qubit_figures, qubits), (zz_rates, edges)):
        if rows:
            names = table.columns.keys()
            named = [dict(zip(names, (snapshot_id, *row), strict=True)) for row in rows]
            connection.execute(insert(table), named)
    return snapshot_id


def _layout_id(connection: Connection, snapshot: Snapshot, now_us: int) -> int:
    """The id of the snapshot's layout, which is added if the device has no such layout yet."""
    figures = figures_by_kind(snapshot)
    num_qubits = snapshot.num_qubits and int(snapshot.num_qubits)
    covered = num_qubits or [[str(key) for key in values] for values in figures.values()]
    layout = {"device": snapshot.device, "digest": digest_of([list(figures), covered])}
    if known := connection.scalar(select(layouts.c.id).filter_by(**layout)):
        return int(known)
    row = {**layout, "kinds": " ".join(figures), "num_qubits": num_qubits, "stored_at_us": now_us}
    return int(connection.execute(insert(layouts), row).inserted_primary_key[0])  # type: ignore[index]
