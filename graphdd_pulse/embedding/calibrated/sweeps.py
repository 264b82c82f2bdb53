"""Minimise the predicted error, node by node, in a fixed number of sweeps over the graph."""

from __future__ import annotations

import numpy as np

from graphdd_pulse.embedding.calibrated.newton import Surroundings, workspace
from graphdd_pulse.embedding.calibrated.pulse_count import CHOICE, Buffers, improve
from graphdd_pulse.embedding.error_budget import error_budget
from graphdd_pulse.embedding.error_model import SATURATED, Noise, best_spacing_dt
from graphdd_pulse.embedding.exact.algorithm import embed_exact
from graphdd_pulse.embedding.graph import Graph, build_graph
from graphdd_pulse.embedding.jit import compiled_in_place
from graphdd_pulse.embedding.problem import (
    LIVE,
    Flags,
    Floats,
    Grid,
    Ints,
    Problem,
    Records,
    gather_flips,
    lengths_dt,
    offsets_from,
)
from graphdd_pulse.embedding.pulse_grid import (
    bounds_of,
    copy_flips,
    lay_train,
    shortest_idle_dt,
    snap,
)
from graphdd_pulse.embedding.residuals import TERM, Placed, gather_terms
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.embedding.splitting import Split, split_idles
from graphdd_pulse.embedding.traversal import traverse

_SWEEPS = 6
_PULSES_PER_NODE = 14  # longer trains are split, since a Newton step is cubic in the pulses
_SPARE_PULSES = 12  # what a node may add for its neighbours' sake


def embed_calibrated(
    problem: Problem, thresholds_dt: Floats, binding: Flags, train_sizes: Ints, noise: Noise
) -> Solution:
    """The best of the search and its rivals. `binding` marks the qubits whose threshold binds."""
    spacings_dt = _best_spacings_dt(problem.grid, noise)
    qubits = problem.idles["qubit"]
    per_node = max(_PULSES_PER_NODE, 2 * train_sizes[0])
    # Where no train can save the phase, splitting would only hide that pulses are wasted.
    lost = 2 * noise.qubits["pulse"][qubits] * lengths_dt(problem.idles) / spacings_dt[qubits]
    longest_dt = np.where(lost > 2 * SATURATED, np.inf, per_node * spacings_dt[qubits])
    split = split_idles(problem, np.where(binding[qubits], thresholds_dt[qubits], longest_dt))
    nodes = split.nodes
    choices = _choices(split, problem.grid, binding, spacings_dt, train_sizes, per_node)
    graph = build_graph(nodes, split.overlaps)
    traversal = traverse(split, graph, problem.grid, nodes["pinned"])

    fixed_counts = np.diff(split.fixed.offsets)
    firsts = offsets_from(np.where(nodes["pinned"], 0, choices["most"])) + fixed_counts.sum()
    pool_dt = np.zeros(firsts[-1])
    pool_dt[: fixed_counts.sum()] = split.fixed.times_dt
    firsts = np.where(nodes["pinned"], split.fixed.offsets[:-1], firsts[:-1])
    placed = Placed(firsts, fixed_counts, nodes["pinned"] | (nodes["kind"] != LIVE))
    most = int(choices["most"].max(initial=2))
    buffers = Buffers(np.zeros(most), np.zeros(most), np.zeros(most), workspace(most))

    def solution() -> Solution:
        return Solution(
            split, traversal.feedback, gather_flips(placed.firsts, placed.counts, pool_dt)
        )

    rivals = [] if choices["fewest"].any() else [solution()]
    _centre_trains(nodes, choices, problem.grid, placed, pool_dt, buffers)
    rivals += [solution(), embed_exact(problem, thresholds_dt, train_sizes)]

    order = traversal.order[np.argsort(-lengths_dt(nodes)[traversal.order], kind="stable")]
    placed.counts[order] = 0
    terms = np.empty(np.diff(graph.offsets).max(initial=0), TERM)
    stale = np.ones(len(nodes), np.int64)
    for visit in range(_SWEEPS):
        _sweep(
            nodes,
            graph,
            order,
            choices,
            problem.grid,
            noise,
            placed,
            pool_dt,
            visit,
            stale,
            terms,
            buffers,
        )

    return min(
        (solution(), *rivals),
        key=lambda rival: error_budget(problem, rival.idle_flips, noise).total,
    )


def _best_spacings_dt(grid: Grid, noise: Noise) -> Floats:
    """By qubit, the best spacing of a train that leaves room between its pulses."""
    balanced_dt = best_spacing_dt(noise.qubits["pulse"], noise.qubits["drift"])
    spacings_dt: Floats = np.maximum(balanced_dt, shortest_idle_dt(grid, 4))
    return spacings_dt


def _choices(
    split: Split, grid: Grid, binding: Flags, spacings_dt: Floats, train_sizes: Ints, per_node: int
) -> Records:
    nodes = split.nodes
    qubits, live = nodes["qubit"], nodes["kind"] == LIVE
    fitting = lengths_dt(nodes) // shortest_idle_dt(grid, 1)[qubits]
    choices = np.zeros(len(nodes), CHOICE)
    choices["stride"] = 2
    for size in train_sizes[::-1]:
        choices["stride"][fitting >= size] = size
    stride = choices["stride"]
    choices["bound"] = binding[qubits] & live
    choices["fewest"] = stride * (choices["bound"] & split.was_long & ~nodes["pinned"])
    expected = np.minimum(lengths_dt(nodes) / spacings_dt[qubits], per_node) * live
    trains = np.where(choices["bound"], 1, np.round(expected / stride))
    choices["expected"] = trains * stride
    # Beyond one train, pulses fill at most half of an idle.
    most = np.minimum(choices["expected"] + np.maximum(_SPARE_PULSES, stride), fitting // 2)
    choices["most"] = np.maximum(most // stride, 1) * stride
    choices["expected"] = np.minimum(choices["expected"], choices["most"])
    return choices


@compiled_in_place
def _centre_trains(
    nodes: Records, choices: Records, grid: Grid, placed: Placed, pool_dt: Floats, buffers: Buffers
) -> None:
    """Standard DD: one centred train in every live idle."""
    for node in range(len(nodes)):
        if nodes[node]["kind"] == LIVE and not nodes[node]["pinned"]:
            bounds, size = bounds_of(nodes[node], grid), choices[node]["stride"]
            # Rounded outward, as Qiskit's pass rounds, so that a pair is that pass's very own.
            step_dt, slack_dt = (
                bounds.alignment_dt,
                bounds.end_dt - bounds.start_dt - size * bounds.pulse_dt,
            )
            edge_dt = slack_dt // (2 * size * step_dt) * step_dt + bounds.pulse_dt / 2
            spacing_dt = (bounds.end_dt - bounds.start_dt - 2 * edge_dt) / (size - 1)
            lay_train(buffers.wanted_dt, 0, size, bounds.start_dt + edge_dt, spacing_dt)
            if snap(bounds, buffers.wanted_dt, pool_dt[placed.firsts[node] :], 0, size):
                placed.counts[node] = size


@compiled_in_place
def _sweep(
    nodes: Records,
    graph: Graph,
    order: Ints,
    choices: Records,
    grid: Grid,
    noise: Noise,
    placed: Placed,
    pool_dt: Floats,
    visit: int,
    stale: Ints,
    all_terms: Records,
    buffers: Buffers,
) -> None:
    for node in order:
        if stale[node] < 0:
            continue
        stale[node] -= 1
        record, own_dt = nodes[node], pool_dt[placed.firsts[node] :]
        terms = all_terms[: gather_terms(node, nodes, graph, placed, pool_dt, all_terms)]
        own_noise = noise.qubits[record["qubit"]]
        around = Surroundings(
            bounds_of(record, grid), record["kind"], own_noise, terms, pool_dt, noise.zz_rates
        )
        copy_flips(own_dt, buffers.best_dt, 0, placed.counts[node])
        count, saved = improve(around, choices[node], placed.counts[node], visit, buffers)
        copy_flips(buffers.best_dt, own_dt, 0, count)
        placed.counts[node], placed.known[node] = count, True
        if saved > 0.1 * own_noise["pulse"]:
            stale[node] = max(stale[node], 0)
            for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
                stale[other] = max(stale[other], 0)
