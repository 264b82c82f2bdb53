"""Find the circuit files that a job names, and give each one's artefact its path.

An *entry* is one item of the job's `circuits`: a file, a folder or a glob. An *input* is a circuit
file that an entry finds.
"""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from graphdd_pulse.nightly.job import Job, path_from

_CIRCUIT_FILE = re.compile(r"[^.].*\.(qasm[23]?|qpy)(\.gz)?", re.IGNORECASE | re.DOTALL)


class Input(NamedTuple):
    """A circuit file of the job, or an entry that found none.

    Attributes:
        name: Its path with forward slashes, relative to the job file's folder. A file outside that
            folder keeps its absolute path if the entry gave one.
        problem: Why the entry found no file, or None.
    """

    name: str
    problem: str | None = None


def find_inputs(job: Job, artefact_folders: Iterable[Path]) -> list[Input]:
    """List the job's inputs by name, each once. Files in `artefact_folders` are left out.

    An entry that finds nothing is listed too, with its `problem`, so that it counts as a failure.
    """
    ours = tuple(f"{folder.resolve()}{os.sep}" for folder in artefact_folders)
    found: dict[str, str | None] = {}
    for entry in job.circuits:
        try:
            paths = [p for p in _files(job, entry) if not os.path.realpath(p).startswith(ours)]
            problem = f"{entry!r} in {job.path.name} matches no circuit file"
        except OSError as error:
            paths, problem = [], f"cannot list {error.filename}: {error.strerror}"
        found |= {_name(job, entry, path): None for path in paths}
        if not paths:
            found[_name(job, entry, path_from(job.path.parent, entry))] = problem
    return [Input(*item) for item in sorted(found.items())]


def is_listed(job: Job, input_name: str) -> bool:
    """Whether an entry of the job would find this input, if the file were there."""
    folder = job.path.parent
    parts = Path(os.path.normpath(folder / input_name)).parts
    for entry in job.circuits:
        whole_entry = os.path.normpath(folder / _name(job, entry, path_from(folder, entry)))
        depths = {0}  # how many of the input's parts the entry may have matched so far
        for pattern in Path(whole_entry).parts:
            if pattern == "**" and depths:
                depths = set(range(min(depths), len(parts) + 1))
            else:
                left = ((depth, parts[depth]) for depth in depths if depth < len(parts))
                depths = {n + 1 for n, part in left if part == pattern or fnmatch(part, pattern)}
        if depths:  # It matches the file, or a folder above it.
            return True
    return False


def artefact_name(backend: str, input_name: str) -> str:
    """The artefact's path in the output folder: `DEVICE/INPUT.qpy`.

    `..` becomes `_up` and a root becomes `_root`, so the path stays inside the folder. A real
    folder with such a name gets one more underscore, so no two inputs share an artefact.
    """
    parts = []
    for part in PurePosixPath(input_name).parts:
        if part == "..":
            parts.append("_up")
        elif not part.strip("/"):
            parts.append("_root")
        elif os.name == "nt" and part.endswith(":"):
            parts += ["_root", part[:-1]]
        else:
            parts.append(f"_{part}" if re.fullmatch(r"_+(up|root)", part) else part)
    return f"{backend}/{'/'.join(parts)}.qpy"


def _files(job: Job, entry: str) -> Iterator[Path]:
    """The files that an entry finds. It is read as a glob only if no file has that very name."""
    folder = job.path.parent
    matches = [path_from(folder, entry)]
    if not os.path.lexists(matches[0]):
        # The folder's own name may hold brackets, so it is kept out of the pattern.
        pattern = str(path_from(Path(), entry))
        matches = [folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True)]  # noqa: PTH207
    for match in matches:
        yield from _circuits_under(match) if match.is_dir() else [match]


def _circuits_under(folder: Path) -> Iterator[Path]:
    """The circuit files below a folder, except hidden ones. A folder that we cannot list raises."""

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(parent, name) for name in names if _CIRCUIT_FILE.fullmatch(name))


def _name(job: Job, entry: str, path: Path) -> str:
    """The `Input.name` of a file that this entry found."""
    folder = job.path.parent
    if ".." in path.parts:  # after a symbolic link, `..` leads to the parent of its target
        path = path.parent.resolve() / path.name
    if path_from(Path(), entry).is_absolute() and not path.is_relative_to(folder):
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
