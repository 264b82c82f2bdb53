"""Minimise the predicted error, node by node, in a few sweeps over the graph.

A *sweep* visits the nodes from the longest to the shortest. Each visit chooses that node's pulses
anew while its neighbours' stay as they are (`pulse_count.py`).
"""

from collections.abc import Callable

import numpy as np

from graphdd_pulse.embedding.calibrated.newton import Surroundings, workspace
from graphdd_pulse.embedding.calibrated.pulse_count import CHOICE, Buffers, improve
from graphdd_pulse.embedding.error_budget import what_is_left
from graphdd_pulse.embedding.error_model import SATURATED, Noise, best_spacing_dt
from graphdd_pulse.embedding.graph import Graph, build_graph
from graphdd_pulse.embedding.jit import compiled
from graphdd_pulse.embedding.problem import (
    LIVE,
    Flags,
    Floats,
    Grid,
    Ints,
    Problem,
    Records,
    check_pulse_count,
    gather_flips,
    lengths_dt,
    offsets_from,
)
from graphdd_pulse.embedding.pulse_grid import bounds_of, copy_flips, shortest_idle_dt
from graphdd_pulse.embedding.residuals import TERM, Placed, gather_terms
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.embedding.splitting import Split, split_idles

_SWEEPS = 6
_PULSES_PER_NODE = 14  # longer trains are split, since a Newton step is cubic in the pulses
_SPARE_PULSES = 12  # what a node may add for its neighbours' sake


def embed_calibrated(
    problem: Problem,
    thresholds_dt: Floats,
    train_sizes: Ints,
    train_costs: Callable[[int], Floats],
    noise: Noise,
) -> Solution:
    """Place the pulses of one section.

    `thresholds_dt` is by qubit, and NaN where the model alone decides how to split. `train_sizes`
    is as for `embed_exact`. `train_costs(n)` gives the error of the pulses themselves, by qubit and
    by number of pairs, for trains of up to n pulses.
    """
    problem = _with_echoes_pinned(problem, thresholds_dt, noise)
    per_node = max(_PULSES_PER_NODE, 2 * train_sizes[0])
    idles, limits_dt = problem.idles, thresholds_dt[problem.idles["qubit"]]
    spacings_dt = _best_spacings_dt(idles, problem.grid, noise)
    # Where no train can save the phase, splitting would only hide that pulses are wasted.
    rates = noise.qubits[idles["qubit"]]
    lost = lengths_dt(idles) * (2 * rates["pulse"] / spacings_dt + rates["white"] / 2)
    longest_dt = np.where(lost > 2 * SATURATED, np.inf, per_node * spacings_dt)
    split = split_idles(problem, np.where(np.isnan(limits_dt), longest_dt, limits_dt))
    nodes, fixed, (a, b, _) = split.nodes, split.fixed, split.overlaps.T
    graph = build_graph(nodes, split.overlaps[nodes["to_phase"][a] + nodes["to_phase"][b] > 0])
    choices = _choices(split, problem.grid, ~np.isnan(thresholds_dt), noise, train_sizes, per_node)
    check_pulse_count(problem, choices["expected"].sum())

    firsts = offsets_from(choices["most"]) + len(fixed.times_dt)
    pool_dt = np.append(fixed.times_dt, np.zeros(choices["most"].sum()))
    firsts = np.where(nodes["pinned"], fixed.offsets[:-1], firsts[:-1])
    # A node that has no need of pulses for its own sake starts out bare, and known to be so.
    known = nodes["pinned"] | (nodes["to_phase"] == 0)
    placed = Placed(firsts, np.diff(fixed.offsets), known)
    order = np.flatnonzero(~nodes["pinned"])
    order = order[np.argsort(-lengths_dt(nodes)[order], kind="stable")]
    most = int(choices["most"].max(initial=2))
    terms = np.empty(np.diff(graph.offsets).max(initial=0), TERM)
    buffers = Buffers(np.zeros(most), np.zeros(most), np.zeros(most), workspace(most))
    costs, visits_left = train_costs(most), np.full(len(nodes), 2)
    _sweep(
        nodes,
        graph,
        order,
        choices,
        problem.grid,
        noise,
        costs,
        placed,
        pool_dt,
        visits_left,
        terms,
        buffers,
    )
    flips = gather_flips(placed.firsts, placed.counts, pool_dt)
    return Solution(split, np.zeros(len(nodes), np.bool_), flips)


def _with_echoes_pinned(problem: Problem, thresholds_dt: Floats, noise: Noise) -> Problem:
    """Leave an idle as it is if the circuit's own x gates refocus it well enough.

    The search would take the parts between those gates one by one, and give each a pair.
    """
    idles, x_gates = problem.idles.copy(), np.diff(problem.fixed.offsets)
    echoes = ~idles["pinned"] & (x_gates > 0) & ~(lengths_dt(idles) > thresholds_dt[idles["qubit"]])
    if not echoes.any():
        return problem
    left = what_is_left(problem, problem.fixed, noise)
    zz = np.bincount(problem.overlaps[:, :2].ravel(), np.repeat(left.zz, 2), len(idles))
    pairs = 2 * (x_gates + 1) * noise.qubits["pulse"][idles["qubit"]]
    idles["pinned"] |= echoes & (left.dephasing + zz < pairs)
    return problem._replace(idles=idles)


def _best_spacings_dt(idles: Records, grid: Grid, noise: Noise) -> Floats:
    """By idle, the best spacing of a train that leaves time between its pulses."""
    rates = noise.qubits[idles["qubit"]]
    balanced_dt = best_spacing_dt(rates["pulse"], rates["drift"] * idles["to_phase"])
    spacings_dt: Floats = np.maximum(balanced_dt, shortest_idle_dt(grid, 4)[idles["qubit"]])
    return spacings_dt


def _choices(
    split: Split, grid: Grid, binding: Flags, noise: Noise, train_sizes: Ints, per_node: int
) -> Records:
    """By node, the numbers of pulses that it may have, as `CHOICE` records."""
    nodes = split.nodes
    fitting = lengths_dt(nodes) // shortest_idle_dt(grid, 1)[nodes["qubit"]]
    choices = np.zeros(len(nodes), CHOICE)
    choices["stride"] = 2
    for size in train_sizes[::-1]:
        choices["stride"][fitting >= size] = size
    stride, is_open = choices["stride"], ~nodes["pinned"]
    choices["bound"] = binding[nodes["qubit"]] & (nodes["kind"] == LIVE)
    choices["fewest"] = stride * (choices["bound"] & split.was_long & is_open)
    expected = np.minimum(lengths_dt(nodes) / _best_spacings_dt(nodes, grid, noise), per_node)
    trains = np.where(choices["bound"], 1, np.round(expected / stride))
    # Beyond one train, pulses fill at most half of an idle.
    most = np.minimum(trains * stride + np.maximum(_SPARE_PULSES, stride), fitting // 2)
    choices["most"] = np.maximum(most // stride, 1) * stride * is_open
    choices["expected"] = np.minimum(trains * stride, choices["most"])
    return choices


@compiled(plain_s_each=3e-4)
def _sweep(
    nodes: Records,
    graph: Graph,
    order: Ints,
    choices: Records,
    grid: Grid,
    noise: Noise,
    train_costs: Floats,
    placed: Placed,
    pool_dt: Floats,
    visits_left: Ints,
    all_terms: Records,
    buffers: Buffers,
) -> None:
    """Visit every node twice, and again for as long as it or a neighbour goes on gaining."""
    for visit in range(_SWEEPS):
        for node in order:
            if visits_left[node] == 0:
                continue
            visits_left[node] -= 1
            record, flips_dt = nodes[node], pool_dt[placed.firsts[node] :]
            qubit = record["qubit"]
            terms = all_terms[: gather_terms(node, nodes, graph, placed, pool_dt, all_terms)]
            around = Surroundings(
                bounds_of(record, grid),
                record,
                noise.qubits[qubit],
                train_costs[qubit],
                terms,
                pool_dt,
                noise.zz_rates,
            )
            copy_flips(flips_dt, buffers.best_dt, 0, placed.counts[node])
            count, saved = improve(around, choices[node], placed.counts[node], visit, buffers)
            copy_flips(buffers.best_dt, flips_dt, 0, count)
            placed.counts[node], placed.known[node] = count, True
            if saved > 0.1 * around.noise["pulse"]:
                visits_left[node] = max(visits_left[node], 1)
                for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
                    visits_left[other] = max(visits_left[other], 1)
