"""The options of `embed`: what each means, and the checks of their values.

`EmbedOptions` lists the keywords as a user gives them. `check_options` turns them into `Options`,
in which each value has one form, and which the rest of the compiler reads.
"""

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
    """The keywords of `embed`, which everything else that adds pulses takes too.

    The thresholds (`t2_fraction`, `max_idle`) and the noise values (`detuning_hz`, `drift_share`,
    `angle_error_rad`, `axis_error_rad`) can differ by qubit. Each takes one number, a list with an
    entry for each of the device's qubits, or a mapping `{qubit: value}` for some of them. IBM does
    not report those noise values. One that you give overrides a tuned value in the store, which in
    turn overrides the default.

    Each option is also a key of a nightly job, and a flag with dashes, such as `--measure-early`.
    The flags with other names or units are `--max-idle-us`, `--detuning-khz`, `--zz-khz`,
    `--feed-forward-latency-ns` and `--bare-delay Q:N`.

    Attributes:
        method: How the pulses are placed. `"calibrated"` (the default) minimises the predicted
            error, and so adds a pulse only where it pays. `"exact"` is the algorithm of the GraphDD
            paper, which cancels all the Z and ZZ that it can, whatever the pulses cost.
        sequence: The phases of the pulses. `"robust"` (the default) gives each train the phases
            that cancel its pulses' coherent errors. The others are `"XX"`, `"XpXm"`, `"XY4"`,
            `"XY8"`, `"KDD"`, `"CPMG-n"` and `"UR-n"`, with an even number for n. You can also give
            a list of up to 64 phases in radians, whose pulses multiply to the identity.
        t2_fraction: The threshold, as a fraction of the qubit's T2. An idle that is longer than its
            threshold is split, and each piece gets a whole sequence. By default `"exact"` uses the
            store's tuned threshold, or else 0.1, and `"calibrated"` chooses from the noise.
        max_idle: The threshold in seconds, up to 1, or `math.inf` never to split. It overrides
            `t2_fraction` for the qubits that have both.
        qubits: The only physical qubits that may get pulses. By default all may.
        exclude_qubits: Physical qubits that get no pulses.
        bare_delays: Pairs `(qubit, n)`. The nth delay on that qubit, counted from 0, gets no
            pulses, as a T2 experiment needs.
        protect_feed_forward: In a dynamic circuit, time the pulses of waiting qubits with `stretch`
            delays, so that they cancel at any latency. Off by default, as IBM calls `stretch`
            experimental and Aer cannot run it.
        detuning_hz: A qubit's static frequency error (rms), in Hz. The default is 18,000.
        zz_hz: The ZZ rate, in Hz, of the couplings that report none: one number for all. The
            default is the median of those that do. If none does, it is 60,000 for fixed couplers,
            5,000 for Heron and 10,000 for Nighthawk.
        drift_share: The share of pure dephasing, from 0 to 1, that is slow 1/f noise, which pulses
            can cancel. The rest is white noise, which they cannot. The default is 0.2.
        angle_error_rad: How far each pulse over-rotates, in radians, up to 0.5. The default is
            0.018.
        axis_error_rad: The rotation that each pulse adds across its axis, in radians, up to 0.5.
            The default is 0.005.
        protect_all: Also protect the idles whose errors no measurement of this circuit can see.
            Use it if you will add gates or measurements afterwards. Off by default.
        measure_early: Start each qubit as late, and measure it as soon, as its gates allow. This
            drops the barrier that `measure_all` adds. Off by default.
        feed_forward_latency: The time from the end of a measurement until an `if` has its bit, in
            seconds, up to 1e-4. The default is the store's value, or else 460e-9.
        store: The calibration store to read: a `CalibrationStore`, a path or an SQLAlchemy URL. By
            default, functions read no store and use the backend's own calibration, while the
            commands use the default store.
        as_of: Read the store as it stood at this time: a `datetime`, a `date` or ISO 8601 text.
            The default is now. It needs `store`.
        t2_quantile: Replace each T2 by this quantile, from 0 to 1, of its values in the store over
            14 days. A low one plans for a poor day. By default the newest T2 is used. It needs
            `store`.
    """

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
    """The checked `EmbedOptions`. A mapping has only the qubits for which a value was given."""

    method: str
    sequence: BaseSequence
    t2_fractions: Mapping[int, float]
    max_idles_s: Mapping[int, float]
    left_alone: frozenset[int]  # the qubits that `qubits` and `exclude_qubits` bar from pulses
    bare_delays: frozenset[tuple[int, int]]
    protect_feed_forward: bool
    detunings_hz: Mapping[int, float]
    zz_hz: float | None
    drift_shares: Mapping[int, float]
    angle_errors_rad: Mapping[int, float]
    axis_errors_rad: Mapping[int, float]
    protect_all: bool
    measure_early: bool
    latency_s: float | None  # `feed_forward_latency`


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
    return {
        name: list(value) if isinstance(value, Iterator) else value
        for name, value in options.items()
    }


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
    """The value as a float. Anything but a number gives NaN, which fails every range check."""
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
    """A check that a value lies from 0 to `most`. `unit` is for its message."""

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
    """A `PerQubit` option as checked values by qubit. A qubit whose value is None is left out."""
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
