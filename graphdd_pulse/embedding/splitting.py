"""Cut idles into the graph's nodes: at frame changes, at bare delays, and where they are long."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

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
from graphdd_pulse.embedding.pulse_grid import shortest_room_dt


class Nodes(NamedTuple):
    """The pieces of a problem's spans. Span i became pieces[offsets[i]:offsets[i + 1]]."""

    pieces: Records
    offsets: Ints
    fixed: Flips
    was_long: Flags  # by piece: its idle was split for its length


def split_spans(problem: Problem, longest_dt: Floats) -> Nodes:
    """Split so that no live piece of span i that can take pulses is over longest_dt[i]."""
    spans = problem.spans
    long = (spans["kind"] == LIVE) & ~spans["pinned"] & (lengths_dt(spans) > longest_dt)
    cuts_dt = {span: set(times) for span, times in problem.cuts_dt.items()}
    for span, intervals in problem.bare_dt.items():
        cuts_dt.setdefault(span, set()).update(time for pair in intervals for time in pair)
    if long.any():
        _cut_long_idles(problem, np.flatnonzero(long), longest_dt, cuts_dt)

    counts = np.ones(len(spans), np.int64)
    for span, times in cuts_dt.items():
        times -= {spans["start_dt"][span], spans["end_dt"][span]}
        counts[span] += len(times)
    offsets = offsets_from(counts)
    pieces = np.repeat(spans, counts)
    starts_dt, ends_dt = pieces["start_dt"], pieces["end_dt"]
    for span, times in cuts_dt.items():
        first, stop = offsets[span], offsets[span + 1]
        starts_dt[first + 1 : stop] = ends_dt[first : stop - 1] = sorted(times)
        pieces["cut_at_start"][first + 1 : stop] = pieces["cut_at_end"][first : stop - 1] = True
        for interval_dt in problem.bare_dt.get(span, ()):
            begin, end = first + np.searchsorted(starts_dt[first:stop], interval_dt)
            pieces["pinned"][begin:end] = True
    pieces["pinned"] |= lengths_dt(pieces) < shortest_room_dt(problem.grid, 2)[pieces["qubit"]]

    fixed_counts = np.zeros(len(pieces), np.int64)
    fixed_counts[offsets[:-1]] = np.diff(problem.fixed.offsets)
    fixed = Flips(offsets_from(fixed_counts), problem.fixed.times_dt)
    return Nodes(pieces, offsets, fixed, np.repeat(long, counts))


def _cut_long_idles(
    problem: Problem, long: Ints, longest_dt: Floats, cuts_dt: dict[int, set[int]]
) -> None:
    spans = problem.spans
    idles = spans[spans["kind"] != BUSY]
    changes_dt: dict[int, list[int]] = defaultdict(list)
    for qubit, start_dt, end_dt, *_ in idles.tolist():
        changes_dt[qubit] += start_dt, end_dt
    neighbours = defaultdict(list)
    for a, b in problem.couplings.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    long_by_qubit = defaultdict(list)
    for span, row, limit_dt in zip(
        long.tolist(), spans[long].tolist(), longest_dt[long].tolist(), strict=True
    ):
        long_by_qubit[row[0]].append((int(limit_dt), span, row[1], row[2]))

    # The most finely split qubits go first, so that the others find their cuts to share.
    for qubit in sorted(long_by_qubit, key=lambda qubit: min(long_by_qubit[qubit])):
        context_dt = sorted(time for other in neighbours[qubit] for time in changes_dt[other])
        for limit_dt, span, start_dt, end_dt in long_by_qubit[qubit]:
            cuts = cuts_dt.setdefault(span, set())
            bare = problem.bare_dt.get(span, ())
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
