"""Which file each compiled circuit goes to.

The files are planned and checked before anything is compiled, so that a bad path fails at once.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.openpulse.export import write_openpulse
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.support.paths import OutputGuard, names_a_folder

if TYPE_CHECKING:
    from graphdd_pulse.compiler.result import Result
    from graphdd_pulse.formats.openpulse.waveforms import Given
    from graphdd_pulse.schedule.device import Device


class OutputPlan(NamedTuple):
    format: str
    paths: list[Path]  # by circuit
    guard: OutputGuard


def plan_outputs(
    sources: Sequence[Path], output: str, chosen_format: str | None, waveforms: Path | None = None
) -> OutputPlan:
    """Choose the format, and a file for each circuit. `sources` has each circuit's input file.

    If `output` is a folder, each circuit gets a file in it. Otherwise they all go to `output`.
    """
    place = Path(output)
    is_text = place.suffix.lower() in (".qasm", ".qasm3")
    file_format = str(chosen_format or ("qasm3" if is_text else "qpy"))
    if names_a_folder(output):
        paths = _distinct_paths(sources, place, ".qpy" if file_format == "qpy" else ".qasm")
    elif file_format == "qpy" or len(sources) == 1:
        paths = [place] * len(sources)
    else:
        raise GraphDDError(
            f"{file_format} holds one circuit a file, and there are {len(sources)}: "
            "write QPY, or give a folder as the output, such as compiled/"
        )
    guard = OutputGuard([*sources, waveforms] if waveforms else sources)
    by_file: dict[str, Path] = {}
    for path in dict.fromkeys(paths):
        guard.check(path)
        if (first := by_file.setdefault(os.path.realpath(path), path)) != path:
            raise GraphDDError(f"the outputs {first} and {path} are one file: remove the link")
    return OutputPlan(file_format, paths, guard)


def _distinct_paths(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """Name each output after its input, adding -2, -3 and so on where names would clash."""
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
    """Write the files, or none if one cannot be serialised. Only OpenPulse uses `waveforms`."""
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
        plan.guard.write(path, content)
