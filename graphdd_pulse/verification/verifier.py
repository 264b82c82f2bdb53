"""Check a decoupled circuit by replaying it. Nothing here trusts or reads the embedder."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.errors import GraphDDError, VerificationError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles import Gap, State, initial_states
from graphdd_pulse.schedule.reading import read_program
from graphdd_pulse.verification.matching import Comparison


@dataclass(frozen=True)
class Verification:
    """What a replay of the circuit shows."""

    idles: int  # gaps in which a qubit can dephase
    pulses: int
    z_left: float  # the share of their time that is left unrefocused
    zz_left: float  # the same for the time in which coupled qubits idle together
    rule_breaks: tuple[str, ...]  # empty unless strict=False


def verify(
    original: QuantumCircuit,
    embedded: QuantumCircuit,
    backend: BackendV2 | Target,
    *,
    strict: bool = True,
) -> Verification:
    """Check that `embedded` is the ISA circuit `original` plus decoupling, from any compiler.

    VerificationError is raised if it is not ISA, a gate moved, or an idle is no longer the same
    operation. It is also raised for a gate off the grid, a pulse on a broken qubit, a too short
    delay, or a lost layout or global phase, unless `strict` is False: those are then listed.
    """
    device = Device(backend)
    comparison = compare(original, embedded, device)
    if strict and comparison.rule_breaks:
        raise _failure(embedded, comparison.rule_breaks[0])
    live = [g for segment in comparison.segments for g in segment.gaps if g.state is State.LIVE]
    pairs = [pair for segment in comparison.segments for pair in _pairs(segment.gaps, device)]
    return Verification(
        idles=len(live),
        pulses=comparison.pulses,
        z_left=_share_left([(gap.start_dt, gap.end_dt, _flips_dt(gap)) for gap in live]),
        zz_left=_share_left(pairs),
        rule_breaks=tuple(dict.fromkeys(comparison.rule_breaks)),
    )


def compare(original: QuantumCircuit, embedded: QuantumCircuit, device: Device) -> Comparison:
    before = read_program(original, device)
    comparison = Comparison(device)
    try:
        after = read_program(embedded, device)
        if (original.num_qubits, original.num_clbits) != (embedded.num_qubits, embedded.num_clbits):
            raise VerificationError("the number of qubits or of classical bits changed")
        if original.cregs != embedded.cregs:
            raise VerificationError("the classical registers changed")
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


def _flips_dt(gap: Gap) -> list[float]:
    return [start_dt + gap.pulse_dt / 2 for start_dt in gap.pulse_starts_dt]


def _pairs(gaps: list[Gap], device: Device) -> Iterator[tuple[int, int, list[float]]]:
    """Each time in which coupled qubits idle together, one of them live, with the flips of both."""
    lanes: dict[int, list[tuple[Gap, list[float]]]] = defaultdict(list)
    for gap in gaps:
        lanes[gap.qubit].append((gap, _flips_dt(gap)))
    for a, b in device.couplings:
        for one, own_dt in lanes[a]:
            first = bisect_right(lanes[b], one.start_dt, key=lambda entry: entry[0].end_dt)
            stop = bisect_left(lanes[b], one.end_dt, key=lambda entry: entry[0].start_dt)
            for other, others_dt in lanes[b][first:stop]:
                if State.LIVE in (one.state, other.state):
                    start_dt = max(one.start_dt, other.start_dt)
                    end_dt = min(one.end_dt, other.end_dt)
                    inside_dt = [
                        flip_dt
                        for flips in (own_dt, others_dt)
                        for flip_dt in flips[
                            bisect_left(flips, start_dt) : bisect_left(flips, end_dt)
                        ]
                    ]
                    yield start_dt, end_dt, sorted(inside_dt)


def _share_left(intervals: list[tuple[int, int, list[float]]]) -> float:
    left_dt = whole_dt = 0.0
    for start_dt, end_dt, flips_dt in intervals:
        lengths_dt = [b - a for a, b in pairwise([start_dt, *flips_dt, end_dt])]
        left_dt += abs(sum(lengths_dt[::2]) - sum(lengths_dt[1::2]))
        whole_dt += end_dt - start_dt
    return left_dt / whole_dt if whole_dt else 0.0
