"""The history of an output folder: a file for each night, with a small line for each task.

A night's file is replaced in one step, so a kill loses no other night, and reading the latest
nights never opens the older ones.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, NamedTuple

from pydantic import Field, TypeAdapter

from calibration_store.text import decode_text
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.nightly.ledger import HISTORY_FOLDER, Record
from graphdd_pulse.support.paths import write_atomically


class Line(NamedTuple):
    """One task in one night. Version 1 of the history lacks the last field."""

    input: str
    backend: str
    success: float | None  # estimated; None if the task failed
    qubits: int | None  # a checksum of those in use, which shows a move
    whole_error: float | None = None


class Night(NamedTuple):
    night: str  # the date on which its run began
    success: float | None
    moved: bool
    whole_error: float | None  # None if the task failed, or version 1 rounded its success to 0


Series = dict[str, dict[str, list[Night]]]  # by input and backend, oldest first
_Share = Annotated[float, Field(ge=0, le=1)]
_Error = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_LINE: TypeAdapter[Any] = TypeAdapter(
    tuple[str, str, _Share | None, int | None]
    | tuple[str, str, _Share | None, int | None, _Error | None]
)


def mean_of(figure: str, build: Record | None) -> float | None:
    """A figure of the reports, as a mean over the file's circuits. Release 0.1.0 lacks some."""
    found: list[Any] = [report.get(figure) for report in build["reports"]] if build else [None]
    return None if None in found else fmean(found)


def note_night(output: Path, night: date, records: Iterable[Record]) -> None:
    """Keep each task's state. A later run of the same night replaces the lines of its tasks."""
    path = output / HISTORY_FOLDER / f"{night}.jsonl"
    earlier = {line[:2]: line for line in _lines(path)}
    lines = dict(earlier)
    for record in records:
        build = None if record["error"] else record["build"]
        qubits = zlib.crc32(repr(build["qubits"]).encode()) if build else None
        success, error = (mean_of(name, build) for name in ("success_probability", "whole_error"))
        line = Line(record["input"], record["backend"], success, qubits, error)
        lines[line[:2]] = line
    if lines != earlier:
        try:
            write_atomically(path, (f"{json.dumps(line)}\n".encode() for line in lines.values()))
        except GraphDDError as error:
            warn(f"this night is missing from the history: {error}")


def read_history(output: Path, nights: int) -> Series:
    """The latest `nights` nights of an output folder."""
    series: Series = {}
    last_qubits: dict[tuple[str, str], int] = {}
    for path in _night_files(output / HISTORY_FOLDER)[-nights:]:
        for name, backend, success, qubits, error in _lines(path):
            moved = qubits is not None and last_qubits.get((name, backend), qubits) != qubits
            last_qubits |= {} if qubits is None else {(name, backend): qubits}
            if error is None and success:
                error = abs(math.log(success))
            night = Night(path.stem, success, moved, error)
            series.setdefault(name, {}).setdefault(backend, []).append(night)
    if not series:
        raise GraphDDError(f"{output} has no history yet: run the job with `nightly` first")
    return dict(sorted(series.items()))


def best_backend(by_backend: dict[str, list[Night]]) -> str | None:
    """The device on which a circuit had the least whole error in its latest night."""
    latest = max(nights[-1].night for nights in by_backend.values())
    errors = {
        name: last.whole_error
        for name, (*_, last) in by_backend.items()
        if last.night == latest and last.whole_error is not None
    }
    return min(errors, key=errors.__getitem__, default=None)


def _night_files(folder: Path) -> list[Path]:
    """Oldest first. One that is dated in the future would count as the latest until that day."""
    paths = []
    for path in sorted(folder.glob("????-??-??.jsonl")):
        with suppress(ValueError):
            if date.fromisoformat(path.stem) <= date.today():
                paths.append(path)
                continue
        warn(f"{path} is left out, as its name is no date up to today: rename or delete it")
    return paths


def _lines(path: Path) -> Iterator[Line]:
    damaged = 0
    with suppress(FileNotFoundError, NotADirectoryError):
        for text in filter(str.strip, decode_text(path.read_bytes()).split("\n")):
            try:
                yield Line(*_LINE.validate_python(json.loads(text)))
            except (ValueError, RecursionError):
                damaged += 1
    if damaged:
        warn(
            f"{path} has lines that cannot be read, or whose success is not between 0 and 1. "
            f"They are left out: {damaged:,}"
        )
