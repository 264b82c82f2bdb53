"""Tuned values to rows and back. A change or a clearing is one more row."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, insert, select

from calibration_store.database import DamageError
from calibration_store.schema import Cutoff, tuned_slots, tuned_values
from calibration_store.times import from_microseconds, to_microseconds
from calibration_store.values import TunedValue, plain_float


class Slot(NamedTuple):
    kind: str  # "threshold" or "detuning"
    qubit: int


def load_tuned(
    connection: Connection, device: str, cutoff: Cutoff
) -> tuple[dict[Slot, TunedValue], int]:
    """The values in force, and when the last change to them was stored (0 if never)."""
    other = tuned_values.alias()
    last = (
        select(other.c.id)
        .where(other.c.slot_id == tuned_slots.c.id)
        .where(cutoff.admits(other.c.tuned_at_us, other.c.stored_at_us))
        .order_by(other.c.id.desc())
        .limit(1)
        .correlate(tuned_slots)
        .scalar_subquery()
    )
    rows = connection.execute(
        select(tuned_slots.c.kind, tuned_slots.c.qubit, tuned_values)
        .join_from(tuned_slots, tuned_values, tuned_values.c.id == last)
        .where(tuned_slots.c.device == device)
    ).all()
    # A damaged index hides rows without an error. Joining "" makes this count bypass it.
    count_slots = select(func.count()).where(tuned_slots.c.device + "" == device)
    if cutoff.time_us is None and connection.scalar(count_slots) != len(rows):
        raise DamageError("some tuned values are missing")
    for row in rows:
        if row.checksum != _checksum(Slot(row.kind, row.qubit), row._asdict()):
            raise DamageError(f"tuned value {row.id} does not match its checksum")
    values = {
        Slot(row.kind, row.qubit): TunedValue(
            row.value,
            row.origin,
            from_microseconds(row.tuned_at_us),
            row.snapshot_id,
            row.t2_s,
            row.uncertainty,
        )
        for row in rows
        if row.value is not None
    }
    return values, max((row.stored_at_us for row in rows), default=0)


def append_tuned(
    connection: Connection, device: str, changes: Mapping[Slot, TunedValue | None], now_us: int
) -> None:
    """Write new values; None clears a slot."""
    slot_ids = _slot_ids(connection, device)
    if new := [{"device": device, **slot._asdict()} for slot in changes if slot not in slot_ids]:
        connection.execute(insert(tuned_slots), new)
        slot_ids = _slot_ids(connection, device)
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
    connection.execute(insert(tuned_values), rows)


def _checksum(slot: Slot, row: Mapping[str, Any]) -> int:
    figures = [row[name] for name in ("value", "origin", "tuned_at_us", "t2_s", "uncertainty")]
    return zlib.crc32(repr([*slot, *figures]).encode())


def _slot_ids(connection: Connection, device: str) -> dict[Slot, int]:
    rows = connection.execute(select(tuned_slots).filter_by(device=device))
    return {Slot(row.kind, row.qubit): row.id for row in rows}
