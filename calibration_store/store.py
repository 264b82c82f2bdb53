"""The store's public face."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from numbers import Integral, Real
from typing import Literal, Self

from sqlalchemy import Connection, select

from calibration_store import checks
from calibration_store.errors import CalibrationStoreError
from calibration_store.sql.database import Database
from calibration_store.sql.locations import Location, parse_location
from calibration_store.sql.lookup import cutoff_for, read_calibration
from calibration_store.sql.schema import Cutoff, layouts, snapshots
from calibration_store.sql.snapshot_rows import (
    Header,
    find_headers,
    insert_snapshot,
    load_snapshot,
    newest_headers,
)
from calibration_store.sql.tuned_rows import append_tuned, load_tuned
from calibration_store.times import When, parse_time, to_microseconds
from calibration_store.values import (
    BACKEND_SOURCE,
    NOISE_KINDS,
    Calibration,
    Slot,
    Snapshot,
    TunedValue,
)

Duplicate = Literal["same_time", "any_time", "in_force", "never"]


class CalibrationStore:
    """Snapshots and tuned values by device, in a SQLite file or a PostgreSQL database.

    `location` is a path or an SQLAlchemy URL. Opening creates the store, unless it is read-only.
    An older one is migrated only when noise is written to it.
    Every write is one transaction, and nothing is ever overwritten or deleted.

    An unpickled store opens the same location, or is a read-only copy of one that was in memory.
    """

    def __init__(self, location: str | os.PathLike[str], *, read_only: bool = False) -> None:
        self._database = Database(parse_location(location), read_only=read_only)

    def __getstate__(self) -> tuple[Location, bool]:
        return self._database.location_for_others(), self.read_only

    def __setstate__(self, state: tuple[Location, bool]) -> None:
        self._database = Database(state[0].with_known_password(), read_only=state[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        return str(self._database.location)

    def __repr__(self) -> str:
        return f"CalibrationStore({str(self)!r})"

    def close(self) -> None:
        self._database.close()

    @property
    def read_only(self) -> bool:
        """Whether writing was ruled out on opening, or is not permitted."""
        return self._database.read_only

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make several writes one: an exception undoes them all. Other writers wait meanwhile."""
        with self._database.writing():
            yield

    def add(self, snapshot: Snapshot) -> Snapshot:
        """Store a snapshot, unless the device has these figures at this time. Return it with id."""
        return self.record(snapshot)[0]

    def record(
        self, snapshot: Snapshot, *, duplicate: Duplicate = "same_time"
    ) -> tuple[Snapshot, bool]:
        """Like `add`, and also say whether the snapshot was new.

        `duplicate` says when equal figures count as stored already: at the "same_time"; at
        "any_time", for a snapshot whose time is a guess; or only while "in_force", that is, until
        the same source gives others for that time, as a backend whose Target is edited does. With
        "never", the snapshot is stored again, as a correction.
        """
        checks.check_snapshot(snapshot)
        with self._database.writing() as connection:
            if header := _find_duplicate(connection, snapshot, duplicate):
                return load_snapshot(connection, header), False
            self._database.verify(connection)
            return replace(snapshot, id=insert_snapshot(connection, snapshot, _now_us())), True

    def calibration(
        self, device: str, *, as_of: When | None = None, t2_quantile: float | None = None
    ) -> Calibration | None:
        """The device's merged figures and tuned values; None if there are none by `as_of`.

        `as_of` gives the store as it stood then, whatever was back-filled later; for a time
        before the store first held the device, it goes by the snapshots' own dates. A bare date
        means the end of that day in UTC. `t2_quantile`, from 0 to 1, replaces each T2 by that
        quantile of its values in the 14 days up to the newest snapshot.
        """
        checks.check_device(device)
        if t2_quantile is not None and not (
            isinstance(t2_quantile, Real) and 0 <= t2_quantile <= 1
        ):
            raise CalibrationStoreError(f"t2_quantile must be from 0 to 1, got {t2_quantile!r}")
        if not self._database.has_tables:
            return None
        with self._database.reading() as connection:
            cutoff = cutoff_for(connection, device, as_of)
            with_noise = self._database.holds_noise(connection)
            return read_calibration(connection, device, cutoff, t2_quantile, with_noise=with_noise)

    def history(
        self,
        device: str,
        *,
        since: When | None = None,
        until: When | None = None,
        limit: int | None = None,
    ) -> list[Snapshot]:
        """The snapshots taken in a range, unmerged and oldest first; `limit` keeps the newest."""
        checks.check_device(device)
        is_limit = limit is None or (isinstance(limit, Integral) and limit >= 1)
        checks.require(is_limit, "limit", "1 or more", limit)
        taken_at = snapshots.c.taken_at_us
        conditions = []
        if since is not None:
            conditions.append(taken_at >= to_microseconds(parse_time(since)))
        if until is not None:
            conditions.append(taken_at <= to_microseconds(parse_time(until, end_of_day=True)))
        if not self._database.has_tables:
            return []
        with self._database.reading() as connection:
            headers = find_headers(connection, device, *conditions)[:limit]
            return [load_snapshot(connection, header) for header in reversed(headers)]

    def imported_after(self, stored: Snapshot, *, same_time: bool) -> list[Snapshot]:
        """Snapshots from files that were added after this one and rank above it, newest first."""
        taken_at, own_us = snapshots.c.taken_at_us, to_microseconds(stored.taken_at)
        conditions = (
            snapshots.c.id > stored.id,
            snapshots.c.source != BACKEND_SOURCE,
            taken_at == own_us if same_time else taken_at >= own_us,
        )
        with self._database.reading() as connection:
            headers = find_headers(connection, stored.device, *conditions)
            return [load_snapshot(connection, header) for header in headers]

    def was_synced(self, device: str) -> bool:
        """Whether the backend itself has given a snapshot, and so its number of qubits."""
        with self._database.reading() as connection:
            return bool(find_headers(connection, device, snapshots.c.source == BACKEND_SOURCE))

    def devices(self) -> list[str]:
        if not self._database.has_tables:
            return []
        with self._database.reading() as connection:
            return sorted(connection.scalars(select(layouts.c.device).distinct()))

    def require_device(self, device: str) -> None:
        """Refuse a name that the store has no snapshot of, listing those it has."""
        if device not in (devices := self.devices()):
            raise CalibrationStoreError(
                f"the store {self} has no snapshot of {device!r:.80}: sync or import one first. "
                f"It holds {', '.join(devices) or 'no device'}."
            )

    def set_tuned(
        self,
        device: str,
        *,
        thresholds_s: Mapping[int, TunedValue] | None = None,
        detunings_hz: Mapping[int, TunedValue] | None = None,
        noise: Mapping[Slot, TunedValue] | None = None,
    ) -> int:
        """Set tuned values by qubit, and noise by (kind, qubits), all or none. Count the changes.

        One that differs from the value in force only in `tuned_at` is no change.
        """
        arguments = {"thresholds_s": thresholds_s, "detunings_hz": detunings_hz, "noise": noise}
        for name, values in arguments.items():
            is_mapping = values is None or isinstance(values, Mapping)
            checks.require(is_mapping, name, "a mapping such as {qubit: TunedValue}", values)
        with self._database.writing() as connection:
            self.require_device(device)
            headers = newest_headers(connection, device, Cutoff())
            num_qubits = next((row.num_qubits for row in headers if row.num_qubits), None)
            given = {
                Slot(kind, (qubit,)): tuned
                for kind, values in (("threshold", thresholds_s), ("detuning", detunings_hz))
                for qubit, tuned in (values or {}).items()
            }
            given |= {checks.checked_noise_slot(key): own for key, own in (noise or {}).items()}
            wanted = {}
            for slot, tuned in given.items():
                for qubit in slot.qubits:
                    checks.check_qubit(qubit, num_qubits, device)
                checks.check_tuned(slot, tuned)
                wanted[Slot(str(slot.kind), tuple(sorted(map(int, slot.qubits))))] = tuned
            for cited in {tuned.snapshot_id for tuned in wanted.values()} - {None}:
                if not find_headers(connection, device, snapshots.c.id == cited):
                    raise CalibrationStoreError(
                        f"the store {self} has no snapshot {cited} of {device}: "
                        "give the id of one from this store, or None"
                    )
            old = self._tuned(connection, device)
            changes = {
                slot: tuned
                for slot, tuned in wanted.items()
                if slot not in old or replace(old[slot], tuned_at=tuned.tuned_at) != tuned
            }
            return self._append(connection, device, changes)

    def clear_tuned(
        self,
        device: str,
        qubits: Iterable[int] | None = None,
        *,
        thresholds: bool = True,
        detunings: bool = True,
        noise: bool | None = None,
    ) -> int:
        """Clear the tuned values of some qubits, or of all, and return how many there were.

        By default the measured `noise` goes if both other kinds do. It takes with it the ZZ of the
        qubits' edges, and the thresholds that were measured with it, which would otherwise bind.
        """
        self.require_device(device)
        checks.require(qubits is None or isinstance(qubits, Iterable), "qubits", "a list", qubits)
        chosen = None if qubits is None else set(qubits)
        for qubit in chosen or ():
            checks.check_qubit(qubit, None, device)
        noise = thresholds and detunings if noise is None else noise
        kinds = {"threshold": thresholds, "detuning": detunings} | dict.fromkeys(NOISE_KINDS, noise)
        with self._database.writing() as connection:
            old = self._tuned(connection, device)
            derived = {
                Slot("threshold", slot.qubits)
                for slot in old
                if noise and slot.kind == "drift_per_s2"
            }
            slots = [
                slot
                for slot, tuned in old.items()
                if kinds[slot.kind] or (slot in derived and tuned.origin == "measured")
                if chosen is None or chosen.intersection(slot.qubits)
            ]
            return self._append(connection, device, dict.fromkeys(slots))

    def _tuned(self, connection: Connection, device: str) -> dict[Slot, TunedValue]:
        with_noise = self._database.holds_noise(connection)
        return load_tuned(connection, device, Cutoff(), with_noise=with_noise)[0]

    def _append(
        self, connection: Connection, device: str, changes: Mapping[Slot, TunedValue | None]
    ) -> int:
        if changes:
            self._database.verify(connection)
            if any(slot.kind in NOISE_KINDS for slot in changes):
                self._database.make_room_for_noise(connection)
            append_tuned(connection, device, changes, _now_us())
        return len(changes)


def _now_us() -> int:
    return to_microseconds(datetime.now(UTC))


def _find_duplicate(connection: Connection, snapshot: Snapshot, rule: Duplicate) -> Header | None:
    if rule == "never":
        return None
    digest = snapshot.digest()
    same_time = snapshots.c.taken_at_us == to_microseconds(snapshot.taken_at)
    condition = snapshots.c.digest == digest if rule == "any_time" else same_time
    for header in find_headers(connection, snapshot.device, condition):
        if header.digest == digest:
            return header
        if rule == "in_force" and header.source == snapshot.source:
            break
    return None
