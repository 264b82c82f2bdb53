"""Open a store's database, run transactions on it, and explain its errors.

An empty database gets our tables. One that is damaged, another program's or from a newer release is
refused before anything is written to it. SQLite and PostgreSQL differ only here and in
`locations.py`.
"""

import sqlite3
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DBAPIError

from calibration_store.errors import CalibrationStoreError, ReadOnlyStoreError
from calibration_store.sql import schema
from calibration_store.sql.locations import LOCK_TIMEOUT_S, Location, keep_copy

_WRITER_LOCK = int.from_bytes(b"graphdd")
_READ_ONLY_CODES = ("SQLITE_READONLY", "25006", "42501")
_BUSY_CODES = ("SQLITE_BUSY", "55P03")


class DamageError(Exception):
    """The rows contradict each other. `Database` reports it with the store's name."""


class Database:
    """The connection to one store.

    Writers take turns, so each sees all that the last one wrote. A transaction that is opened
    inside another becomes part of the outer one.

    Attributes:
        has_tables: False for an empty database that was opened read-only, and so stays empty.
    """

    def __init__(self, location: Location, *, read_only: bool) -> None:
        self.location = location
        self.has_tables = False
        self._is_sqlite = location.url is None
        self._is_verified = False
        self._lock = threading.RLock()
        self._current: Connection | None = None
        try:
            self._absolute_path = location.path and location.path.absolute()
            self.read_only = read_only or location.is_write_protected()
            self._engine = location.engine(read_only=self.read_only)
        except OSError as error:
            raise self._unusable_error(error.strerror) from error
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    def location_for_others(self) -> Location:
        """The location to pickle: an absolute path, a URL without its password, or a copy."""
        if self._absolute_path or not self._is_sqlite:
            return replace(self.location, path=self._absolute_path).without_password()
        with self.reading() as connection:
            contents = connection.connection.serialize() if self.has_tables else None
        # A copy of a store in memory is read-only, since writes to it would be silently lost.
        return Location(marked_read_only=True, contents=contents)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction whose queries all see the same state, whatever others write meanwhile."""
        postgres = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        with self._transaction("BEGIN" if self._is_sqlite else postgres) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that waits for any other writer, and then locks the others out."""
        if self.read_only:
            raise self._read_only_error()
        postgres = (
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT_S}s'",
            f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})",
        )
        with self._transaction(*(["BEGIN IMMEDIATE"] if self._is_sqlite else postgres)) as opened:
            yield opened

    def verify(self, connection: Connection) -> None:
        """Check a whole SQLite file before the first change to it. Reads check only their rows."""
        if self._is_sqlite and not self._is_verified:
            verdict = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if verdict != "ok":
                raise DamageError(" ".join(verdict.split()))
            self._is_verified = True

    def holds_noise(self, connection: Connection) -> bool:
        """Whether the tables for noise exist. An older store lacks them until it is migrated."""
        return self._is_current or inspect(connection).has_table(schema.noise_values.name)

    def make_room_for_noise(self, connection: Connection) -> None:
        """Migrate an older store so that it can hold noise, inside the caller's transaction.

        Release 0.1.0 cannot open the store afterwards, so we warn, and first copy a SQLite file.
        """
        if self.holds_noise(connection):
            return
        from calibration_store.migrations import upgrade

        kept = ""
        if self._absolute_path:
            try:
                kept = f" A copy from before is kept as {keep_copy(self._absolute_path)}."
            except (OSError, sqlite3.Error) as error:
                raise self._unusable_error(f"no copy can be kept beside it ({error})") from error
        upgrade(connection)
        warnings.warn(
            f"the store {self.location} is migrated to schema 2 to hold measured noise, so "
            f"graphdd-pulse 0.1.0 can no longer open it: upgrade on every machine.{kept}",
            stacklevel=1,
        )

    def _open(self) -> None:
        """Check the schema's version, and create the tables if the database is empty."""
        with self.reading() as connection:
            revision = self._revision(connection)
            if not self._is_sqlite and not _may_write(connection, revision):
                self.read_only = True
        if revision is None and not self.read_only:
            from calibration_store.migrations import upgrade

            with self.writing() as connection:
                if self._revision(connection) is None:  # Another process may have got here first.
                    self.verify(connection)
                    upgrade(connection)
                revision = self._revision(connection)
        self.has_tables = revision is not None
        self._is_current = revision == schema.REVISIONS[-1]

    def _revision(self, connection: Connection) -> str | None:
        """The schema's version, or None for an empty database."""
        inspector = inspect(connection)
        tables = {*inspector.get_table_names(), *inspector.get_view_names()}
        if not tables:
            return None
        if not {"alembic_version", schema.qubit_figures.name} <= tables:
            raise CalibrationStoreError(
                f"{self.location} is another program's database, not a calibration store, and "
                "was left untouched. Name a new file, or an empty database or schema."
            )
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if revision is not None and revision not in schema.REVISIONS:
            raise CalibrationStoreError(
                f"the store {self.location} is from a newer release (schema {revision!r:.40}) and "
                "was left untouched. Upgrade graphdd-pulse, or name another store."
            )
        if revision is None or schema.tables_of(revision) - tables:
            raise DamageError("a table or its version is missing")
        return str(revision)

    @contextmanager
    def _transaction(self, *opening: str) -> Iterator[Connection]:
        """Begin a transaction with the `opening` statements, or join the one that is under way."""
        with self._lock, self._clear_errors():
            if self._current is not None:  # This thread is inside `CalibrationStore.transaction`.
                yield self._current
                return
            with self._engine.begin() as connection:
                for statement in opening:
                    connection.exec_driver_sql(statement)
                self._current = connection
                try:
                    yield connection
                finally:
                    self._current = None

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        """Turn the driver's errors into ours, which name the store and a remedy."""
        try:
            yield
        except (DamageError, UnicodeDecodeError) as error:  # SQLite quotes damaged names.
            raise self._damage_error(error) from None
        except DBAPIError as error:
            cause = error.orig
            code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", "") or ""
            reason = str(cause).strip().partition("\n")[0]
            if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise self._damage_error(reason) from None
            if code.startswith(_BUSY_CODES):
                raise CalibrationStoreError(
                    f"the store {self.location} stayed locked for {LOCK_TIMEOUT_S} s: "
                    "close the program that holds it, and try again"
                ) from None
            if code.startswith(_READ_ONLY_CODES) and self.has_tables and not self.read_only:
                self.read_only = True
                raise self._read_only_error() from None
            raise self._unusable_error(reason) from None

    def _read_only_error(self) -> ReadOnlyStoreError:
        return ReadOnlyStoreError(
            f"the store {self.location} is read-only: get write access, or name another store"
        )

    def _damage_error(self, reason: object) -> CalibrationStoreError:
        return CalibrationStoreError(
            f"{self.location} is corrupt or not a calibration store ({reason}), and was left "
            "untouched. Restore it from a backup, or name another store."
        )

    def _unusable_error(self, reason: object) -> CalibrationStoreError:
        return CalibrationStoreError(
            f"cannot use the store {self.location}: {reason}. "
            "Check the location and your access to it, or name another store."
        )


def _may_write(connection: Connection, revision: str | None) -> bool:
    """Whether PostgreSQL lets this user add snapshots."""
    allowed = "has_table_privilege('snapshots', 'INSERT')" if revision else "true"
    query = f"SELECT current_setting('transaction_read_only') = 'off' AND {allowed}"
    return bool(connection.exec_driver_sql(query).scalar())
