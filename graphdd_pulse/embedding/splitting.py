"""Cut idles into nodes, each of which gets its own pulses.

An idle is cut where a pair of pulses must not enclose something: an rz, an x gate, a branch or a
bare delay. It is also cut where it is longer than its threshold. A *context change* is a time at
which a neighbour's idle or node starts or ends. Cutting there keeps the graph free of new cycles.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import chain, pairwise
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
    check_pulse_count,
    lengths_dt,
    offsets_from,
)
from graphdd_pulse.embedding.pulse_grid import shortest_idle_dt


class Split(NamedTuple):
    """A problem's idles as nodes. Idle i became nodes[offsets[i]:offsets[i + 1]]."""

    nodes: Records
    offsets: Ints
    fixed: Flips  # by node
    was_long: Flags  # by node: its idle was split for its length
    continues: Flags  # by node: only a cut for length, or a branch, lies before it
    overlaps: Ints  # of the nodes


def split_idles(problem: Problem, longest_dt: Floats) -> Split:
    """Split so that no live node of idle i that can take pulses is over longest_dt[i]."""
    idles = problem.idles
    long = (idles["kind"] == LIVE) & ~idles["pinned"] & (lengths_dt(idles) > longest_dt)
    check_pulse_count(problem, 2 * np.ceil(lengths_dt(idles)[long] / longest_dt[long]).sum())
    given_dt = {idle: set(times) for idle, times in problem.cuts_dt.items()}
    for idle, intervals in problem.bare_dt.items():
        given_dt.setdefault(idle, set()).update(time for pair in intervals for time in pair)
    given_dt = {idle: times for idle, times in given_dt.items() if not idles["pinned"][idle]}
    cuts_dt = {idle: set(times) for idle, times in given_dt.items()}
    for idle, intervals in problem.branches_dt.items():
        cuts_dt.setdefault(idle, set()).update(time for pair in intervals for time in pair)
    with_given_cuts = list(cuts_dt)
    if long.any():
        _cut_long_idles(problem, np.flatnonzero(long), longest_dt, cuts_dt)

    counts = np.ones(len(idles), np.int64)
    for idle, times in cuts_dt.items():
        times -= {idles["start_dt"][idle], idles["end_dt"][idle]}
        counts[idle] += len(times)
    offsets = offsets_from(counts)
    nodes = np.repeat(idles, counts)
    starts_dt, ends_dt = nodes["start_dt"], nodes["end_dt"]
    nodes["cut_at_start"] = nodes["cut_at_end"] = True
    nodes["cut_at_start"][offsets[:-1]] = nodes["cut_at_end"][offsets[1:] - 1] = False
    continues = nodes["cut_at_start"].copy()
    starts_dt[continues] = ends_dt[nodes["cut_at_end"]] = [
        time for idle in sorted(cuts_dt) for time in sorted(cuts_dt[idle])
    ]
    fixed_offsets = np.append(
        np.repeat(problem.fixed.offsets[1:], counts), len(problem.fixed.times_dt)
    )
    fixed_offsets[offsets] = problem.fixed.offsets
    for idle in with_given_cuts:
        parts, times = slice(offsets[idle], offsets[idle + 1]), given_dt.get(idle, set())
        continues[parts] &= [time not in times for time in starts_dt[parts].tolist()]
        for interval_dt in (*problem.bare_dt.get(idle, ()), *problem.branches_dt.get(idle, ())):
            nodes["pinned"][parts][slice(*np.searchsorted(starts_dt[parts], interval_dt))] = True
        first, stop = problem.fixed.offsets[idle : idle + 2]
        fixed_offsets[parts] = first + np.searchsorted(
            problem.fixed.times_dt[first:stop], starts_dt[parts]
        )
    nodes["pinned"] |= lengths_dt(nodes) < shortest_idle_dt(problem.grid, 2)[nodes["qubit"]]

    fixed = Flips(fixed_offsets, problem.fixed.times_dt)
    uncut = len(nodes) == len(idles)
    overlaps = problem.overlaps if uncut else find_overlaps(nodes, problem.couplings)
    return Split(nodes, offsets, fixed, np.repeat(long, counts), continues, overlaps)


def _cut_long_idles(
    problem: Problem, long: Ints, longest_dt: Floats, cuts_dt: dict[int, set[int]]
) -> None:
    """Add to `cuts_dt` the cuts that bring the `long` idles down to their `longest_dt`."""
    idles = problem.idles
    is_idle = idles["kind"] != BUSY
    edges_dt = np.column_stack((idles["start_dt"], idles["end_dt"]))[is_idle].ravel().tolist()
    lanes = pairwise((2 * offsets_from(np.bincount(idles["qubit"][is_idle]))).tolist())
    changes_dt = defaultdict(list, enumerate(edges_dt[first:stop] for first, stop in lanes))
    neighbours = defaultdict(list)
    for a, b in problem.couplings.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    long_by_qubit = defaultdict(list)
    for idle, row, limit_dt in zip(
        long.tolist(), idles.take(long).tolist(), longest_dt[long].tolist(), strict=True
    ):
        long_by_qubit[row[0]].append((int(limit_dt), idle, row[1], row[2]))

    # The most finely split qubits go first, so that the others find their cuts to share.
    for qubit in sorted(long_by_qubit, key=lambda qubit: min(long_by_qubit[qubit])):
        context_dt = sorted(chain.from_iterable(changes_dt[other] for other in neighbours[qubit]))
        for limit_dt, idle, start_dt, end_dt in long_by_qubit[qubit]:
            cuts = cuts_dt.setdefault(idle, set())
            bare = problem.bare_dt.get(idle, ())
            for stop_dt in sorted(cuts | {end_dt}):
                if not any(begin <= start_dt < end for begin, end in bare):
                    cuts.update(split_points(start_dt, stop_dt, limit_dt, context_dt))
                start_dt = stop_dt
            changes_dt[qubit] += cuts


def split_points(start_dt: int, end_dt: int, longest_dt: int, context_dt: list[int]) -> list[int]:
    """Where to cut an interval so that no part is over `longest_dt`.

    Each cut goes to the context change nearest to an even split, or to that split if none is near.
    """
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
