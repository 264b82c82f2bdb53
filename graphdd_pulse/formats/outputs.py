"""Which file each compiled circuit goes to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.openpulse import write_openpulse
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.paths import write_atomically

if TYPE_CHECKING:
    from graphdd_pulse.compiler.result import Result
    from graphdd_pulse.formats.openpulse_waveforms import Given
    from graphdd_pulse.schedule.device import Device


class OutputPlan(NamedTuple):
    format: str
    paths: list[Path]  # by circuit


def plan_outputs(sources: Sequence[Path], output: Path, chosen_format: str | None) -> OutputPlan:
    """`sources` has each circuit's file. A folder gets a file for each circuit."""
    is_text = output.suffix.lower() in (".qasm", ".qasm3")
    file_format = str(chosen_format or ("qasm3" if is_text else "qpy"))
    if output.is_dir():
        paths = _distinct_paths(sources, output, ".qpy" if file_format == "qpy" else ".qasm")
    elif file_format == "qpy" or len(sources) == 1:
        paths = [output] * len(sources)
    else:
        raise GraphDDError(
            f"{file_format} holds one circuit a file, and there are {len(sources)}: "
            "write QPY, or give an existing folder as the output"
        )
    inputs = {source.resolve() for source in sources}
    for path in paths:
        if path.resolve() in inputs:
            raise GraphDDError(f"the output would overwrite the input {path}: choose another")
    return OutputPlan(file_format, paths)


def _distinct_paths(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    paths: dict[str, Path] = {}  # by lower-case name, for file systems that ignore case
    numbers = defaultdict(lambda: count(2))  # type: defaultdict[str, count[int]]
    for source in sources:
        name = source.stem + suffix
        while name.lower() in paths:
            name = f"{source.stem}-{next(numbers[source.stem])}{suffix}"
        paths[name.lower()] = folder / name
    return list(paths.values())


def write_outputs(
    plan: OutputPlan, results: Sequence[Result], device: Device, waveforms: Given
) -> None:
    """Nothing is written unless every file can be made. `waveforms` serve OpenPulse alone."""
    groups = defaultdict(list)
    for path, result in zip(plan.paths, results, strict=True):
        groups[path].append(result.circuit)
    contents = {
        path: write_openpulse(circuits[0], device, waveforms).encode()
        if plan.format == "openpulse"
        else serialise(circuits, "qpy" if plan.format == "qpy" else "qasm3")
        for path, circuits in groups.items()
    }
    for path, content in contents.items():
        write_atomically(path, content)
