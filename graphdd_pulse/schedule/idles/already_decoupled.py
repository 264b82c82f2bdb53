"""Recognise decoupling that a circuit has already.

A mark says that a whole circuit is ours and unchanged. It is the label of one delay, so that the
user's metadata stay as they are. Without a valid mark, pulse trains are recognised by their shape.
"""

import zlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from graphdd_pulse.embedding.problem import LIVE, Flags
from graphdd_pulse.embedding.residuals import signed_length_dt
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import Idles
from graphdd_pulse.schedule.read.program import Program, Step, distinct
from graphdd_pulse.schedule.read.roles import DELAYS
from graphdd_pulse.schedule.time.lanes import along_lanes

# Compiled circuits that users keep hold this mark: a new recipe needs a new prefix beside it.
MARK_PREFIX = "graphdd1:"
_MOST_Z_LEFT = 0.25  # x gates that refocus less than this are the circuit's own business


def mark_for(steps: list[Step], device: Device) -> str:
    """Checksums of the instructions and of their timing, blind to their order and angles."""
    counts: dict[tuple[str, tuple[int, ...]], dict[int, int]] = defaultdict(dict)
    different, numbers = distinct(steps)
    for step, repeats in zip(different, np.bincount(numbers).tolist(), strict=True):
        by_length, own_dt = counts[step.name, step.listed], step.duration_dt - step.feed_forward_dt
        by_length[own_dt] = by_length.get(own_dt, 0) + repeats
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
    """Whether the circuit is an unchanged output of `embed`. Raises if its timing is outdated."""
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


def find_trains(idles: Idles) -> Flags:
    """By idle, whether its delays and x gates form a pulse train."""
    rows, (offsets, flips_dt), lanes = idles.rows, idles.flips, idles.section.lanes
    trains, end_dt = np.zeros(len(rows), np.bool_), idles.section.timing.duration_dt
    if not len(flips_dt):
        return trains
    delays = lanes.among(DELAYS) & (lanes.ends_dt > lanes.starts_dt)
    holders, found = idles.containing(lanes.qubits[delays], lanes.starts_dt[delays])
    written_out = np.bincount(holders[found], minlength=len(rows)) >= 2
    is_x = lanes.named({"x"})
    at_edge = np.zeros(len(rows), np.bool_)
    for edge, times_dt in (("start_dt", lanes.ends_dt), ("end_dt", lanes.starts_dt)):
        gates = along_lanes(lanes.qubits[is_x], times_dt[is_x], end_dt)
        at_edge |= np.isin(along_lanes(rows["qubit"], rows[edge], end_dt), gates)
    for row in np.flatnonzero(written_out & (np.diff(offsets) + at_edge >= 2)).tolist():
        own_dt = flips_dt[offsets[row] : offsets[row + 1]].tolist()
        quiet_pairs = rows["kind"][row] != LIVE and len(own_dt) % 2 == 0
        trains[row] = quiet_pairs or refocuses(rows["start_dt"][row], rows["end_dt"][row], own_dt)
    return trains
