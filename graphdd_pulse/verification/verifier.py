"""Check a decoupled circuit by replaying it, whichever compiler made it.

`matching` finds each of the original's gates again in the decoupled circuit. `identity` shows that
what stands between two of those gates is still the same operation. `comparison` applies both, and
checks the times. This module then measures what the pulses achieve: each pulse *flips* the sign of
Z, so the Z that is left in an idle is the time with one sign less the time with the other.

The verifier shares some code with the compiler: the reading of a circuit, the rule for the
original's start times, and the finding of sections and idles. A fault in those could escape it.
Matching the gates, multiplying out the pulses and integrating the signs are done independently.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.embedding.problem import LIVE
from graphdd_pulse.errors import GraphDDError, VerificationError
from graphdd_pulse.schedule.device import Device, check_latency
from graphdd_pulse.schedule.read.reading import check_is_circuit, read_program
from graphdd_pulse.schedule.time.early_measurement import measured_early
from graphdd_pulse.schedule.time.scheduling import initial_states
from graphdd_pulse.verification.comparison import Comparison, Replayed
from graphdd_pulse.verification.matching import check_only_a_barrier_is_gone


@dataclass(frozen=True)
class Verification:
    """What `verify` found by replaying a circuit that passed.

    Attributes:
        idles: The number of active idles: those in which a qubit can dephase.
        pulses: The number of pulses that were added.
        z_left: The share of active idle time, from 0 to 1, that is not refocused.
        zz_left: The same for the time in which coupled qubits idle together.
        rule_breaks: A sentence for each rule that was broken. It is empty unless `strict=False`.
        measured_early: Whether the gates are at the times that `measure_early` gives them.
    """

    idles: int
    pulses: int
    z_left: float
    zz_left: float
    rule_breaks: tuple[str, ...]
    measured_early: bool = False


def verify(
    original: QuantumCircuit,
    embedded: QuantumCircuit,
    backend: BackendV2 | Target,
    *,
    strict: bool = True,
    measure_early: bool | None = None,
    feed_forward_latency: float | None = None,
) -> Verification:
    """Check that a circuit is its original plus decoupling pulses, and nothing else.

    Both circuits are replayed on the device's clock, so this can judge any compiler's output.
    Everything in this package that adds pulses calls it, except `embed` and the `GraphDD` pass,
    whose time it would double.

    These are always errors: the output is not ISA; a gate, a condition or the duration changed; a
    barrier was lost; or what stands in an idle is no longer the same operation. In a dynamic
    circuit the device sets the times, so they may change. There the order of the operations on
    each qubit and bit must not change, and no delay may be shortened.

    These only *break a rule*: a gate off its grid, a new delay under the device's `min_length`, a
    pulse on a broken or unused qubit or in a bare delay, and a lost layout or global phase.

    Args:
        original: The ISA circuit without the pulses, such as `result.original`.
        embedded: The circuit with the pulses.
        backend: The device, as a `BackendV2` or a `Target`.
        strict: Whether a broken rule is an error. With False it is only listed in `rule_breaks`,
            which the output of Qiskit's own DD passes needs.
        measure_early: True if the gates must be at the times that the option `measure_early` gives
            them, and False if they must be at their usual times. By default either is accepted.
            Each wire must still see the same operations in the same order, and keep its delays.
        feed_forward_latency: The time from the end of a measurement until an `if` has its bit, in
            seconds; by default 460e-9. It sets the lengths of a dynamic circuit's idles.

    Returns:
        A `Verification`, with the numbers of idles and pulses, and the Z and ZZ that are left.

    Raises:
        VerificationError: `embedded` fails the check. The message names the first fault found.
        GraphDDError: An argument is of the wrong kind, or `original` is not ISA for the device.

    Example:
        >>> from graphdd_pulse import embed, ensure_isa, load_backend, verify
        >>> from graphdd_pulse.example_circuits import one_hot_qft
        >>> backend = load_backend("fake_lagos")
        >>> isa = ensure_isa(one_hot_qft(5)[0], backend)
        >>> result = embed(isa, backend)
        >>> verify(isa, result.circuit, backend).pulses == result.report.pulses
        True
    """
    check_is_circuit(embedded)
    device = Device(backend, check_latency(feed_forward_latency))
    comparison = compare(original, embedded, device, measure_early)
    if strict and comparison.rule_breaks:
        raise _failure(embedded, comparison.rule_breaks[0])
    sections = [_listed(section) for section in comparison.sections]
    live = [idle for idles in sections for idle in idles if idle.live]
    pairs = [pair for idles in sections for pair in _pairs(idles, device)]
    return Verification(
        idles=len(live),
        pulses=comparison.pulses,
        z_left=_share_left([(idle.start_dt, idle.end_dt, idle.flips_dt) for idle in live]),
        zz_left=_share_left(pairs),
        rule_breaks=tuple(dict.fromkeys(comparison.rule_breaks)),
        measured_early=comparison.measured_early,
    )


def compare(
    original: QuantumCircuit,
    embedded: QuantumCircuit,
    device: Device,
    measure_early: bool | None = None,
) -> Comparison:
    """Replay both circuits, and list the broken rules without raising for them.

    If `measure_early` is None, both timings are tried, and a failure is that of the usual one.
    """
    if measure_early is None:
        try:
            return compare(original, embedded, device, False)
        except VerificationError:
            with suppress(VerificationError):
                return compare(original, embedded, device, True)
            raise
    given = read_program(original, device)
    before = measured_early(given) if measure_early else given
    comparison = Comparison(device, measure_early)
    try:
        after = read_program(embedded, device)
        if (original.num_qubits, original.num_clbits) != (embedded.num_qubits, embedded.num_clbits):
            raise VerificationError("the number of qubits or of classical bits changed")
        if original.cregs != embedded.cregs:
            raise VerificationError("the classical registers changed")
        check_only_a_barrier_is_gone(given, before)
        comparison.compare(before, after, initial_states(before), nested=False)
    except GraphDDError as error:
        raise _failure(embedded, str(error)) from None
    if original.layout is not None and original.layout != embedded.layout:
        comparison.rule_breaks.append("the layout was lost or changed")
    return comparison


def _failure(circuit: QuantumCircuit, problem: str) -> VerificationError:
    return VerificationError(
        f"circuit {circuit.name!r} fails verification; do not run it: {problem}"
    )


class _Idle(NamedTuple):
    qubit: int
    start_dt: int
    end_dt: int
    live: bool  # the qubit can dephase
    flips_dt: list[float]  # the centres of its pulses, old and new, in order


def _listed(section: Replayed) -> list[_Idle]:
    offsets, flips_dt = (column.tolist() for column in section.flips)
    return [
        _Idle(qubit, start_dt, end_dt, kind == LIVE, flips_dt[offsets[row] : offsets[row + 1]])
        for row, (qubit, start_dt, end_dt, kind, *_) in enumerate(section.idles.rows.tolist())
    ]


def _pairs(idles: list[_Idle], device: Device) -> Iterator[tuple[int, int, list[float]]]:
    """Each time in which coupled qubits idle together, one of them live, with the flips of both."""
    lanes: dict[int, list[_Idle]] = defaultdict(list)
    for idle in idles:
        lanes[idle.qubit].append(idle)
    for a, b in device.couplings:
        for one in lanes[a]:
            first = bisect_right(lanes[b], one.start_dt, key=lambda idle: idle.end_dt)
            stop = bisect_left(lanes[b], one.end_dt, key=lambda idle: idle.start_dt)
            for other in lanes[b][first:stop]:
                if one.live or other.live:
                    start_dt = max(one.start_dt, other.start_dt)
                    end_dt = min(one.end_dt, other.end_dt)
                    inside_dt = [
                        flip_dt
                        for flips_dt in (one.flips_dt, other.flips_dt)
                        for flip_dt in _between(flips_dt, start_dt, end_dt)
                    ]
                    yield start_dt, end_dt, sorted(inside_dt)


def _between(flips_dt: list[float], start_dt: int, end_dt: int) -> list[float]:
    return flips_dt[bisect_left(flips_dt, start_dt) : bisect_left(flips_dt, end_dt)]


def _share_left(intervals: list[tuple[int, int, list[float]]]) -> float:
    """The share of the intervals' time that their flips do not cancel. Each has its ends first."""
    left_dt = whole_dt = 0.0
    for start_dt, end_dt, flips_dt in intervals:
        lengths_dt = [b - a for a, b in pairwise([start_dt, *flips_dt, end_dt])]
        left_dt += abs(sum(lengths_dt[::2]) - sum(lengths_dt[1::2]))
        whole_dt += end_dt - start_dt
    return left_dt / whole_dt if whole_dt else 0.0
