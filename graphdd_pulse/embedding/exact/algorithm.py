"""GraphDD as the paper gives it (Algorithm 1): cancel all the Z and ZZ that the grid allows."""

from __future__ import annotations

import math

import numpy as np

from graphdd_pulse.embedding.exact.offset import (
    Interval,
    Scratch,
    insert_sorted,
    place_train,
    zz_left_dt,
)
from graphdd_pulse.embedding.graph import Graph, build_graph, find_overlaps
from graphdd_pulse.embedding.jit import ZERO, compiled, compiled_in_place
from graphdd_pulse.embedding.problem import (
    BUSY,
    LIVE,
    Flags,
    Floats,
    Grid,
    Ints,
    Problem,
    Records,
    gather_flips,
    lengths_dt,
)
from graphdd_pulse.embedding.pulse_grid import Room, copy_flips, room_of, shortest_room_dt
from graphdd_pulse.embedding.residuals import TERM, Placed, gather_terms, narrow, residual_dt
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.embedding.splitting import Nodes, split_spans
from graphdd_pulse.embedding.traversal import Traversal, traverse

_LOOKAHEAD = 8  # context changes tried as the end of one sub-interval


def embed_exact(problem: Problem, thresholds_dt: Floats, train_sizes: Ints) -> Solution:
    """`thresholds_dt` is by qubit; `train_sizes` has the sequence's length, then its fallbacks'."""
    nodes = split_spans(problem, thresholds_dt[problem.spans["qubit"]])
    pieces = nodes.pieces
    # A long quiet idle waits: neighbours that were split cancel their ZZ with it as it is.
    waiting = (pieces["kind"] != LIVE) & (lengths_dt(pieces) > thresholds_dt[pieces["qubit"]])
    graph, traversal = plan(problem, nodes, waiting)
    order = np.concatenate((traversal.order, np.flatnonzero(waiting & ~pieces["pinned"])))
    fixed = nodes.fixed
    placed = Placed(fixed.offsets[:-1].copy(), np.diff(fixed.offsets), pieces["pinned"] | waiting)
    terms = np.empty(np.diff(graph.offsets).max(initial=0), TERM)
    may_split = traversal.feedback | waiting
    pool_dt = _place_all(
        pieces, graph, order, may_split, placed, fixed.times_dt, problem.grid, train_sizes, terms
    )
    return Solution(nodes, traversal, gather_flips(placed.firsts, placed.counts, pool_dt))


def plan(problem: Problem, nodes: Nodes, waiting: Flags) -> tuple[Graph, Traversal]:
    """The graph of idles, and the order in which those neither pinned nor waiting are embedded."""
    pieces = nodes.pieces
    overlaps = find_overlaps(pieces, problem.couplings)
    overlaps = overlaps[(pieces["kind"][overlaps[:, :2]] != BUSY).all(axis=1)]
    settled = pieces["pinned"] | waiting

    # A settled neighbour is no ancestor if it is brief, or constant all through a live node.
    node, other = np.concatenate((overlaps[:, :2], overlaps[:, 1::-1])).T
    starts_dt, ends_dt = pieces["start_dt"], pieces["end_dt"]
    shared_dt = np.minimum(ends_dt[node], ends_dt[other])
    shared_dt -= np.maximum(starts_dt[node], starts_dt[other])
    constant = (shared_dt == lengths_dt(pieces)[node]) & (np.diff(nodes.fixed.offsets)[other] == 0)
    brief = shared_dt < shortest_room_dt(problem.grid, 2)[pieces["qubit"][node]]
    constrains = settled[other] & ~brief & ~(constant & (pieces["kind"][node] == LIVE))
    ancestors = np.bincount(node[constrains], minlength=len(pieces))

    graph = build_graph(pieces, overlaps)
    return graph, traverse(pieces, graph, settled, ancestors)


@compiled
def _place_all(
    nodes: Records,
    graph: Graph,
    order: Ints,
    may_split: Flags,
    placed: Placed,
    pool_dt: Floats,
    grid: Grid,
    train_sizes: Ints,
    all_terms: Records,
) -> Floats:
    used = len(pool_dt)
    for node in order:
        terms = all_terms[: gather_terms(node, nodes, graph, placed, pool_dt, all_terms)]
        room, live = room_of(nodes[node], grid), nodes[node]["kind"] == LIVE
        # Centred pulses cancel slow drift best, but would push a twin's onto its very edges.
        preferred = 0.25 if _has_twin_to_come(node, nodes, graph, placed, room) else 0.5
        flips_dt = _embed_node(room, live, may_split[node], terms, pool_dt, train_sizes, preferred)
        if used + len(flips_dt) > len(pool_dt):
            larger_dt = np.empty(2 * (used + len(flips_dt)))
            copy_flips(pool_dt, larger_dt, ZERO, used)
            pool_dt = larger_dt
        copy_flips(flips_dt, pool_dt[used:], ZERO, len(flips_dt))
        placed.firsts[node], placed.counts[node], placed.known[node] = used, len(flips_dt), True
        used += len(flips_dt)
    return pool_dt


@compiled_in_place
def _has_twin_to_come(node: int, nodes: Records, graph: Graph, placed: Placed, room: Room) -> bool:
    near_dt = 4 * (room.pulse_dt + room.min_delay_dt)
    for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
        start_dt, end_dt = nodes[other]["start_dt"], nodes[other]["end_dt"]
        apart_dt = min(abs(start_dt - room.start_dt), abs(end_dt - room.end_dt))
        if not placed.known[other] and apart_dt <= near_dt:
            return True
    return False


@compiled_in_place
def _tolerance_dt(room: Room) -> float:
    """A residual that is not worth two more pulses: rounding, or a fraction of one's width."""
    return 4.0 * room.alignment_dt + room.pulse_dt / 2


@compiled
def _embed_node(
    room: Room,
    live: bool,
    may_split: bool,
    terms: Records,
    pool_dt: Floats,
    train_sizes: Ints,
    preferred: float,
) -> Floats:
    """One train, or for a feedback vertex one in each sub-interval, from left to right."""
    start_dt, end_dt = float(room.start_dt), float(room.end_dt)
    tolerance_dt = _tolerance_dt(room)
    pair_dt = 2 * max(room.pulse_dt, room.alignment_dt)
    events = 1
    for index in range(len(terms)):
        events += 2 + terms[index]["stop"] - terms[index]["first"]
    capacity = train_sizes[0] * (events if may_split else 1)
    scratch = Scratch(np.empty(capacity), np.empty(capacity), np.empty(capacity))
    flips_dt, count = np.empty(capacity), ZERO
    bare_dt = zz_left_dt(terms, pool_dt, flips_dt, count)
    if not live:
        # Keep a quiet qubit flipped, and so open to decay, only where a neighbour needs it.
        start_dt, end_dt = _unbalanced_part_dt(terms, pool_dt, flips_dt, tolerance_dt)

    inside, active = np.empty_like(terms), np.empty_like(terms)
    actives = reached = 0
    ends_dt = np.empty(_LOOKAHEAD + 1)
    while start_dt < end_dt and count + train_sizes[0] <= capacity:
        choices, ends_dt[0] = 1, end_dt
        if may_split and count + 2 * train_sizes[0] <= capacity:
            upcoming = terms[reached : reached + 2 * _LOOKAHEAD]
            for some in (active[:actives], upcoming):
                choices = _add_ends(some, pool_dt, start_dt, end_dt, pair_dt, ends_dt, choices)
        best_dt, best_end_dt, best_stop = math.inf, end_dt, count
        for choice in range(choices - 1, -1, -1):
            near = _narrow_all(
                active[:actives], terms[reached:], start_dt, ends_dt[choice], pool_dt, inside
            )
            for size in train_sizes:
                if size * pair_dt > 2 * (ends_dt[choice] - start_dt) and size > 2:
                    continue
                interval = Interval(
                    room, start_dt, ends_dt[choice], count, count + size, live, near, pool_dt
                )
                left_dt = place_train(interval, scratch, preferred)
                if left_dt + tolerance_dt / 2 < best_dt:
                    best_dt, best_end_dt, best_stop = left_dt, ends_dt[choice], count + size
                    copy_flips(scratch.best_dt, flips_dt, count, best_stop)
                if left_dt < math.inf:
                    break
            if best_dt <= tolerance_dt:
                break
        for buffer_dt in scratch:
            copy_flips(flips_dt, buffer_dt, count, best_stop)
        count = best_stop
        while reached < len(terms) and terms[reached]["start_dt"] < best_end_dt:
            active[actives] = terms[reached]
            actives, reached = actives + 1, reached + 1
        actives = _carry_past(active[:actives], best_end_dt, pool_dt, flips_dt[:count], inside)
        start_dt = best_end_dt

    gain_dt = bare_dt - zz_left_dt(terms, pool_dt, flips_dt, count)
    return flips_dt[: count if live or gain_dt > tolerance_dt * count / 4 else 0]


@compiled_in_place
def _unbalanced_part_dt(
    terms: Records, pool_dt: Floats, no_flips_dt: Floats, tolerance_dt: float
) -> tuple[float, float]:
    """The time from the first neighbour with ZZ left to the last, widened to cut no overlap."""
    start_dt, end_dt = math.inf, -math.inf
    for index in range(len(terms)):
        term = terms[index]
        unbalanced = abs(residual_dt(term, pool_dt, no_flips_dt, ZERO)) > tolerance_dt / 2
        if unbalanced or term["start_dt"] < end_dt:
            start_dt, end_dt = min(start_dt, term["start_dt"]), max(end_dt, term["end_dt"])
    for index in range(len(terms) - 1, -1, -1):
        if terms[index]["start_dt"] < start_dt < terms[index]["end_dt"]:
            start_dt = terms[index]["start_dt"]
    return start_dt, end_dt


@compiled_in_place
def _add_ends(
    terms: Records,
    pool_dt: Floats,
    start_dt: float,
    end_dt: float,
    pair_dt: int,
    ends_dt: Floats,
    choices: int,
) -> int:
    """Keep in `ends_dt` the earliest context changes that leave room for a pair on each side."""
    for index in range(len(terms)):
        term = terms[index]
        for event in range(term["first"] - 2, min(term["stop"], term["first"] + 2 * _LOOKAHEAD)):
            if event < term["first"]:
                time_dt = term["end_dt"] if event == term["first"] - 1 else term["start_dt"]
            else:
                time_dt = pool_dt[event]
            new = start_dt + pair_dt <= time_dt <= end_dt - pair_dt
            for choice in range(choices):
                new = new and ends_dt[choice] != time_dt
            if new:
                insert_sorted(ends_dt, choices, time_dt)
                choices = min(choices + 1, _LOOKAHEAD)
    return choices


@compiled
def _narrow_all(
    active: Records,
    upcoming: Records,
    start_dt: float,
    end_dt: float,
    pool_dt: Floats,
    inside: Records,
) -> Records:
    count = 0
    for some in (active, upcoming):
        for index in range(len(some)):
            if some[index]["start_dt"] >= end_dt:
                break
            inside[count] = some[index]
            narrow(inside[count], start_dt, end_dt, pool_dt)
            count += 1
    return inside[:count]


@compiled_in_place
def _carry_past(
    active: Records, time_dt: float, pool_dt: Floats, flips_dt: Floats, spare: Records
) -> int:
    """Drop the terms that end by `time_dt`; the rest carry what they have left so far."""
    kept = 0
    for index in range(len(active)):
        if active[index]["end_dt"] > time_dt:
            spare[0] = active[index]
            narrow(spare[0], -math.inf, time_dt, pool_dt)
            active[kept] = active[index]
            active[kept]["carried_dt"] = residual_dt(spare[0], pool_dt, flips_dt, len(flips_dt))
            narrow(active[kept], time_dt, math.inf, pool_dt)
            kept += 1
    return kept
