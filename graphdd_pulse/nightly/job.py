"""Read and check a job file: TOML that lists circuits, devices, an output folder and options.

Its paths are relative to its folder. Everything that can be checked without a device is checked
here, so that a typing error stops the run at once.
"""

import difflib
import inspect
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from calibration_store import CalibrationStoreError
from calibration_store.text import decode_text
from calibration_store.times import parse_time
from graphdd_pulse.compiler.options import HISTORY_KEYWORDS, check_options
from graphdd_pulse.compiler.search.options import (
    MOST_CANDIDATES,
    SEARCH_KEYWORDS,
    check_search,
    separate_search_options,
)
from graphdd_pulse.errors import GraphDDError, warn

BACKEND_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}(\+fractional)?")
MAX_WORKERS = 1024
_MAX_FILE_BYTES = 1_000_000
_MAX_QUBITS = 10_000
_MAX_TIMEOUT_S = 7 * 24 * 3600
# The time that tomllib takes grows with the square of the dots in a key.
_DEEP_KEY = re.compile(r"""(\.[ \t]*+([\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){32}""")
_REQUIRED = {
    "circuits": '["circuits/", "more/*.qasm"]',
    "backends": '["fake_brisbane"]',
    "output": '"compiled"',
}
_EMBEDDING = tuple(inspect.signature(check_options).parameters)[1:]
_PER_QUBIT = (
    "t2_fraction",
    "max_idle",
    "detuning_hz",
    "drift_share",
    "angle_error_rad",
    "axis_error_rad",
)
_KEYS = (
    *_REQUIRED,
    "store",
    *SEARCH_KEYWORDS,
    "timeout_s",
    "workers",
    "tune",
    *_EMBEDDING,
    *HISTORY_KEYWORDS,
)


@dataclass(frozen=True)
class Job:
    """A checked job file. docs/nightly.md describes the keys.

    Attributes:
        path: The job file's absolute path.
        circuits: The files, folders and globs, as they were written.
        output: The output folder's absolute path.
        store: The store's path or URL, or None for the default store.
        search: The keywords of `compile_circuit` that `embed` lacks.
        embedding: The keywords of `embed`, except those of the store.
        reading: The keywords that say how to read the store: `as_of` and `t2_quantile`.
    """

    path: Path
    circuits: tuple[str, ...]
    backends: tuple[str, ...]
    output: Path
    store: str | None = field(repr=False)  # a URL may hold a password
    search: Mapping[str, Any]
    timeout_s: float
    workers: int | None
    tune: bool
    embedding: Mapping[str, Any]
    reading: Mapping[str, Any]


def read_job(path: Path) -> Job:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GraphDDError(f"cannot read the job file {path}: {error.strerror}") from error
    try:
        return _checked(_parsed(content), path.parent.resolve() / path.name)
    except (GraphDDError, CalibrationStoreError) as error:
        raise GraphDDError(f"{path}: {error}") from error


def path_from(folder: Path, text: str) -> Path:
    """`text` as an absolute path. Unlike `Path.expanduser`, an unknown `~name` is just a name."""
    return folder / (Path(text).expanduser() if re.match(r"~(/|\\|$)", text) else text)


def _parsed(content: bytes) -> dict[str, Any]:
    if len(content) > _MAX_FILE_BYTES:
        raise GraphDDError(f"over the limit of {_MAX_FILE_BYTES:,} bytes: name circuits by folder")
    text = decode_text(content, _warn_of_guess)
    if _DEEP_KEY.search(text):
        raise GraphDDError("a key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise GraphDDError("a value is nested too deeply") from None
    except ValueError as error:
        raise GraphDDError(f"this is not valid TOML: {error}. {_advice(text, error)}") from error


def _advice(text: str, error: ValueError) -> str:
    """The likely cause of a syntax error, from the place at which the parser stopped."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    rest = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    if rest and not rest[0].isprintable() and not rest[0].isascii():
        name = unicodedata.name(rest[0], "invisible character").lower()
        return f"There is a {name} there, as pasting can leave: type an ordinary space."
    if rest.startswith("```"):
        return "Remove the ``` lines, which belong to the page that it was copied from."
    if re.match(r"(?i)(true|false|yes|no|on|off)\b", rest):
        return "A switch is true or false, in lower case."
    return (
        "Text goes in straight quotes, a path with backslashes in single ones, and a list in "
        "[brackets]."
    )


def _warn_of_guess(line: str) -> None:
    """Warn of a line whose encoding had to be guessed, unless only its comment is affected."""
    if not line.partition("#")[0].isascii():
        warn(f"the job file is not UTF-8, and is read as {line.strip()!r:.200}. Save it as UTF-8.")


def _checked(given: dict[str, Any], path: Path) -> Job:
    _check_keys(given)
    backends = _texts("backends", given["backends"])
    for name in backends:
        if not BACKEND_NAME.fullmatch(name):
            raise GraphDDError(
                f'backends lists {name!r:.80}: give names such as ["ibm_fez", "fake_brisbane"]'
            )
    tune = given.get("tune", False)
    if not isinstance(tune, bool):
        raise GraphDDError(f"tune is true or false, without quotes; got {tune!r:.60}")
    if tune and "as_of" in given:
        raise GraphDDError("as_of would leave out what tune stores: give one of them")
    return Job(
        path=path,
        circuits=_texts("circuits", given["circuits"]),
        backends=backends,
        output=path_from(path.parent, _text("output", given["output"])).resolve(),
        store=_store(given["store"], path.parent) if "store" in given else None,
        search=_search(given),
        timeout_s=_number(given, "timeout_s", 0.001, _MAX_TIMEOUT_S) or 600,
        workers=_number(given, "workers", 1, MAX_WORKERS, whole=True),
        tune=tune,
        embedding=_embedding(given),
        reading=_reading(given),
    )


def _check_keys(given: dict[str, Any]) -> None:
    for key, value in given.items():
        if key in _KEYS:
            continue
        if isinstance(value, dict):
            advice = "a job file has no tables, so write its keys at the top level"
        elif near := difflib.get_close_matches(key.lower()[:80], _KEYS, n=1):
            advice = f"did you mean {near[0]!r}?"
        else:
            advice = f"the keys are {', '.join(_KEYS)}"
        raise GraphDDError(f"unknown key {key!r:.80}: {advice}")
    for key, example in _REQUIRED.items():
        if key not in given:
            raise GraphDDError(f"{key} is missing: add a line such as {key} = {example}")


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise GraphDDError(f"{key} takes text, as in {key} = {_REQUIRED[key]}; got {value!r:.60}")
    if re.search(r"[\x00-\x1f]", value):
        raise GraphDDError(
            f"{key} has a control character in {value!r:.80}: "
            "put a path with backslashes in single quotes"
        )
    return value


def _texts(key: str, values: Any) -> tuple[str, ...]:
    """A key's texts, each once. A single text counts as a list of one."""
    if values == []:
        raise GraphDDError(f"{key} is empty: write, for example, {key} = {_REQUIRED[key]}")
    listed = values if isinstance(values, list) else [values]
    return tuple(dict.fromkeys(_text(key, value) for value in listed))


def _number(
    given: dict[str, Any], key: str, least: float, most: float, *, whole: bool = False
) -> Any:
    """A key's number, checked to be in range, or None if the key is absent."""
    value = given.get(key)
    is_number = type(value) is int or (type(value) is float and not whole)
    if value is not None and not (is_number and least <= value <= most):
        kind = "a whole number" if whole else "a number"
        raise GraphDDError(f"{key} must be {kind} from {least:,} to {most:,}, got {value!r:.60}")
    return value


def _store(value: Any, folder: Path) -> str:
    """The store's location, with a relative path taken from the job's folder."""
    from calibration_store.sql.locations import parse_location  # workers never need SQLAlchemy

    location = parse_location(value)
    if location.path is None:
        return str(value)
    path = folder / location.path
    return f"sqlite:///{path}?mode=ro" if location.marked_read_only else str(path)


def _search(given: dict[str, Any]) -> dict[str, Any]:
    search: dict[str, Any] = {
        "seed": _number(given, "seed", 0, 2**32 - 1, whole=True) or 0,
        "candidates": _number(given, "candidates", 1, MOST_CANDIDATES, whole=True),
    }
    search = separate_search_options(given)[0] | search
    check_search(_MAX_QUBITS, **search)  # and again for each device, with its size
    return {key: value for key, value in search.items() if value is not None}


def _embedding(given: dict[str, Any]) -> dict[str, Any]:
    options = {key: given[key] for key in _EMBEDDING if key in given}
    # What depends on a device's size is checked again for each device.
    num_qubits = _MAX_QUBITS
    for key in _PER_QUBIT:
        value = options.get(key)
        if isinstance(value, list):
            num_qubits = len(value)
        elif isinstance(value, dict):  # whose keys are text in TOML
            options[key] = {
                int(qubit) if re.fullmatch(r"[0-9]{1,9}", qubit) else qubit: setting
                for qubit, setting in value.items()
            }
    try:
        check_options(num_qubits, **options)
    except OverflowError:
        raise GraphDDError(f"a number is too large in {' or '.join(options)}") from None
    return options


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    reading = {key: given[key] for key in HISTORY_KEYWORDS if key in given}
    _number(reading, "t2_quantile", 0, 1)
    if "as_of" in reading:
        moment = reading["as_of"]
        reading["as_of"] = moment.isoformat() if isinstance(moment, date) else str(moment)
        try:
            parse_time(reading["as_of"])
        except CalibrationStoreError as error:
            raise GraphDDError(f"as_of: {error}") from error
    return reading
