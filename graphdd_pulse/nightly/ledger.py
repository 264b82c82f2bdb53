"""The output folder: artefacts, a record of each task, and the manifest made from the records.

    manifest.json                  written last; absent while a run has changed the folder
    DEVICE/INPUT.qpy               an artefact
    DEVICE/INPUT.qpy.stale         the last good artefact of a task that now fails
    .nightly/records-1/HASH        a task's entry in the manifest, after a line with its checksum

Every file is replaced in one step, and an artefact counts only if its record has its hash, so a
run can be killed between any two steps. No more than one record is in memory at a time.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.nightly.inputs import artefact_name
from graphdd_pulse.nightly.job import BACKEND_NAME
from graphdd_pulse.paths import write_atomically

Record: TypeAlias = dict[str, Any]
"""docs/nightly.md describes its fields."""

FORMAT, VERSION = "graphdd-pulse-nightly", 1
_HEADER = re.compile(rf'\s*{{\s*"format":\s*"{FORMAT}",\s*"version":\s*([0-9]+)'.encode())
_DRAFT = re.compile(r"\.[0-9a-f]{16}\.partial")


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, folder / "manifest.json"
        self._private = folder / ".nightly"
        self._records = self._private / f"records-{VERSION}"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any other run. The system frees the lock of one that is killed."""
        lock = FileLock(self._private / "lock")
        try:
            self._check_manifest()
            self._records.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                warn(f"another run is writing to {self.folder}: waiting for it to end")
                lock.acquire()
        except OSError as error:
            raise GraphDDError(
                f"cannot write to {self.folder}: {error.strerror}. "
                "Set output to a folder that you can write to."
            ) from error
        try:
            yield
        finally:
            lock.release()

    def sweep(self, backends: Iterable[str]) -> None:
        """Delete the drafts that a killed run left."""
        for top in (self._records, *(self.folder / backend for backend in backends)):
            for parent, _, names in os.walk(top):
                for name in filter(_DRAFT.fullmatch, names):
                    Path(parent, name).unlink()

    def record(self, artefact: str) -> Record | None:
        return self._read(self._record_path(artefact))

    def records(self) -> Iterator[Record]:
        for name in sorted(os.listdir(self._records)):  # noqa: PTH208 (names take less memory)
            if record := self._read(self._records / name):
                yield record

    def is_whole(self, record: Record) -> bool:
        """Whether the recorded artefact is in place. One that was set aside is put back."""
        path, stale = self._paths(record)
        if _has_hash(path, record):
            return True
        if not _has_hash(stale, record):
            return False
        self.manifest.unlink(missing_ok=True)
        stale.replace(path)
        return True

    def save(self, record: Record) -> None:
        self.manifest.unlink(missing_ok=True)
        text = json.dumps(record, allow_nan=False).encode()
        content = sha256_of(text).encode() + b"\n" + text
        write_atomically(self._record_path(record["artefact"]), content)

    def publish(self, record: Record, content: bytes) -> None:
        path, stale = self._paths(record)
        self.save(record)  # first, so that no artefact is ever unknown
        write_atomically(path, content)
        with suppress(OSError):
            stale.unlink()

    def set_aside(self, record: Record) -> None:
        """Record a failure, and leave nothing under the artefact's name."""
        path, stale = self._paths(record)
        self.manifest.unlink(missing_ok=True)
        if os.path.isfile(path):  # noqa: PTH113 (never raises)
            try:
                path.replace(stale)
            except OSError as error:
                warn(f"{path} is out of date, and cannot be set aside: {error.strerror}")
        self.save(record)

    def remove(self, record: Record) -> None:
        """Forget a task, and delete its artefact if that is as it was written."""
        self.manifest.unlink(missing_ok=True)
        for path in self._paths(record):
            if _has_hash(path, record):
                path.unlink()
            elif os.path.lexists(path):
                warn(f"{path} is no longer part of the job, but was changed, so it is left there")
        self._record_path(record["artefact"]).unlink()

    def write_manifest(self, header: dict[str, Any], artefacts: Iterable[str]) -> None:
        """A line for each task, so that it is never whole in memory."""
        opening = json.dumps({"format": FORMAT, "version": VERSION, **header}, allow_nan=False)
        draft = self._private / "manifest.draft"
        with draft.open("w", encoding="ascii") as file:
            file.write(f'{opening[:-1]}, "tasks": [')
            for index, record in enumerate(filter(None, map(self.record, artefacts))):
                file.write(f"{',' if index else ''}\n{json.dumps(record)}")
            file.write("\n]}\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.manifest)

    def _check_manifest(self) -> None:
        try:
            with self.manifest.open("rb") as file:
                header = _HEADER.match(file.read(200))
        except FileNotFoundError:
            return
        if header and int(header[1]) > VERSION:
            raise GraphDDError(
                f"{self.manifest} has version {int(header[1])}, from a newer graphdd-pulse: "
                "upgrade, or set output to another folder"
            )
        if not header and not self._private.is_dir():
            raise GraphDDError(
                f"{self.manifest} is not from graphdd-pulse: move it, or choose another output"
            )

    def _paths(self, record: Record) -> tuple[Path, Path]:
        return self.folder / record["artefact"], self.folder / f"{record['artefact']}.stale"

    def _record_path(self, artefact: str) -> Path:
        return self._records / sha256_of(os.fsencode(artefact))[:32]

    def _read(self, path: Path) -> Record | None:
        """None if it is missing or damaged, or names a file that is not its task's artefact."""
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            checksum, _, text = path.read_bytes().partition(b"\n")
            record: Record = json.loads(text)
            if (
                checksum.decode() == sha256_of(text)
                and BACKEND_NAME.fullmatch(record["backend"])
                and record["artefact"] == artefact_name(record["backend"], record["input"])
                and path == self._record_path(record["artefact"])
            ):
                return record
        return None


def _has_hash(path: Path, record: Record) -> bool:
    with suppress(OSError):
        if record["build"] and path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            return bool(digest == record["build"]["artefact_sha256"])
    return False
