"""`CalibrationStore`, through which everything is written to a store and read from it.

This module checks the arguments and decides what to write. The SQL is in `sql/`.
"""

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
    """The snapshots and tuned values of devices, in a SQLite file or a PostgreSQL database.

    Every write is one transaction, and nothing is ever overwritten or deleted, so any earlier
    calibration can be read again. Several processes may share a store: writers take turns, and wait
    up to 60 s. A store from an older release is migrated only when measured noise is first written
    to it. Use a store in a `with` block, or call `close`.

    A store can be pickled, without its password. The copy opens the same location. If the store is
    in memory, the copy holds the same contents and is read-only.

    Args:
        location: The path of a SQLite file, a `sqlite://` or `postgresql://` URL, or `":memory:"`.
            A store that does not exist is created, unless `read_only` is set.
        read_only: Refuse every write.

    Raises:
        CalibrationStoreError: If the location cannot be reached, or holds something that is
            corrupt, another program's or from a newer release. It is then left untouched. Any
            method may raise this too, if it finds damage or loses the database.

    Example:
        >>> from calibration_store import CalibrationStore, QubitCalibration, Snapshot
        >>> figures = {0: QubitCalibration(t1_s=200e-6, t2_s=120e-6)}
        >>> with CalibrationStore(":memory:") as store:
        ...     stored = store.add(Snapshot("lab", "2026-01-31", "notebook", figures))
        ...     store.calibration("lab").snapshot.qubits[0].t2_s
        0.00012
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
        """Close the connection to the database. A store in memory loses its contents."""
        self._database.close()

    @property
    def read_only(self) -> bool:
        """Whether writes are refused, because you asked for that or you have no write access."""
        return self._database.read_only

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Group the writes of a `with` block, so that an exception undoes them all.

        Other writers wait until the block ends.

        Raises:
            CalibrationStoreError: If the store is read-only, or stays locked for 60 s.
        """
        with self._database.writing():
            yield

    def add(self, snapshot: Snapshot) -> Snapshot:
        """Store a snapshot, unless the device already has the same figures at the same time.

        Args:
            snapshot: The figures to store, such as those from `snapshot_from_backend`.

        Returns:
            The snapshot as it is stored, with its `id`.

        Raises:
            CalibrationStoreError: If a figure is impossible, such as a negative T2, or the store is
                read-only.
        """
        return self.record(snapshot)[0]

    def record(
        self, snapshot: Snapshot, *, duplicate: Duplicate = "same_time"
    ) -> tuple[Snapshot, bool]:
        """Store a snapshot as `add` does, and also say whether it was new.

        Args:
            snapshot: The figures to store.
            duplicate: When a stored snapshot with the same figures makes this one a duplicate,
                which is not stored. `"same_time"`: if it also has the same time. `"any_time"`:
                always, which suits a snapshot whose time is a guess. `"in_force"`: if it has the
                same time, and the same source has not given other figures for that time since, as a
                backend with an edited `Target` does. `"never"`: the snapshot is stored again, as a
                correction.

        Returns:
            The snapshot as it is stored, and whether this call added it.

        Raises:
            CalibrationStoreError: If a figure is impossible, or the store is read-only.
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
        """Read the figures and tuned values that are in force for a device.

        Each kind of figure comes from the newest snapshot of the whole device that has that kind.
        Newer snapshots of only some qubits override it on those qubits.

        Args:
            device: The device's name, such as `"ibm_fez"`.
            as_of: Read the store as it stood at this time, ignoring whatever was added later. If
                the store did not yet hold the device, the snapshots' own dates decide. Give a
                `datetime`, a `date` or ISO 8601 text. A time with no zone is in UTC, and a date
                means the end of that day.
            t2_quantile: A number from 0 to 1. Each qubit's T2 is replaced by this quantile of its
                values in the 14 days up to the newest snapshot.

        Returns:
            The calibration, or `None` if the store has no snapshot of the device (by `as_of`).

        Raises:
            CalibrationStoreError: If `as_of` is not a time, or `t2_quantile` is out of range.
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
        """List a device's snapshots, each as it was stored.

        Args:
            device: The device's name.
            since: Leave out snapshots taken before this time. A date means the start of that day.
            until: Leave out snapshots taken after this time. A date means the end of that day.
            limit: List only this many, the newest in the range.

        Returns:
            The snapshots, oldest first. The list is empty for an unknown device.

        Raises:
            CalibrationStoreError: If `since` or `until` is not a time, or `limit` is below 1.
        """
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
        """List the imported snapshots that were added after a given one, and may override it.

        Args:
            stored: A snapshot from this store.
            same_time: List only those taken at the same time as `stored`. Otherwise those taken
                later are listed too.

        Returns:
            The snapshots, newest first. Those that were synced from a backend are left out.
        """
        taken_at, stored_taken_us = snapshots.c.taken_at_us, to_microseconds(stored.taken_at)
        conditions = (
            snapshots.c.id > stored.id,
            snapshots.c.source != BACKEND_SOURCE,
            taken_at == stored_taken_us if same_time else taken_at >= stored_taken_us,
        )
        with self._database.reading() as connection:
            headers = find_headers(connection, stored.device, *conditions)
            return [load_snapshot(connection, header) for header in headers]

    def was_synced(self, device: str) -> bool:
        """Say whether any snapshot of a device came from its backend, and not from a file.

        Args:
            device: The device's name.

        Returns:
            `True` if so. The stored number of qubits can then be trusted.
        """
        with self._database.reading() as connection:
            return bool(find_headers(connection, device, snapshots.c.source == BACKEND_SOURCE))

    def devices(self) -> list[str]:
        """List the devices of which the store has a snapshot.

        Returns:
            Their names, in alphabetical order.
        """
        if not self._database.has_tables:
            return []
        with self._database.reading() as connection:
            return sorted(connection.scalars(select(layouts.c.device).distinct()))

    def require_device(self, device: str) -> None:
        """Check that the store has a snapshot of a device.

        Args:
            device: The device's name.

        Raises:
            CalibrationStoreError: If it has none. The message lists the devices that it has.
        """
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
        """Store tuned values for a device: all of them, or after an error none.

        Args:
            device: The name of a device of which the store has a snapshot.
            thresholds_s: Thresholds in seconds, by qubit. With `math.inf`, idles are never split.
            detunings_hz: Detunings in Hz, by qubit.
            noise: Measured noise by `(kind, qubits)`, such as `("x_error", (3,))` or `("zz_hz", (3,
                4))`. `Calibration` lists the kinds.

        Returns:
            How many values changed. One that differs from the value in force only in its `tuned_at`
            is not a change, and is not stored.

        Raises:
            CalibrationStoreError: If the device, a qubit or a value's `snapshot_id` is unknown, a
                value is out of range, or the store is read-only.

        Example:
            >>> from calibration_store import QubitCalibration, Snapshot, TunedValue
            >>> figures = {0: QubitCalibration(t2_s=120e-6)}
            >>> with CalibrationStore(":memory:") as store:
            ...     snapshot = store.add(Snapshot("lab", "2026-01-31", "notebook", figures))
            ...     threshold = TunedValue.from_snapshot(snapshot, 0, 5e-6, origin="manual")
            ...     store.set_tuned("lab", thresholds_s={0: threshold})
            1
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
            for key, tuned in (noise or {}).items():
                given[checks.checked_noise_slot(key)] = tuned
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
        """Stop using tuned values. They stay in the history, where `as_of` still finds them.

        Args:
            device: The device's name.
            qubits: The qubits whose values to clear; by default all.
            thresholds: Whether to clear thresholds.
            detunings: Whether to clear detunings.
            noise: Whether to clear measured noise; by default, only if both other kinds are
                cleared. This includes the ZZ of every edge that touches one of the qubits. It also
                clears the thresholds that were derived from that noise, since without it the
                `calibrated` method would start to obey them.

        Returns:
            How many values were cleared.

        Raises:
            CalibrationStoreError: If the device is unknown, or the store is read-only.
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
        """Write the changes, in which None clears a value, and return their number."""
        if changes:
            self._database.verify(connection)
            if any(slot.kind in NOISE_KINDS for slot in changes):
                self._database.make_room_for_noise(connection)
            append_tuned(connection, device, changes, _now_us())
        return len(changes)


def _now_us() -> int:
    return to_microseconds(datetime.now(UTC))


def _find_duplicate(connection: Connection, snapshot: Snapshot, rule: Duplicate) -> Header | None:
    """The stored snapshot that this one repeats, under a rule of `CalibrationStore.record`."""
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
