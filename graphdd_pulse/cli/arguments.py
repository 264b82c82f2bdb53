"""The flags that several commands share, and their conversion to the library's keywords.

Each flag is an `Annotated` type that a command names in its signature. Flags take µs, ns and kHz,
whereas the library takes seconds and Hz.
"""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from graphdd_pulse.errors import GraphDDError, require
from graphdd_pulse.support.paths import names_a_folder

BackendName = Annotated[
    str,
    typer.Option(
        "--backend",
        "-b",
        help="The device: a fake_* snapshot, which works offline, or an ibm_* device of "
        "your account. End the name with +fractional to add the rx and rzz gates.",
    ),
]
StoreLocation = Annotated[
    str | None,
    typer.Option(
        "--store",
        help="The calibration store: the path of a SQLite file, or a postgresql:// URL.",
        show_default="a SQLite file in your data folder",
    ),
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON document on stdout.")
]
Candidates = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=1000,
        help="How many transpilations to try. More take longer, and may find less error.",
        show_default="12, or fewer for a large circuit",
    ),
]
InitialLayout = Annotated[
    str | None,
    typer.Option(
        metavar="3,2,1,0",
        help="The physical qubit on which each qubit of the circuit starts, in order.",
    ),
]
AvoidQubits = Annotated[
    str | None,
    typer.Option(metavar="17,40-42", help="Physical qubits that the circuit must not use at all."),
]
FastMeasure = Annotated[
    bool,
    typer.Option(
        "--fast-measure",
        help="Use IBM's shorter measure_2 for mid-circuit measurements, where that lowers "
        "the error.",
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        "--seed",
        min=0,
        max=2**32 - 1,
        help="The seed of all random choices. The same seed gives the same result.",
    ),
]


def _flag(help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel="Pulses and noise")


Method = Annotated[
    str | None,
    _flag(
        "How to place the pulses: calibrated (the default) minimises the modelled "
        "error, and exact follows the GraphDD paper."
    ),
]
Sequence = Annotated[
    str | None,
    _flag(
        "The pulse sequence: robust (the default), XX, XpXm, XY4, XY8, KDD, CPMG-n, "
        "UR-n, or the pulses' phases in radians, separated by commas."
    ),
]
T2Fraction = Annotated[
    float | None,
    _flag(
        "Split an idle that is longer than this fraction of its qubit's T2. Each "
        "piece gets a whole sequence."
    ),
]
MaxIdle = Annotated[
    float | None,
    _flag(
        "Split an idle that is longer than this, in µs. Each piece gets a whole "
        "sequence. Give inf never to split."
    ),
]
Protected = Annotated[
    str | None, _flag("Add pulses only on these physical qubits.", metavar="0,3-5")
]
Excluded = Annotated[str | None, _flag("Add no pulses on these physical qubits.", metavar="0,3-5")]
BareDelays = Annotated[
    list[str] | None,
    _flag(
        "Keep the Nth delay of a qubit free of pulses, counting from 0. May be repeated.",
        metavar="QUBIT:N",
    ),
]
FeedForward = Annotated[
    bool,
    _flag(
        "Use stretch delays on qubits that wait for feed-forward, so that their "
        "pulses work at any latency.",
        "--protect-feed-forward",
    ),
]
Latency = Annotated[
    float | None,
    _flag(
        "The time from the end of a measurement until an if can read its bit, in ns. "
        "By default the stored value is used, or else 460."
    ),
]
Detuning = Annotated[
    float | None,
    _flag("The static frequency error to assume for each qubit, in kHz (root mean square)."),
]
AssumedZZ = Annotated[
    float | None,
    _flag("The ZZ crosstalk rate to assume for coupled qubits that report none, in kHz."),
]
DriftShare = Annotated[
    float | None,
    _flag(
        "The share of dephasing, from 0 to 1, to treat as slow 1/f noise, which "
        "pulses can remove. The rest is white noise."
    ),
]
AngleError = Annotated[
    float | None, _flag("The over-rotation to assume for each pulse, in radians.")
]
AxisError = Annotated[
    float | None, _flag("The unwanted rotation across each pulse's axis to assume, in radians.")
]
ProtectAll = Annotated[
    bool, _flag("Also protect idles whose errors cannot affect any measurement.", "--protect-all")
]
MeasureEarly = Annotated[
    bool, _flag("Measure each qubit as soon as its last gate has ended.", "--measure-early")
]
AsOf = Annotated[
    str | None,
    typer.Option(
        help="Read the calibration store as it stood at this date or time (ISO 8601).",
        metavar="DATE",
    ),
]
T2Quantile = Annotated[
    float | None,
    typer.Option(
        help="Replace each T2 by this quantile, from 0 to 1, of its stored values over 14 days. "
        "For example, 0.25 plans for a poor day."
    ),
]

_MAX_QUBIT_INDEX = 100_000


def output_file(text: str) -> Path:
    """The parser of a flag that names one file to write."""
    if names_a_folder(text):
        raise GraphDDError(f"the output {text!r} is a folder: name a file in it")
    return Path(text)


def parse_qubits(text: str | None, flag: str) -> list[int] | None:
    """Read a list such as `0,3-5`."""
    if text is None:
        return None
    qubits: list[int] = []
    for part in text.split(","):
        first, dash, last = (piece.strip() for piece in part.partition("-"))
        last = last if dash else first
        if not (_is_index(first) and _is_index(last) and int(first) <= int(last)):
            raise GraphDDError(f"{flag} takes qubit numbers such as 0,3-5, got {text!r}")
        qubits += range(int(first), int(last) + 1)
    return qubits


def _is_index(text: str) -> bool:
    return text.isdecimal() and len(text) < 10 and int(text) <= _MAX_QUBIT_INDEX


def _parse_bare_delay(text: str) -> tuple[int, int]:
    qubit, _, index = text.partition(":")
    if not (_is_index(qubit) and _is_index(index)):
        raise GraphDDError(f"--bare-delay takes QUBIT:N, such as 3:0, got {text!r}")
    return int(qubit), int(index)


def _parse_sequence(text: str) -> str | list[float]:
    """A list of phases if the text is numbers with commas between, and otherwise a name."""
    try:
        return [float(phase) for phase in text.split(",")]
    except ValueError:
        return text


def _embed_keywords(
    method: Method = None,
    sequence: Sequence = None,
    t2_fraction: T2Fraction = None,
    max_idle_us: MaxIdle = None,
    qubits: Protected = None,
    exclude_qubits: Excluded = None,
    bare_delay: BareDelays = None,
    protect_feed_forward: FeedForward = False,
    detuning_khz: Detuning = None,
    zz_khz: AssumedZZ = None,
    drift_share: DriftShare = None,
    angle_error_rad: AngleError = None,
    axis_error_rad: AxisError = None,
    protect_all: ProtectAll = False,
    measure_early: MeasureEarly = False,
    feed_forward_latency_ns: Latency = None,
    as_of: AsOf = None,
    t2_quantile: T2Quantile = None,
) -> dict[str, Any]:
    """Turn the flags into keywords of `embed`. This signature is what declares those flags."""
    # These reach `embed` in other units, so its own message would not name what was typed.
    is_idle = max_idle_us in (None, math.inf) or 0 < (max_idle_us or 0) <= 1e6
    require(is_idle, "--max-idle-us", "above 0 and at most 1e6 (a second), or inf", max_idle_us)
    for flag, khz in (("--detuning-khz", detuning_khz), ("--zz-khz", zz_khz)):
        require(khz is None or 0 <= khz <= 1e6, flag, "from 0 to a million", khz)
    latency_ns = feed_forward_latency_ns
    is_latency = latency_ns is None or 0 <= latency_ns <= 1e5
    require(is_latency, "--feed-forward-latency-ns", "from 0 to 100,000", latency_ns)
    keywords = {
        "method": method,
        "sequence": None if sequence is None else _parse_sequence(sequence),
        "t2_fraction": t2_fraction,
        "max_idle": None if max_idle_us is None else max_idle_us * 1e-6,
        "qubits": parse_qubits(qubits, "--qubits"),
        "exclude_qubits": parse_qubits(exclude_qubits, "--exclude-qubits"),
        "bare_delays": [_parse_bare_delay(text) for text in bare_delay or []],
        "protect_feed_forward": protect_feed_forward,
        "detuning_hz": None if detuning_khz is None else detuning_khz * 1e3,
        "zz_hz": None if zz_khz is None else zz_khz * 1e3,
        "drift_share": drift_share,
        "angle_error_rad": angle_error_rad,
        "axis_error_rad": axis_error_rad,
        "protect_all": protect_all,
        "measure_early": measure_early,
        "feed_forward_latency": None if latency_ns is None else latency_ns * 1e-9,
        "as_of": as_of,
        "t2_quantile": t2_quantile,
    }
    return {name: value for name, value in keywords.items() if value is not None}


def _search_keywords(
    candidates: Candidates = None,
    seed: Seed = 0,
    initial_layout: InitialLayout = None,
    avoid_qubits: AvoidQubits = None,
    fast_measure: FastMeasure = False,
) -> dict[str, Any]:
    """Turn the flags into keywords of the search. This signature is what declares those flags."""
    return {
        "candidates": candidates,
        "seed": seed,
        "initial_layout": parse_qubits(initial_layout, "--initial-layout"),
        "avoid_qubits": parse_qubits(avoid_qubits, "--avoid-qubits"),
        "fast_measure": fast_measure,
    }


_FLAG_GROUPS: dict[str, Callable[..., dict[str, Any]]] = {
    "search": _search_keywords,
    "embedding": _embed_keywords,
}


def with_compiler_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `compile_circuit`.

    It gets them as two dicts of keywords: `embedding` for those of `embed`, `search` for the rest.
    """
    declared = inspect.signature(command, eval_str=True).parameters
    groups = {
        name: inspect.signature(read, eval_str=True).parameters
        for name, read in _FLAG_GROUPS.items()
    }

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        for name, flags in groups.items():
            arguments[name] = _FLAG_GROUPS[name](**{flag: arguments.pop(flag) for flag in flags})
        command(**arguments)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for flags in (declared, *groups.values())
        for parameter in flags.values()
        if parameter.name not in groups
    ]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
