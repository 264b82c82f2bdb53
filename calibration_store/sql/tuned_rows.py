"""Write tuned values as rows, and read them back.

Changing or clearing a value adds a row to its slot, and the slot's last row is in force. Measured
noise has a second pair of tables, which schema 0002 added.
"""

import zlib
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, Table, func, insert, select

from calibration_store.sql.database import DamageError
from calibration_store.sql.schema import (
    Cutoff,
    noise_slots,
    noise_values,
    tuned_slots,
    tuned_values,
)
from calibration_store.times import from_microseconds, to_microseconds
from calibration_store.values import NOISE_KINDS, Slot, TunedValue, plain_float

_TUNED, _NOISE = (tuned_slots, tuned_values), (noise_slots, noise_values)


def load_tuned(
    connection: Connection, device: str, cutoff: Cutoff, *, with_noise: bool
) -> tuple[dict[Slot, TunedValue], int]:
    """The values in force, and when the last change to them was stored (0 if never)."""
    rows = _last_rows(connection, device, cutoff, *_TUNED)
    if with_noise:
        rows += _last_rows(connection, device, cutoff, *_NOISE)
    values = {
        slot: TunedValue(
            row.value,
            row.origin,
            from_microseconds(row.tuned_at_us),
            row.snapshot_id,
            row.t2_s,
            row.uncertainty,
        )
        for slot, row in rows
        if row.value is not None
    }
    return values, max((row.stored_at_us for _, row in rows), default=0)


def append_tuned(
    connection: Connection, device: str, changes: Mapping[Slot, TunedValue | None], now_us: int
) -> None:
    """Write new values; None clears a slot."""
    for tables, is_noise in ((_TUNED, False), (_NOISE, True)):
        for_these_tables = {
            slot: tuned for slot, tuned in changes.items() if (slot.kind in NOISE_KINDS) == is_noise
        }
        if for_these_tables:
            _append(connection, device, for_these_tables, now_us, *tables)


def _last_rows(
    connection: Connection, device: str, cutoff: Cutoff, slots: Table, values: Table
) -> list[tuple[Slot, Row[*tuple[Any, ...]]]]:
    """The last row that `cutoff` admits in each of the device's slots, checked for damage."""
    other = values.alias()
    last = (
        select(other.c.id)
        .where(other.c.slot_id == slots.c.id)
        .where(cutoff.admits(other.c.tuned_at_us, other.c.stored_at_us))
        .order_by(other.c.id.desc())
        .limit(1)
        .correlate(slots)
        .scalar_subquery()
    )
    query = (
        select(*(column for column in slots.c if column.name != "id"), values)
        .join_from(slots, values, values.c.id == last)
        .where(slots.c.device == device)
    )
    rows = [(_slot_of(row), row) for row in connection.execute(query)]
    # A damaged index hides rows without an error. Joining "" makes this count bypass it.
    count_slots = select(func.count()).where(slots.c.device + "" == device)
    if cutoff.time_us is None and connection.scalar(count_slots) != len(rows):
        raise DamageError("some tuned values are missing")
    for slot, row in rows:
        if row.checksum != _checksum(slot, row._asdict()):
            raise DamageError(f"tuned value {row.id} does not match its checksum")
    return rows


def _append(
    connection: Connection,
    device: str,
    changes: Mapping[Slot, TunedValue | None],
    now_us: int,
    slots: Table,
    values: Table,
) -> None:
    """Add a row for each change to one pair of tables, and any slots that are new."""
    slot_ids = _slot_ids(connection, device, slots)
    new = [
        {"device": device, "kind": slot.kind, "qubit": slot.qubits[0]}
        | ({"last_qubit": slot.qubits[-1]} if slots is noise_slots else {})
        for slot in changes
        if slot not in slot_ids
    ]
    if new:
        connection.execute(insert(slots), new)
        slot_ids = _slot_ids(connection, device, slots)
    rows = [
        {
            "slot_id": slot_ids[slot],
            "value": tuned and plain_float(tuned.value),
            "origin": tuned and str(tuned.origin),
            "tuned_at_us": to_microseconds(tuned.tuned_at) if tuned else now_us,
            "stored_at_us": now_us,
            "snapshot_id": tuned and tuned.snapshot_id,
            "t2_s": tuned and plain_float(tuned.t2_s),
            "uncertainty": tuned and plain_float(tuned.uncertainty),
        }
        for slot, tuned in changes.items()
    ]
    for slot, row in zip(changes, rows, strict=True):
        row["checksum"] = _checksum(slot, row)
    connection.execute(insert(values), rows)


def _checksum(slot: Slot, row: Mapping[str, Any]) -> int:
    """A row's checksum. Stores keep it, so its recipe must never change."""
    figures = [row[name] for name in ("value", "origin", "tuned_at_us", "t2_s", "uncertainty")]
    return zlib.crc32(repr([slot.kind, *slot.qubits, *figures]).encode())


def _slot_of(row: Row[*tuple[Any, ...]]) -> Slot:
    return Slot(row.kind, (row.qubit, row.last_qubit) if row.kind == "zz_hz" else (row.qubit,))


def _slot_ids(connection: Connection, device: str, slots: Table) -> dict[Slot, int]:
    rows = connection.execute(select(slots).filter_by(device=device))
    return {_slot_of(row): row.id for row in rows}
