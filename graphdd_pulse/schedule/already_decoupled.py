"""Recognise decoupling that a circuit has already.

A mark says that a whole circuit is ours and unchanged. It is the label of one delay, so that the
user's metadata stay as they are. Without a valid mark, pulse trains are recognised by their shape.
"""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from graphdd_pulse.embedding.problem import LIVE, Flips, offsets_from
from graphdd_pulse.embedding.residuals import signed_length_dt
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles import Idles
from graphdd_pulse.schedule.lanes import along_lanes
from graphdd_pulse.schedule.reading import Program, Role, Step, distinct

# Compiled circuits that users keep hold this mark: a new recipe needs a new prefix beside it.
MARK_PREFIX = "graphdd1:"
_MOST_Z_LEFT = 0.25  # x gates that refocus less than this are the circuit's own business


def mark_for(steps: list[Step], device: Device) -> str:
    """Checksums of the instructions and of their timing, blind to their order and angles."""
    counts: dict[tuple[str, tuple[int, ...]], dict[int, int]] = defaultdict(dict)
    different, numbers = distinct(steps)
    for step, repeats in zip(different, np.bincount(numbers).tolist(), strict=True):
        by_length = counts[step.name, step.qubits]
        by_length[step.duration_dt] = by_length.get(step.duration_dt, 0) + repeats
    # The texts are the `repr` of sorted lists of tuples, spelt out since that is far quicker.
    instructions, lengths = [], []
    for (name, qubits), by_length in sorted(counts.items()):
        opening, own = f"({name!r}, {qubits}, ", sorted(by_length.items())
        lengths += [f"{opening}{dt})" for dt, _ in own]
        instructions += [f"{opening}{dt * (name == 'delay')}, {count})" for dt, count in own]
    grid = device.pulse_alignment_dt, device.acquire_alignment_dt, device.min_length_dt
    texts = f"[{', '.join(instructions)}]", f"([{', '.join(lengths)}], {grid}, '{device.dt_s:.6e}')"
    return MARK_PREFIX + ":".join(f"{zlib.crc32(text.encode()):08x}" for text in texts)


def is_embedded(program: Program, device: Device) -> bool:
    """Whether the circuit is as `embed` left it. If so, the device's timing must be as it was."""
    marks = {label for label in program.delay_labels if label.startswith(MARK_PREFIX)}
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


def refocuses(start_dt: float, end_dt: float, flips_dt: Sequence[float]) -> bool:
    left_dt = signed_length_dt(
        float(start_dt), float(end_dt), np.array(flips_dt, float), len(flips_dt)
    )
    return abs(left_dt) <= _MOST_Z_LEFT * (end_dt - start_dt)


def join_trains(idles: Idles) -> Idles:
    """Where delays and x gates form a pulse train, make them one idle that holds those pulses."""
    rows, lanes, end_dt = idles.rows.copy(), idles.section.lanes, idles.section.timing.duration_dt
    delays = (lanes.roles >= Role.DELAY) & (lanes.ends_dt > lanes.starts_dt)
    holders, found = idles.containing(lanes.qubits[delays], lanes.starts_dt[delays])
    written_out = np.bincount(holders[found], minlength=len(rows)) > 0
    is_x = lanes.named({"x"})
    x_from, x_to = (
        along_lanes(lanes.qubits[is_x], times_dt[is_x], end_dt)
        for times_dt in (lanes.starts_dt, lanes.ends_dt)
    )
    from_keys, to_keys = (
        along_lanes(rows["qubit"], rows[k], end_dt) for k in ("start_dt", "end_dt")
    )
    x_before = np.searchsorted(x_from, from_keys)
    x_time_dt = offsets_from(x_to - x_from)[x_before]
    # A chain is a run of written-out delays with nothing but x gates between.
    linked = (np.diff(x_time_dt) == from_keys[1:] - to_keys[:-1]) & (np.diff(x_before) > 0)
    linked &= written_out[1:] & written_out[:-1]
    centres_dt = (lanes.starts_dt + lanes.ends_dt)[is_x] / 2

    kept, counts, flips_dt = np.ones(len(rows), np.bool_), np.zeros(len(rows), np.int64), []
    for first, last in np.flatnonzero(np.diff(linked, prepend=0, append=0)).reshape(-1, 2).tolist():
        before, after = x_before[first], x_before[last]
        own_dt = centres_dt[before:after].tolist()
        at_edge = (
            from_keys[first] in x_to[before - 1 : before]
            or to_keys[last] in x_from[after : after + 1]
        )
        quiet_pairs = rows["kind"][first] != LIVE and len(own_dt) % 2 == 0
        if (len(own_dt) >= 2 or at_edge) and (
            quiet_pairs or refocuses(rows["start_dt"][first], rows["end_dt"][last], own_dt)
        ):
            rows["end_dt"][first], counts[first] = rows["end_dt"][last], len(own_dt)
            kept[first + 1 : last + 1] = False
            flips_dt += own_dt
    return idles._replace(
        rows=rows[kept], flips=Flips(offsets_from(counts[kept]), np.array(flips_dt, float))
    )
