"""Parse a store's path or URL, and make the SQLAlchemy engine that reaches it.

A URL may hold a password. It is left out whenever a location is printed or pickled.
"""

from __future__ import annotations

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from sqlalchemy import URL, Engine, StaticPool, create_engine, make_url
from sqlalchemy.exc import ArgumentError

from calibration_store.errors import CalibrationStoreError

LOCK_TIMEOUT_S = 60
_CONNECT_TIMEOUT_S = 10
_SMALLEST_SQLITE_FILE = 512
_URL_FORM = "postgresql://user:password@host/database, with @ and / in a password as %40 and %2F"

# The URLs opened here, by their form without a password. A forked process inherits them.
_OPENED_URLS: dict[str, URL] = {}


@dataclass(frozen=True, repr=False)
class Location:
    """A SQLite file (`path`), a PostgreSQL database (`url`), or with neither, memory."""

    path: Path | None = None
    url: URL | None = None
    marked_read_only: bool = False
    contents: bytes | None = None
    """What a store in memory starts with."""

    def __str__(self) -> str:
        if self.url is None:
            return str(self.path or "sqlite://")
        return _without_password(self.url).render_as_string()

    def without_password(self) -> Location:
        """A form that may be pickled, since a pickle can end up in a file or on a network."""
        return replace(self, url=self.url and _without_password(self.url))

    def with_known_password(self) -> Location:
        """Undo `without_password`. In an unrelated process, the driver has to find the password."""
        return replace(self, url=self.url and _OPENED_URLS.get(str(self), self.url))

    def is_missing(self) -> bool:
        """Whether this is the path of a file that does not exist."""
        return self.path is not None and not os.path.exists(self.path)  # noqa: PTH110 (never raises)

    def is_write_protected(self) -> bool:
        """Whether the URL says `mode=ro`, or the file or its folder cannot be written."""
        if self.marked_read_only or self.path is None or self.is_missing():
            return self.marked_read_only
        # SQLite writes its journal beside the file. Root honours the mode bits here too.
        path = self.path.resolve()
        return not all(
            os.access(part, os.W_OK) and part.stat().st_mode & 0o222 for part in (path, path.parent)
        )

    def engine(self, *, read_only: bool) -> Engine:
        if self.url is not None:
            _OPENED_URLS[str(self)] = self.url
            return _postgres_engine(self.url)
        target = ":memory:" if self.path is None else self._file_uri(self.path, read_only)

        def connect() -> sqlite3.Connection:
            # With no isolation level the driver leaves BEGIN to us, so DDL is transactional too.
            connection = sqlite3.connect(
                target,
                timeout=LOCK_TIMEOUT_S,
                uri=True,
                isolation_level=None,
                check_same_thread=False,
            )
            if self.contents:
                connection.deserialize(self.contents)
            connection.execute("PRAGMA foreign_keys = ON")
            # Nothing reaches the file before a commit, so `keep_copy` can read it meanwhile.
            connection.execute("PRAGMA cache_spill = OFF")
            return connection

        return create_engine("sqlite://", creator=connect, poolclass=StaticPool)

    def _file_uri(self, path: Path, read_only: bool) -> str:
        """The URI with which SQLite opens the file. For a new store, this makes the folder."""
        if self.is_missing():
            if read_only:
                raise CalibrationStoreError(
                    f"there is no store at {path}: check the path, or sync or import first"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.is_file() or 0 < path.stat().st_size < _SMALLEST_SQLITE_FILE:
            # SQLite would take a one-byte file for an empty database, and overwrite it.
            raise CalibrationStoreError(
                f"{path} is not a calibration store, and was left untouched. Name another file."
            )
        # Readers ask for "rw" too: it lets SQLite roll back what a killed writer left, and
        # falls back to reading where the file is protected.
        mode = "ro" if self.marked_read_only else "rw" if read_only else "rwc"
        return f"{path.absolute().as_uri()}?mode={mode}"


def parse_location(location: str | os.PathLike[str]) -> Location:
    """Read a path, `:memory:`, or a URL of SQLite or PostgreSQL."""
    text = os.fspath(location) if isinstance(location, os.PathLike) else location
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise CalibrationStoreError(
            f"a store is a path or an SQLAlchemy URL, got an unusable {type(location).__name__}"
        )
    if text == ":memory:":
        return Location()
    if not re.match(r"\s*[A-Za-z][\w+]+:/", text):
        return Location(path=Path(os.path.expanduser(text)))  # noqa: PTH111 (never raises)
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        url = None
    if url is not None and url.get_backend_name() == "sqlite":
        return _sqlite_location(url)
    if url is None or "@" in f"{url.host}{url.database}":
        raise CalibrationStoreError(f"cannot read the store's URL: write it as {_URL_FORM}")
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise CalibrationStoreError(
            f"a store is SQLite or PostgreSQL, got {url.get_backend_name()}: "
            f"give a file's path, or {_URL_FORM}"
        )
    return Location(url=url)


def _without_password(url: URL) -> URL:
    query = {key: value for key, value in url.query.items() if "password" not in key.lower()}
    return URL.create(url.drivername, url.username, None, url.host, url.port, url.database, query)


def _sqlite_location(url: URL) -> Location:
    name = url.database or ":memory:"
    if "uri" in url.query:
        name = name.removeprefix("file:")
    if name == ":memory:":
        return Location()
    return Location(path=Path(name), marked_read_only=url.query.get("mode") == "ro")


def _postgres_engine(url: URL) -> Engine:
    if "+" not in url.drivername:
        url = url.set(drivername="postgresql+psycopg")
    if "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(_CONNECT_TIMEOUT_S)})
    try:
        return create_engine(url, pool_pre_ping=True)
    except (ImportError, ArgumentError) as error:
        raise CalibrationStoreError(
            f"the PostgreSQL driver is missing ({error}): install graphdd-pulse[postgres], "
            "and start the URL with postgresql://"
        ) from None


def keep_copy(path: Path) -> Path:
    """Copy a SQLite file, as last committed, to a free name beside it."""
    names = (f"{path.name}.schema-1{f'-{number}' * (number > 1)}.bak" for number in count(1))
    copy = next(path.with_name(name) for name in names if not os.path.lexists(path.with_name(name)))
    draft = copy.with_suffix(".partial")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode=path.stat().st_mode)
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(draft)) as target:
            source.backup(target)
        return draft.replace(copy)
    finally:
        draft.unlink(missing_ok=True)
