"""The options of `embed`, checked."""

from __future__ import annotations

import difflib
import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar

from graphdd_pulse.embedding.sequences import ROBUST, BaseSequence, base_sequence
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import check_latency

if TYPE_CHECKING:
    from calibration_store.times import When
    from graphdd_pulse.devices.calibrations import StoreLike

Function = TypeVar("Function", bound=Callable[..., Any])

METHODS = ("calibrated", "exact")
HISTORY_KEYWORDS = ("as_of", "t2_quantile")  # those of `embed` that say how to read the store
_STORE_KEYWORDS = ("store", *HISTORY_KEYWORDS)
_TRANSPILER_KEYWORDS = (
    "pass_manager",
    "optimization_level",
    "layout_method",
    "routing_method",
    "translation_method",
)
PerQubit: TypeAlias = float | Iterable[float | None] | Mapping[int, float] | None
"""One value for every qubit, a list with one for each, or a mapping for some."""


class EmbedOptions(TypedDict, total=False):
    """`embed`'s keywords, for type checkers. `check_options` has their defaults."""

    method: str
    sequence: str | Iterable[float]
    t2_fraction: PerQubit
    max_idle: PerQubit
    qubits: Iterable[int] | None
    exclude_qubits: Iterable[int] | None
    bare_delays: Iterable[tuple[int, int]]
    protect_feed_forward: bool
    detuning_hz: PerQubit
    zz_hz: float | None
    drift_share: PerQubit
    angle_error_rad: PerQubit
    axis_error_rad: PerQubit
    protect_all: bool
    measure_early: bool
    feed_forward_latency: float | None
    store: StoreLike | None
    as_of: When | None
    t2_quantile: float | None


@dataclass(frozen=True)
class Options:
    method: str
    sequence: BaseSequence
    t2_fractions: Mapping[int, float]
    max_idles_s: Mapping[int, float]
    left_alone: frozenset[int]
    bare_delays: frozenset[tuple[int, int]]
    protect_feed_forward: bool
    detunings_hz: Mapping[int, float]
    zz_hz: float | None
    drift_shares: Mapping[int, float]
    angle_errors_rad: Mapping[int, float]
    axis_errors_rad: Mapping[int, float]
    protect_all: bool
    measure_early: bool
    latency_s: float | None


def check_options(
    num_qubits: int,
    *,
    method: str = "calibrated",
    sequence: str | Iterable[float] = ROBUST,
    t2_fraction: PerQubit = None,
    max_idle: PerQubit = None,
    qubits: Iterable[int] | None = None,
    exclude_qubits: Iterable[int] | None = None,
    bare_delays: Iterable[tuple[int, int]] = (),
    protect_feed_forward: bool = False,
    detuning_hz: PerQubit = None,
    zz_hz: float | None = None,
    drift_share: PerQubit = None,
    angle_error_rad: PerQubit = None,
    axis_error_rad: PerQubit = None,
    protect_all: bool = False,
    measure_early: bool = False,
    feed_forward_latency: float | None = None,
) -> Options:
    """Check `embed`'s keywords, other than the store's, for a device of this size."""
    if method not in METHODS:
        raise GraphDDError(f"unknown method {method!r}: choose {' or '.join(METHODS)}")
    t2_fractions = _per_qubit("t2_fraction", t2_fraction, num_qubits, _positive)
    max_idles_s = _per_qubit("max_idle", max_idle, num_qubits, _seconds)
    if t2_fractions and t2_fractions.keys() <= max_idles_s.keys():
        raise GraphDDError("max_idle would override t2_fraction on every qubit: give one of them")
    everything = frozenset(range(num_qubits))
    chosen = everything if qubits is None else physical_qubits("qubits", qubits, num_qubits)
    excluded = physical_qubits("exclude_qubits", exclude_qubits, num_qubits)
    return Options(
        method=method,
        sequence=base_sequence(sequence),
        t2_fractions=t2_fractions,
        max_idles_s=max_idles_s,
        left_alone=everything.difference(chosen).union(excluded),
        bare_delays=frozenset(
            _bare_delay(entry, num_qubits) for entry in _listed("bare_delays", bare_delays)
        ),
        protect_feed_forward=_switch("protect_feed_forward", protect_feed_forward),
        detunings_hz=_per_qubit("detuning_hz", detuning_hz, num_qubits, _rate),
        zz_hz=None if zz_hz is None else _rate("zz_hz", zz_hz),
        drift_shares=_per_qubit("drift_share", drift_share, num_qubits, _share),
        angle_errors_rad=_per_qubit("angle_error_rad", angle_error_rad, num_qubits, _small_angle),
        axis_errors_rad=_per_qubit("axis_error_rad", axis_error_rad, num_qubits, _small_angle),
        protect_all=_switch("protect_all", protect_all),
        measure_early=_switch("measure_early", measure_early),
        latency_s=check_latency(feed_forward_latency),
    )


def separate_store_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `embed`'s keywords into those that say which calibration to read, and the others."""
    known = EmbedOptions.__annotations__
    for name in options.keys() - known.keys():
        close = difflib.get_close_matches(name, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
        if name in _TRANSPILER_KEYWORDS:
            remedy = (
                "compile_circuit chooses the transpilation, and tries level 3 itself. To let "
                "yours compete, give it also_try=[your_pass_manager] or also_try=[your_isa_circuit]"
            )
        raise GraphDDError(f"unknown option {name!r}: {remedy}")
    reading = {name: value for name, value in options.items() if name in _STORE_KEYWORDS}
    return reading, {name: value for name, value in options.items() if name not in reading}


def reusable(options: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the options with each iterator made a list, so that they can be read again."""
    return {name: list(own) if isinstance(own, Iterator) else own for name, own in options.items()}


def list_keywords(
    function: Function, names: Iterable[str], check: Callable[..., Any], *, is_all: bool
) -> Function:
    """Have `help` and notebooks show keywords that `function` takes through its `**options`.

    Their defaults are those of `check`, or else None. With `is_all`, `**options` is not shown.
    """
    signature, checked = inspect.signature(function), inspect.signature(check).parameters
    *named, rest = signature.parameters.values()
    keywords = [
        checked.get(name) or inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in names
        if name not in signature.parameters
    ]
    shown = signature.replace(parameters=[*named, *keywords, *[rest] * (not is_all)])
    function.__signature__ = shown  # type: ignore[attr-defined]
    return function


def lists_embed_options(function: Function) -> Function:
    """Show each of `embed`'s keywords in the signature, in place of `**options`."""
    return list_keywords(function, EmbedOptions.__annotations__, check_options, is_all=True)


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def _positive(name: str, value: Any) -> float:
    if not _number(value) > 0:
        raise GraphDDError(f"{name} must be a positive number, got {value!r:.60}")
    return float(value)


def _seconds(name: str, value: Any) -> float:
    if 1 < _positive(name, value) < math.inf:
        raise GraphDDError(
            f"{name} is in seconds and at most 1, got {value!r}: write 20e-6 for 20 µs, "
            "or math.inf never to split"
        )
    return float(value)


def _up_to(most: float, unit: str) -> Callable[[str, Any], float]:
    def check(name: str, value: Any) -> float:
        if not 0 <= _number(value) <= most:
            raise GraphDDError(f"{name} must be from 0 to {most:g}{unit}, got {value!r:.60}")
        return float(value)

    return check


_rate, _share, _small_angle = _up_to(1e9, " Hz"), _up_to(1, ""), _up_to(0.5, " rad")


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise GraphDDError(f"{name} is True or False, got {value!r:.60}")
    return value


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise GraphDDError(f"{name} must be a list, got {values!r:.60}")
    return list(values)


def _is_index(value: Any) -> bool:
    return isinstance(value, Integral) and _number(value) >= 0


def physical_qubits(name: str, values: Any, num_qubits: int) -> list[int]:
    """The qubits that an option lists, checked; none if it is None."""
    qubits = [] if values is None else _listed(name, values)
    for qubit in qubits:
        if not (_is_index(qubit) and qubit < num_qubits):
            raise GraphDDError(
                f"{name} names {qubit!r:.60}: give physical qubits from 0 to {num_qubits - 1}"
            )
    return [int(qubit) for qubit in qubits]


def _bare_delay(entry: Any, num_qubits: int) -> tuple[int, int]:
    if not (isinstance(entry, tuple | list) and len(entry) == 2 and _is_index(entry[1])):
        raise GraphDDError(f"bare_delays takes pairs (qubit, n) such as (3, 0), got {entry!r:.60}")
    (qubit,) = physical_qubits("bare_delays", entry[:1], num_qubits)
    return qubit, int(entry[1])


def _per_qubit(
    name: str, given: Any, num_qubits: int, check: Callable[[str, Any], float]
) -> dict[int, float]:
    if given is None:
        return {}
    if isinstance(given, str) or not isinstance(given, Iterable):
        return dict.fromkeys(range(num_qubits), check(name, given))
    if isinstance(given, Mapping):
        physical_qubits(name, given, num_qubits)
    else:
        given = dict(enumerate(given))
        if len(given) != num_qubits:
            raise GraphDDError(
                f"{name} lists {len(given)} values for a device of {num_qubits} qubits: "
                "give one for each, one for all, or a mapping {qubit: value}"
            )
    return {
        int(qubit): check(f"{name} of qubit {qubit}", value)
        for qubit, value in given.items()
        if value is not None
    }
