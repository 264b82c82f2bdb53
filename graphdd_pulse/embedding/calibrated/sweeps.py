"""Minimise the predicted error, node by node, in a fixed number of sweeps over the graph."""

from __future__ import annotations

import numpy as np

from graphdd_pulse.embedding.calibrated.newton import Surroundings, workspace
from graphdd_pulse.embedding.calibrated.pulse_count import CHOICE, Buffers, improve
from graphdd_pulse.embedding.error_budget import assess
from graphdd_pulse.embedding.error_model import SATURATED, TRAIN_DRIFT, Noise
from graphdd_pulse.embedding.exact.algorithm import embed_exact, plan
from graphdd_pulse.embedding.graph import Graph, build_graph, find_overlaps
from graphdd_pulse.embedding.jit import ZERO, compiled_in_place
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
    copy_flips,
    lay_train,
    room_of,
    shortest_room_dt,
    snap,
)
from graphdd_pulse.embedding.residuals import TERM, Placed, gather_terms
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.embedding.splitting import Nodes, split_spans

_SWEEPS = 6
_PULSES_PER_NODE = 14  # longer trains are split, since a Newton step is cubic in the pulses
_SPARE_PULSES = 12  # what a node may add for its neighbours' sake


def embed_calibrated(
    problem: Problem, thresholds_dt: Floats, binding: Flags, train_sizes: Ints, noise: Noise
) -> Solution:
    """The best of the search and its rivals. `binding` marks the qubits whose threshold binds."""
    spacings_dt = _best_spacings_dt(problem.grid, noise)
    qubits = problem.spans["qubit"]
    per_node = max(_PULSES_PER_NODE, 2 * train_sizes[0])
    # Where no train can save the phase, splitting would only hide that pulses are wasted.
    lost = 2 * noise.qubits["pulse"][qubits] * lengths_dt(problem.spans) / spacings_dt[qubits]
    longest_dt = np.where(lost > 2 * SATURATED, np.inf, per_node * spacings_dt[qubits])
    nodes = split_spans(problem, np.where(binding[qubits], thresholds_dt[qubits], longest_dt))
    pieces = nodes.pieces
    choices = _choices(nodes, problem.grid, binding, spacings_dt, train_sizes, per_node)
    _, traversal = plan(problem, nodes, np.zeros(len(pieces), np.bool_))
    graph = build_graph(pieces, find_overlaps(pieces, problem.couplings))

    fixed_counts = np.diff(nodes.fixed.offsets)
    firsts = offsets_from(np.where(pieces["pinned"], 0, choices["most"])) + fixed_counts.sum()
    pool_dt = np.zeros(firsts[-1])
    pool_dt[: fixed_counts.sum()] = nodes.fixed.times_dt
    firsts = np.where(pieces["pinned"], nodes.fixed.offsets[:-1], firsts[:-1])
    placed = Placed(firsts, fixed_counts, pieces["pinned"] | (pieces["kind"] != LIVE))
    most = int(choices["most"].max(initial=2))
    buffers = Buffers(np.zeros(most), np.zeros(most), np.zeros(most), workspace(most))

    def solution() -> Solution:
        return Solution(nodes, traversal, gather_flips(placed.firsts, placed.counts, pool_dt))

    rivals = [] if choices["fewest"].any() else [solution()]
    _centre_trains(pieces, choices, problem.grid, placed, pool_dt, buffers)
    rivals += [solution(), embed_exact(problem, thresholds_dt, train_sizes)]

    order = traversal.order[np.argsort(-lengths_dt(pieces)[traversal.order], kind="stable")]
    placed.counts[order] = 0
    terms = np.empty(np.diff(graph.offsets).max(initial=0), TERM)
    stale = np.ones(len(pieces), np.int64)
    for visit in range(_SWEEPS):
        _sweep(
            pieces,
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

    overlaps = find_overlaps(problem.spans, problem.couplings)
    return min(
        (solution(), *rivals),
        key=lambda rival: assess(problem.spans, overlaps, rival.span_flips, noise).total,
    )


def _best_spacings_dt(grid: Grid, noise: Noise) -> Floats:
    """By qubit, the spacing at which a train's drift costs as much as its pulses."""
    balanced_dt = np.sqrt(4 * noise.qubits["pulse"] / (TRAIN_DRIFT * noise.qubits["drift"]))
    spacings_dt: Floats = np.maximum(balanced_dt, shortest_room_dt(grid, 4))
    return spacings_dt


def _choices(
    nodes: Nodes, grid: Grid, binding: Flags, spacings_dt: Floats, train_sizes: Ints, per_node: int
) -> Records:
    pieces = nodes.pieces
    qubits, live = pieces["qubit"], pieces["kind"] == LIVE
    fitting = lengths_dt(pieces) // shortest_room_dt(grid, 1)[qubits]
    choices = np.zeros(len(pieces), CHOICE)
    choices["stride"] = 2
    for size in train_sizes[::-1]:
        choices["stride"][fitting >= size] = size
    stride = choices["stride"]
    choices["bound"] = binding[qubits] & live
    choices["fewest"] = stride * (choices["bound"] & nodes.was_long & ~pieces["pinned"])
    expected = np.minimum(lengths_dt(pieces) / spacings_dt[qubits], per_node) * live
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
            room, size = room_of(nodes[node], grid), choices[node]["stride"]
            # Rounded outward, as Qiskit's pass rounds, so that a pair is that pass's very own.
            step_dt, slack_dt = (
                room.alignment_dt,
                room.end_dt - room.start_dt - size * room.pulse_dt,
            )
            edge_dt = slack_dt // (2 * size * step_dt) * step_dt + room.pulse_dt / 2
            spacing_dt = (room.end_dt - room.start_dt - 2 * edge_dt) / (size - 1)
            lay_train(buffers.wanted_dt, ZERO, size, room.start_dt + edge_dt, spacing_dt)
            if snap(room, buffers.wanted_dt, pool_dt[placed.firsts[node] :], ZERO, size):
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
        span, own_dt = nodes[node], pool_dt[placed.firsts[node] :]
        terms = all_terms[: gather_terms(node, nodes, graph, placed, pool_dt, all_terms)]
        own_noise = noise.qubits[span["qubit"]]
        around = Surroundings(
            room_of(span, grid), span["kind"], own_noise, terms, pool_dt, noise.zz_rates
        )
        copy_flips(own_dt, buffers.best_dt, ZERO, placed.counts[node])
        count, saved = improve(around, choices[node], placed.counts[node], visit, buffers)
        copy_flips(buffers.best_dt, own_dt, ZERO, count)
        placed.counts[node], placed.known[node] = count, True
        if saved > 0.1 * own_noise["pulse"]:
            stale[node] = max(stale[node], 0)
            for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
                stale[other] = max(stale[other], 0)
