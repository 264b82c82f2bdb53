"""The output folder: artefacts, a record of each task, and the manifest made from the records.

    manifest.json                  written last; absent while a run has changed the folder
    DEVICE/INPUT.qpy               an artefact
    DEVICE/INPUT.qpy.stale         the last good artefact of a task that now fails or is missing
    .history/DATE.jsonl            see history.py
    .nightly/records-1/HASH        a task's entry in the manifest, after a line with its checksum

Every file is replaced in one step, and an artefact counts only if its record has its hash, so a
run can be killed between any two steps. No more than one record is in memory at a time.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.nightly.inputs import artefact_name
from graphdd_pulse.nightly.job import BACKEND_NAME
from graphdd_pulse.support.paths import OutputGuard, write_atomically

Record: TypeAlias = dict[str, Any]
"""What is known of one task. docs/nightly.md lists its fields, under "The manifest"."""

FORMAT, VERSION = "graphdd-pulse-nightly", 1
HISTORY_FOLDER = ".history"
_HEADER = re.compile(rf'\s*{{\s*"format":\s*"{FORMAT}",\s*"version":\s*([0-9]+)'.encode())
_DRAFT = re.compile(r"\.[0-9a-f]{16}\.partial")


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Ledger:
    """Reads and writes an output folder. Hold `locked` around every use of it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, folder / "manifest.json"
        self._private = folder / ".nightly"
        self._records = self._private / f"records-{VERSION}"
        self._guard = OutputGuard()

    def protect(self, inputs: Iterable[Path]) -> None:
        """Make sure that these input files are never overwritten or deleted.

        Without this, a symbolic link in the output folder could point an artefact at one of them.
        """
        self._guard = OutputGuard(inputs)
        self._guard.check(self.manifest)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder, after waiting for any other run. A killed run's lock frees itself."""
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
        """Delete the half-written `.partial` files that a killed run left behind."""
        for draft in self.folder.glob(".*.partial"):
            if _DRAFT.fullmatch(draft.name):
                draft.unlink()
        for top in (self._records, *(self.folder / name for name in (*backends, HISTORY_FOLDER))):
            for parent, _, names in os.walk(top):
                for name in filter(_DRAFT.fullmatch, names):
                    Path(parent, name).unlink()

    def record(self, artefact: str) -> Record | None:
        """The record of the task with this artefact, or None if it is missing or damaged."""
        return self._read(self._record_path(artefact))

    def records(self) -> Iterator[Record]:
        for name in sorted(os.listdir(self._records)):  # noqa: PTH208 (names take less memory)
            if record := self._read(self._records / name):
                yield record

    def is_whole(self, record: Record) -> bool:
        """Whether the artefact is there, with the recorded hash. A `.stale` one is renamed back."""
        path, stale = self._paths(record)
        if _has_hash(path, record):
            return True
        if not _has_hash(stale, record) or self._obstacle(path, stale):
            return False
        self._drop_manifest()
        stale.replace(path)
        return True

    def has_artefact(self, record: Record) -> bool:
        """Whether the task was built, and its artefact or the `.stale` copy still exists."""
        return bool(record["build"]) and any(map(os.path.lexists, self._paths(record)))

    def save(self, record: Record) -> None:
        """Write a task's record. This removes the manifest, which is now out of date."""
        self._drop_manifest()
        text = json.dumps(record, allow_nan=False).encode()
        content = sha256_of(text).encode() + b"\n" + text
        write_atomically(self._record_path(record["artefact"]), content)

    def publish(self, record: Record, content: bytes) -> None:
        """Write a new build's record and artefact, and delete any `.stale` copy."""
        path, stale = self._paths(record)
        if obstacle := self._obstacle(path, stale):
            raise GraphDDError(obstacle)
        self.save(record)  # first, so that a kill leaves no artefact without a record
        write_atomically(path, content)
        with suppress(OSError):
            stale.unlink()

    def set_aside(self, record: Record) -> None:
        """Record a failure, and rename the artefact to `.stale` so that nobody runs it."""
        path, stale = self._paths(record)
        self._drop_manifest()
        if obstacle := self._obstacle(path, stale):
            if obstacle != record["error"]:
                warn(obstacle)
        elif os.path.isfile(path):  # noqa: PTH113 (never raises)
            try:
                path.replace(stale)
            except OSError as error:
                warn(f"{path} is out of date, and cannot be set aside: {error.strerror}")
        self.save(record)

    def remove(self, record: Record) -> None:
        """Delete a task's record, and its artefact unless someone has altered that."""
        self._drop_manifest()
        for path in self._paths(record):
            if _has_hash(path, record) and not self._guard.victim(path):
                path.unlink()
            elif os.path.lexists(path):
                warn(f"{path} is no longer part of the job, but was changed, so it is left there")
        self._record_path(record["artefact"]).unlink()

    def write_manifest(self, header: dict[str, Any], artefacts: Iterable[str]) -> None:
        """Write the manifest from the records of these artefacts, one record at a time."""
        opening = json.dumps({"format": FORMAT, "version": VERSION, **header}, allow_nan=False)
        records = enumerate(filter(None, map(self.record, artefacts)))
        lines = (f"{',' if index else ''}\n{json.dumps(record)}" for index, record in records)
        pieces = chain([f'{opening[:-1]}, "tasks": ['], lines, ["\n]}\n"])
        self._guard.write(self.manifest, map(str.encode, pieces))

    def _check_manifest(self) -> None:
        """Refuse a folder whose `manifest.json` is another program's, or from a newer release."""
        if not self.manifest.exists():
            return
        if not self.manifest.is_file():
            raise GraphDDError(f"{self.manifest} is not a file: move it, or choose another output")
        with self.manifest.open("rb") as file:
            header = _HEADER.match(file.read(200))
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
        """The paths of a task's artefact and of its `.stale` copy."""
        path = _behind_link(self.folder / record["artefact"])
        return path, Path(f"{path}.stale")

    def _obstacle(self, *paths: Path) -> str | None:
        """Why one of these paths must not be written, or None if all may be."""
        for path in paths:
            victim = self._guard.victim(path)
            if victim or (os.path.exists(path) and not path.is_file()):  # noqa: PTH110 (never raises)
                return f"cannot write {path}, which is {victim or 'no regular file'}: move it"
        return None

    def _drop_manifest(self) -> None:
        if self.manifest.exists():
            self._guard.check(self.manifest)  # The run itself may have made its store there.
            _behind_link(self.manifest).unlink()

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


def _behind_link(path: Path) -> Path:
    """The file that a symbolic link points to, or else the path itself."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path  # noqa: PTH114 (never raises)


def _has_hash(path: Path, record: Record) -> bool:
    """Whether this file is exactly the artefact that the record describes."""
    with suppress(OSError):
        if record["build"] and path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            return bool(digest == record["build"]["artefact_sha256"])
    return False
