"""Pulses of real width on the device's grid.

The algorithms first choose ideal times, and then *snap* them to the nearest legal ones. A legal
pulse starts on the grid, lies inside its idle and straddles no barrier. The delay on either side of
it is either nothing or at least the device's shortest.
"""

import math
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.jit import inlined, innermost
from graphdd_pulse.embedding.problem import Floats, Grid, Ints, Record
from graphdd_pulse.embedding.residuals import count_up_to

NOWHERE = -1


class Bounds(NamedTuple):
    """Where one node's pulses may go."""

    start_dt: int
    end_dt: int
    cut_at_start: bool
    cut_at_end: bool
    pulse_dt: int
    alignment_dt: int
    min_delay_dt: int
    barriers_dt: Ints  # the qubit's


def shortest_idle_dt(grid: Grid, pulses: int) -> Ints:
    """By qubit, the length under which an idle cannot hold this many pulses."""
    length_dt: Ints = pulses * np.maximum(grid.pulse_lengths_dt, grid.alignment_dt)
    return length_dt


@inlined
def bounds_of(node: Record, grid: Grid) -> Bounds:
    qubit = node["qubit"]
    return Bounds(
        node["start_dt"],
        node["end_dt"],
        node["cut_at_start"],
        node["cut_at_end"],
        grid.pulse_lengths_dt[qubit],
        grid.alignment_dt,
        grid.min_delay_dt,
        grid.barriers_dt[grid.barrier_offsets[qubit] : grid.barrier_offsets[qubit + 1]],
    )


@innermost
def _nearest_between(bounds: Bounds, wanted_dt: float, left_dt: int, right_dt: int) -> int:
    """The legal start nearest to `wanted_dt` between two instructions, or NOWHERE."""
    step, last_dt = bounds.alignment_dt, right_dt - bounds.pulse_dt
    nearest_dt = math.floor(wanted_dt / step + 0.5) * step
    if left_dt + bounds.min_delay_dt <= nearest_dt <= last_dt - bounds.min_delay_dt:
        return nearest_dt  # the usual case, which needs no slow division of integers
    earliest = -((left_dt + bounds.min_delay_dt) // -step)
    latest = (last_dt - bounds.min_delay_dt) // step
    best = NOWHERE
    if earliest <= latest:
        best = min(max(nearest_dt, earliest * step), latest * step)
    # A pulse may also be flush with either instruction, with no delay between them.
    slack_dt = last_dt - left_dt
    if bounds.pulse_dt > 0 and (slack_dt == 0 or slack_dt >= bounds.min_delay_dt):
        for flush_dt in (left_dt, last_dt):
            nearer = best == NOWHERE or abs(flush_dt - wanted_dt) < abs(best - wanted_dt)
            # What lies just past a cut is unknown here, and could need a sliver of delay.
            at_cut = (bounds.cut_at_start and flush_dt == bounds.start_dt) or (
                bounds.cut_at_end and flush_dt + bounds.pulse_dt == bounds.end_dt
            )
            if nearer and flush_dt % step == 0 and not (at_cut and bounds.min_delay_dt > 1):
                best = flush_dt
    return best


@innermost
def _nearest_start(bounds: Bounds, wanted_dt: float, free_from_dt: int) -> int:
    """The legal start nearest to `wanted_dt` that is not before `free_from_dt`, or NOWHERE.

    The spaces between barriers are searched outward, until none can hold a nearer start.
    """
    barriers_dt = bounds.barriers_dt
    home = count_up_to(barriers_dt, len(barriers_dt), max(wanted_dt, free_from_dt))
    best, distance_dt = NOWHERE, math.inf
    for direction in (-1, 1):
        slot = home if direction < 0 else home + 1
        while 0 <= slot <= len(barriers_dt):
            left_dt = max(free_from_dt, barriers_dt[slot - 1]) if slot else free_from_dt
            last = slot == len(barriers_dt)
            right_dt = bounds.end_dt if last else min(bounds.end_dt, barriers_dt[slot])
            if right_dt < left_dt or max(left_dt - wanted_dt, wanted_dt - right_dt) > distance_dt:
                break
            start_dt = _nearest_between(bounds, wanted_dt, left_dt, right_dt)
            if start_dt != NOWHERE and abs(start_dt - wanted_dt) < distance_dt:
                best, distance_dt = start_dt, abs(start_dt - wanted_dt)
            slot += direction
    return best


@innermost
def snap(bounds: Bounds, wanted_dt: Floats, flips_dt: Floats, first: int, stop: int) -> bool:
    """Fill flips_dt[first:stop] with the legal flips nearest those wanted. Return whether all fit.

    They come after flips_dt[:first], which are legal already.
    """
    half_dt = bounds.pulse_dt / 2
    packed_dt = -(bounds.pulse_dt // -bounds.alignment_dt) * bounds.alignment_dt
    # Keep room for the pulses still to come: back to back, or failing that with delays between.
    for reserve_dt in (packed_dt, packed_dt + bounds.min_delay_dt + bounds.alignment_dt):
        free_from_dt = int(flips_dt[first - 1] + half_dt) if first else bounds.start_dt
        for index in range(first, stop):
            latest_dt = bounds.end_dt - bounds.pulse_dt - (stop - 1 - index) * reserve_dt
            start_dt = _nearest_start(
                bounds, min(wanted_dt[index] - half_dt, latest_dt), free_from_dt
            )
            if start_dt == NOWHERE:
                break
            flips_dt[index] = start_dt + half_dt
            free_from_dt = start_dt + bounds.pulse_dt
        else:
            return True
    return False


@innermost
def lay_train(flips_dt: Floats, first: int, stop: int, at_dt: float, spacing_dt: float) -> None:
    """Fill flips_dt[first:stop] with equally spaced times, the first of them `at_dt`."""
    for index in range(first, stop):
        flips_dt[index] = at_dt + (index - first) * spacing_dt


@innermost
def copy_flips(source_dt: Floats, target_dt: Floats, first: int, stop: int) -> None:
    for index in range(first, stop):
        target_dt[index] = source_dt[index]
