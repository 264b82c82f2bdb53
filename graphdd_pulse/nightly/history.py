"""The history of an output folder: a file for each night, with a small line for each task.

A night's file is replaced in one step, so a kill loses no other night, and reading the latest
nights never opens the older ones.
"""

import json
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from calibration_store.text import decode_text
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.nightly.ledger import HISTORY_FOLDER, Record
from graphdd_pulse.support.paths import write_atomically


class Line(NamedTuple):
    input: str
    backend: str
    success: float | None  # estimated; None if the task failed
    qubits: int | None  # a checksum of those in use, which shows a move


class Night(NamedTuple):
    night: str  # the date on which its run began
    success: float | None
    moved: bool


Series = dict[str, dict[str, list[Night]]]  # by input and backend, oldest first
_LINE = TypeAdapter(tuple[str, str, float | None, int | None])


def success_of(build: Record | None) -> float | None:
    """The mean over the file's circuits. Release 0.1.0 estimated none."""
    found: list[Any] = (
        [report.get("success_probability") for report in build["reports"]] if build else [None]
    )
    return None if None in found else fmean(found)


def note_night(output: Path, night: date, records: Iterable[Record]) -> None:
    """Keep each task's state. A later run of the same night replaces the lines of its tasks."""
    path = output / HISTORY_FOLDER / f"{night}.jsonl"
    earlier = {line[:2]: line for line in _lines(path)}
    lines = dict(earlier)
    for record in records:
        build = None if record["error"] else record["build"]
        success, qubits = success_of(build), build and zlib.crc32(repr(build["qubits"]).encode())
        line = Line(
            record["input"], record["backend"], success and round(success, 6), qubits or None
        )
        lines[line[:2]] = line
    if lines != earlier:
        try:
            write_atomically(path, (f"{json.dumps(line)}\n".encode() for line in lines.values()))
        except GraphDDError as error:
            warn(f"this night is missing from the history: {error}")


def read_history(output: Path, nights: int) -> Series:
    folder = output / HISTORY_FOLDER
    paths = sorted(p for p in folder.glob("*.jsonl") if re.fullmatch(r"\d{4}(-\d\d){2}", p.stem))
    series: Series = {}
    last_qubits: dict[tuple[str, str], int] = {}
    for path in paths[-nights:]:
        for name, backend, success, qubits in _lines(path):
            moved = qubits is not None and last_qubits.get((name, backend), qubits) != qubits
            last_qubits |= {} if qubits is None else {(name, backend): qubits}
            own = series.setdefault(name, {}).setdefault(backend, [])
            own.append(Night(path.stem, success, moved))
    if not series:
        raise GraphDDError(f"{output} has no history yet: run the job with `nightly` first")
    return dict(sorted(series.items()))


def best_backend(by_backend: dict[str, list[Night]]) -> str | None:
    """Where a circuit did best on its latest night."""
    latest = max(nights[-1].night for nights in by_backend.values())
    last = {name: nights[-1] for name, nights in by_backend.items() if nights[-1].night == latest}
    built = {name: own.success for name, own in last.items() if own.success is not None}
    return max(built, key=built.__getitem__, default=None)


def _lines(path: Path) -> Iterator[Line]:
    damaged = 0
    with suppress(FileNotFoundError, NotADirectoryError):
        for text in filter(str.strip, decode_text(path.read_bytes()).split("\n")):
            try:
                yield Line(*_LINE.validate_python(json.loads(text)))
            except (ValueError, RecursionError):
                damaged += 1
    if damaged:
        warn(f"{path} has lines that cannot be read, and are left out: {damaged:,}")
