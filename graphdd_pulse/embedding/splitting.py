"""Cut idles into the graph's nodes: at frame changes, at bare delays, and where they are long."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import (
    BUSY,
    LIVE,
    Flags,
    Flips,
    Floats,
    Ints,
    Problem,
    Records,
    lengths_dt,
    offsets_from,
)
from graphdd_pulse.embedding.pulse_grid import shortest_idle_dt


class Split(NamedTuple):
    """A problem's idles as nodes. Idle i became nodes[offsets[i]:offsets[i + 1]]."""

    nodes: Records
    offsets: Ints
    fixed: Flips
    was_long: Flags  # by node: its idle was split for its length
    overlaps: Ints  # of the nodes


def split_idles(problem: Problem, longest_dt: Floats) -> Split:
    """Split so that no live node of idle i that can take pulses is over longest_dt[i]."""
    idles = problem.idles
    long = (idles["kind"] == LIVE) & ~idles["pinned"] & (lengths_dt(idles) > longest_dt)
    cuts_dt = {idle: set(times) for idle, times in problem.cuts_dt.items()}
    for idle, intervals in problem.bare_dt.items():
        cuts_dt.setdefault(idle, set()).update(time for pair in intervals for time in pair)
    if long.any():
        _cut_long_idles(problem, np.flatnonzero(long), longest_dt, cuts_dt)

    counts = np.ones(len(idles), np.int64)
    for idle, times in cuts_dt.items():
        times -= {idles["start_dt"][idle], idles["end_dt"][idle]}
        counts[idle] += len(times)
    offsets = offsets_from(counts)
    nodes = np.repeat(idles, counts)
    starts_dt, ends_dt = nodes["start_dt"], nodes["end_dt"]
    for idle, times in cuts_dt.items():
        first, stop = offsets[idle], offsets[idle + 1]
        starts_dt[first + 1 : stop] = ends_dt[first : stop - 1] = sorted(times)
        nodes["cut_at_start"][first + 1 : stop] = nodes["cut_at_end"][first : stop - 1] = True
        for interval_dt in problem.bare_dt.get(idle, ()):
            begin, end = first + np.searchsorted(starts_dt[first:stop], interval_dt)
            nodes["pinned"][begin:end] = True
    nodes["pinned"] |= lengths_dt(nodes) < shortest_idle_dt(problem.grid, 2)[nodes["qubit"]]

    fixed_counts = np.zeros(len(nodes), np.int64)
    fixed_counts[offsets[:-1]] = np.diff(problem.fixed.offsets)
    fixed = Flips(offsets_from(fixed_counts), problem.fixed.times_dt)
    uncut = len(nodes) == len(idles)
    overlaps = problem.overlaps if uncut else find_overlaps(nodes, problem.couplings)
    return Split(nodes, offsets, fixed, np.repeat(long, counts), overlaps)


def _cut_long_idles(
    problem: Problem, long: Ints, longest_dt: Floats, cuts_dt: dict[int, set[int]]
) -> None:
    idles = problem.idles
    changes_dt: dict[int, list[int]] = defaultdict(list)
    for qubit, start_dt, end_dt, *_ in idles[idles["kind"] != BUSY].tolist():
        changes_dt[qubit] += start_dt, end_dt
    neighbours = defaultdict(list)
    for a, b in problem.couplings.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    long_by_qubit = defaultdict(list)
    for idle, row, limit_dt in zip(
        long.tolist(), idles[long].tolist(), longest_dt[long].tolist(), strict=True
    ):
        long_by_qubit[row[0]].append((int(limit_dt), idle, row[1], row[2]))

    # The most finely split qubits go first, so that the others find their cuts to share.
    for qubit in sorted(long_by_qubit, key=lambda qubit: min(long_by_qubit[qubit])):
        context_dt = sorted(time for other in neighbours[qubit] for time in changes_dt[other])
        for limit_dt, idle, start_dt, end_dt in long_by_qubit[qubit]:
            cuts = cuts_dt.setdefault(idle, set())
            bare = problem.bare_dt.get(idle, ())
            for stop_dt in sorted(cuts | {end_dt}):
                if not any(begin <= start_dt < end for begin, end in bare):
                    cuts.update(split_points(start_dt, stop_dt, limit_dt, context_dt))
                start_dt = stop_dt
            changes_dt[qubit] += cuts


def split_points(start_dt: int, end_dt: int, longest_dt: int, context_dt: list[int]) -> list[int]:
    """Where to cut an idle: at a context change near the even split, which adds no cycle."""
    points = []
    while (left_dt := end_dt - start_dt) > longest_dt:
        even_dt = math.ceil(left_dt / math.ceil(left_dt / longest_dt))
        first = bisect_left(context_dt, start_dt + even_dt // 2)
        stop = bisect_right(context_dt, min(start_dt + longest_dt, end_dt - even_dt // 2))
        ideal_dt = start_dt + even_dt
        beside = bisect_left(context_dt, ideal_dt, first, max(first, stop))
        near = context_dt[max(first, beside - 1) : min(stop, beside + 1)]
        start_dt = min((abs(time - ideal_dt), time) for time in near)[1] if near else ideal_dt
        points.append(start_dt)
    return points
