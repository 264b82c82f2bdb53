"""GraphDD as Coote et al. give it: cancel all the Z and ZZ that the grid allows.

Nodes get their trains one at a time, each at the offset that cancels the ZZ with its ancestor.
`traversal.py` chooses the order, and defines ancestors and feedback vertices.

The line numbers are those of their Algorithm 1. Line 20, obeying the device's timing, is done as
each train is placed, so that a node cancels its ancestor's pulses where they really are.
"""

import math

import numpy as np

from graphdd_pulse.embedding.exact.feedback_vertices import (
    narrow_all,
    split_feedback_vertex,
    tolerance_dt,
)
from graphdd_pulse.embedding.exact.offset import Interval, Scratch, place_train, zz_left_dt
from graphdd_pulse.embedding.graph import Graph, build_graph
from graphdd_pulse.embedding.jit import compiled, inner, inner_in_place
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
from graphdd_pulse.embedding.pulse_grid import Bounds, bounds_of, copy_flips
from graphdd_pulse.embedding.residuals import TERM, Placed, gather_terms, residual_dt
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.embedding.splitting import split_idles
from graphdd_pulse.embedding.traversal import traverse


def embed_exact(problem: Problem, thresholds_dt: Floats, train_sizes: Ints) -> Solution:
    """Place the pulses of one section.

    `thresholds_dt` has, by qubit, the longest node that gets one sequence. `train_sizes` has the
    number of pulses in the sequence, and then in each of its fallbacks.
    """
    # Lines 2 to 5: split the long idles, and build the graph. As in the paper, gates are left out.
    split = split_idles(problem, thresholds_dt[problem.idles["qubit"]])
    nodes, fixed, overlaps = split.nodes, split.fixed, split.overlaps
    graph = build_graph(nodes, overlaps[(nodes["kind"][overlaps[:, :2]] != BUSY).all(axis=1)])

    # Lines 6 to 10: search breadth first, and set the feedback vertices aside. A long quiet idle
    # is placed last of all, since its split neighbours can mostly cancel their ZZ with it unaided.
    deferred = (nodes["kind"] != LIVE) & (lengths_dt(nodes) > thresholds_dt[nodes["qubit"]])
    settled = nodes["pinned"] | deferred
    traversal = traverse(split, graph, problem.grid, settled)
    order = np.concatenate((traversal.order, np.flatnonzero(deferred & ~nodes["pinned"])))

    # Lines 11 to 19: add the pulses.
    placed = Placed(fixed.offsets[:-1].copy(), np.diff(fixed.offsets), settled)
    terms = np.empty(np.diff(graph.offsets).max(initial=0), TERM)
    feedback = traversal.feedback | deferred
    pool_dt = _place_all(
        nodes,
        graph,
        order,
        feedback,
        placed,
        fixed.times_dt,
        problem.grid,
        train_sizes,
        terms,
        float(problem.most_pulses),
    )
    return Solution(split, traversal.feedback, gather_flips(placed.firsts, placed.counts, pool_dt))


@compiled(plain_s_each=2e-4, makes_arrays=True)
def _place_all(
    nodes: Records,
    graph: Graph,
    order: Ints,
    feedback: Flags,
    placed: Placed,
    pool_dt: Floats,
    grid: Grid,
    train_sizes: Ints,
    all_terms: Records,
    most_pulses: float,
) -> Floats:
    """Give each node in `order` its flips, in `placed`. Return the pool, which may have grown."""
    used = given = len(pool_dt)
    first = len(order[:0])  # numba would compile twice for a literal 0
    for node in order:
        terms = all_terms[: gather_terms(node, nodes, graph, placed, pool_dt, all_terms)]
        bounds, live = bounds_of(nodes[node], grid), nodes[node]["kind"] == LIVE
        # Centred pulses cancel slow drift best. But a twin's pulses must lie half a spacing away,
        # which would then be at the very edges of its idle.
        preferred = 0.25 if _has_twin_to_come(node, nodes, graph, placed, bounds) else 0.5
        most = train_sizes[0] * (_context_changes(terms) + 1 if feedback[node] else 1)
        if used + most > len(pool_dt):
            larger_dt = np.empty(2 * (used + most))
            copy_flips(pool_dt, larger_dt, 0, used)
            pool_dt = larger_dt
        flips_dt = pool_dt[used : used + most]
        scratch = Scratch(np.empty(most), np.empty(most), np.empty(most))

        start_dt, end_dt = float(bounds.start_dt), float(bounds.end_dt)
        if not live:
            # Keep a quiet qubit flipped, and so open to decay, only where a neighbour needs it.
            start_dt, end_dt = _unbalanced_part_dt(terms, pool_dt, tolerance_dt(bounds))
        whole = Interval(bounds, start_dt, end_dt, first, live, terms, pool_dt)
        if start_dt >= end_dt:
            count = 0
        elif feedback[node]:  # lines 15 to 19
            count = split_feedback_vertex(whole, train_sizes, preferred, scratch, flips_dt)
        else:  # lines 11 to 14
            count = _place_on_ancestor(whole, train_sizes, preferred, scratch, flips_dt)
        if not (live or _helps_neighbours(whole, flips_dt, count)):
            count = 0
        placed.firsts[node], placed.counts[node], placed.known[node] = used, count, True
        used += count
        if used - given > most_pulses:
            break  # the caller refuses it
    return pool_dt


@inner
def _place_on_ancestor(
    whole: Interval, train_sizes: Ints, preferred: float, scratch: Scratch, flips_dt: Floats
) -> int:
    """Put one train in `flips_dt`, at the offset that cancels its ancestor's ZZ, and count it."""
    bounds, start_dt, end_dt, first, live, terms, pool_dt = whole
    inside = np.empty_like(terms)
    near = narrow_all(terms[:0], terms, start_dt, end_dt, pool_dt, inside)
    narrowed = Interval(bounds, start_dt, end_dt, first, live, inside[:near], pool_dt)
    _, count = place_train(narrowed, train_sizes, preferred, scratch)
    copy_flips(scratch.best_dt, flips_dt, first, count)
    return count


@inner_in_place
def _helps_neighbours(whole: Interval, flips_dt: Floats, count: int) -> bool:
    """A quiet node keeps its pulses only if each pair removes half the tolerance of ZZ."""
    gain_dt = zz_left_dt(whole.terms, whole.pool_dt, flips_dt, 0)
    gain_dt -= zz_left_dt(whole.terms, whole.pool_dt, flips_dt, count)
    return gain_dt > tolerance_dt(whole.bounds) * count / 4


@inner_in_place
def _context_changes(terms: Records) -> int:
    """How many starts, ends and flips these neighbours have."""
    count = 0
    for index in range(len(terms)):
        count += 2 + terms[index]["stop"] - terms[index]["first"]
    return count


@inner_in_place
def _has_twin_to_come(
    node: int, nodes: Records, graph: Graph, placed: Placed, bounds: Bounds
) -> bool:
    """Whether a neighbour that is not yet placed starts or ends at about the same time."""
    near_dt = 4 * (bounds.pulse_dt + bounds.min_delay_dt)
    for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
        start_dt, end_dt = nodes[other]["start_dt"], nodes[other]["end_dt"]
        apart_dt = min(abs(start_dt - bounds.start_dt), abs(end_dt - bounds.end_dt))
        if not placed.known[other] and apart_dt <= near_dt:
            return True
    return False


@inner_in_place
def _unbalanced_part_dt(
    terms: Records, pool_dt: Floats, tolerated_dt: float
) -> tuple[float, float]:
    """The part of a quiet node in which it needs pulses.

    It runs from the first overlap that has ZZ left to the last, and is widened to cut no overlap.
    """
    start_dt, end_dt = math.inf, -math.inf
    for index in range(len(terms)):
        term = terms[index]
        unbalanced = abs(residual_dt(term, pool_dt, pool_dt, 0)) > tolerated_dt / 2
        if unbalanced or term["start_dt"] < end_dt:
            start_dt, end_dt = min(start_dt, term["start_dt"]), max(end_dt, term["end_dt"])
    for index in range(len(terms) - 1, -1, -1):
        if terms[index]["start_dt"] < start_dt < terms[index]["end_dt"]:
            start_dt = terms[index]["start_dt"]
    return start_dt, end_dt
