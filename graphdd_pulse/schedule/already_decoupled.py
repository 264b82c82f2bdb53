"""Recognise decoupling that a circuit has already.

A mark says that a whole circuit is ours and unchanged. It is the label of one delay, so that the
user's metadata stay as they are. Without a valid mark, pulse trains are recognised by their shape.
"""

from __future__ import annotations

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles import Gap, Segment, State
from graphdd_pulse.schedule.reading import Program, Role, Step, distinct

# Compiled circuits that users keep hold this mark: a new recipe needs a new prefix beside it.
MARK_PREFIX = "graphdd1:"
MOST_Z_LEFT = 0.25  # x gates that refocus less than this are the circuit's own business


def mark_for(steps: list[Step], device: Device) -> str:
    """Checksums of the instructions and of their timing, blind to their order and angles."""
    counts: Counter[tuple[str, tuple[int, ...], int]] = Counter()
    repeats = Counter(map(id, steps))
    for key, step in distinct(steps).items():
        counts[step.name, step.qubits, step.duration_dt] += repeats[key]
    instructions = sorted(
        (name, qubits, duration_dt if name == "delay" else 0, count)
        for (name, qubits, duration_dt), count in counts.items()
    )
    grid = device.pulse_alignment_dt, device.acquire_alignment_dt, device.min_length_dt
    timing = sorted(counts), grid, f"{device.dt_s:.6e}"
    return MARK_PREFIX + ":".join(
        f"{zlib.crc32(repr(x).encode()):08x}" for x in (instructions, timing)
    )


def is_embedded(program: Program, device: Device) -> bool:
    """Whether the circuit is as `embed` left it. If so, the device's timing must be as it was."""
    labels = (
        instruction.label
        for instruction, step in zip(program.instructions, program.steps, strict=True)
        if step.role is Role.DELAY
    )
    marks = {label for label in labels if label and label.startswith(MARK_PREFIX)}
    if not marks:
        return False
    present = mark_for(program.steps, device)
    if present in marks:
        return True
    if present.rpartition(":")[0] in {mark.rpartition(":")[0] for mark in marks}:
        raise GraphDDError(
            f"circuit {program.circuit.name!r} was compiled for other gate durations or alignment "
            f"than {device.name} has now, so its pulses would be mistimed: compile it again from "
            "the original circuit"
        )
    return False


def join_trains(segment: Segment) -> Segment:
    """Where delays and x gates form a pulse train, make them one gap that holds those pulses."""
    if sum(gap.has_delay for gap in segment.gaps) < 2:
        return segment
    x_starts_dt: dict[int, set[int]] = defaultdict(set)
    x_lengths_dt: dict[int, int] = defaultdict(int)
    for step, start_dt in zip(segment.timing.steps, segment.timing.starts_dt, strict=True):
        if step.name == "x":
            x_starts_dt[step.qubits[0]].add(start_dt)
            x_lengths_dt[step.qubits[0]] = step.duration_dt
    gaps = []
    for chain, starts_dt in _chains(segment.gaps, x_starts_dt, x_lengths_dt):
        first, last = chain[0], chain[-1]
        pulse_dt = x_lengths_dt[first.qubit]
        at_edges = x_starts_dt[first.qubit] & {first.start_dt - pulse_dt, last.end_dt}
        if starts_dt and len(starts_dt) + len(at_edges) >= 2:
            times_dt = [first.start_dt, *(dt + pulse_dt / 2 for dt in starts_dt), last.end_dt]
            left_dt = sum((-1) ** k * (b - a) for k, (a, b) in enumerate(pairwise(times_dt)))
            refocused = abs(left_dt) <= MOST_Z_LEFT * (last.end_dt - first.start_dt)
            if refocused or (first.state is not State.LIVE and len(starts_dt) % 2 == 0):
                bare_dt = [interval for gap in chain for interval in gap.bare_dt]
                joined = replace(first, end_dt=last.end_dt, bare_dt=bare_dt, pulse_dt=pulse_dt)
                joined.pulse_starts_dt = starts_dt
                chain = [joined]
        gaps += chain
    return segment._replace(gaps=gaps)


def _chains(
    gaps: list[Gap], x_starts_dt: dict[int, set[int]], x_lengths_dt: dict[int, int]
) -> Iterator[tuple[list[Gap], list[int]]]:
    """Runs of written-out delays with nothing but x gates between, and those gates' starts."""
    chain: list[Gap] = gaps[:1]
    starts_dt: list[int] = []
    for before, gap in pairwise(gaps):
        pulse_dt = x_lengths_dt[gap.qubit]
        between_dt = range(before.end_dt, gap.start_dt, pulse_dt) if pulse_dt else [before.end_dt]
        if (
            before.qubit == gap.qubit
            and before.has_delay
            and gap.has_delay
            and between_dt
            and between_dt[-1] + pulse_dt == gap.start_dt
            and x_starts_dt[gap.qubit].issuperset(between_dt)
        ):
            chain.append(gap)
            starts_dt += between_dt
        else:
            yield chain, starts_dt
            chain, starts_dt = [gap], []
    yield chain, starts_dt
