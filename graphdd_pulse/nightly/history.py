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
    """One task's line in a night's file.

    Attributes:
        success: The estimated success probability, or None if the task failed.
        qubits: A checksum of the physical qubits in use, which changes if the circuit moves.
        whole_error: The whole error. Lines of version 1 lack this field.
    """

    input: str
    backend: str
    success: float | None
    qubits: int | None
    whole_error: float | None = None


class Night(NamedTuple):
    """How one task fared in one night, as `history` shows it.

    Attributes:
        night: The date on which the run began.
        success: The estimated success probability, or None if the task failed.
        moved: Whether it uses other qubits than at its last good night among those read.
        whole_error: None if the task failed, or if version 1 rounded its success to 0.
    """

    night: str
    success: float | None
    moved: bool
    whole_error: float | None


Series = dict[str, dict[str, list[Night]]]  # by input and backend, oldest first
_Share = Annotated[float, Field(ge=0, le=1)]
_Error = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_LINE: TypeAdapter[Any] = TypeAdapter(
    tuple[str, str, _Share | None, int | None]
    | tuple[str, str, _Share | None, int | None, _Error | None]
)


def mean_of(figure: str, build: Record | None) -> float | None:
    """The mean of a report's field over a build's circuits.

    It is None with no build, or if the reports lack that field, as those of release 0.1.0 may.
    """
    found: list[Any] = [report.get(figure) for report in build["reports"]] if build else [None]
    return None if None in found else fmean(found)


def note_night(output: Path, night: date, records: Iterable[Record]) -> None:
    """Write a line for each task to this night's file.

    A second run in one night replaces the lines of its tasks, and keeps those of any other job.
    """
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
    """Read the latest `nights` nights of an output folder."""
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
    """The nights' files, oldest first.

    One that is dated in the future is left out, or it would pass for the latest until that day.
    """
    paths = []
    for path in sorted(folder.glob("????-??-??.jsonl")):
        with suppress(ValueError):
            if date.fromisoformat(path.stem) <= date.today():
                paths.append(path)
                continue
        warn(f"{path} is left out, as its name is no date up to today: rename or delete it")
    return paths


def _lines(path: Path) -> Iterator[Line]:
    """The lines of a night's file, if it exists. Damaged ones are left out, with a warning."""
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
