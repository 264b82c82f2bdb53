"""The order of embedding: breadth first, setting aside the nodes that would close a cycle.

A node's *ancestors* are the neighbours whose flips are known before its turn. One train can cancel
the ZZ with one ancestor. A node with more is a *feedback vertex*: it waits until all the others are
placed, and is then split. A *settled* node has its flips from the start.
"""

from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.graph import Graph
from graphdd_pulse.embedding.jit import compiled
from graphdd_pulse.embedding.problem import (
    BUSY,
    LIVE,
    Flags,
    Grid,
    Ints,
    lengths_dt,
    shared_time_dt,
)
from graphdd_pulse.embedding.pulse_grid import shortest_idle_dt
from graphdd_pulse.embedding.splitting import Split


class Traversal(NamedTuple):
    order: Ints  # every node that is not settled, the feedback vertices last
    feedback: Flags  # by node


def traverse(split: Split, graph: Graph, grid: Grid, settled: Flags) -> Traversal:
    """Order the nodes, other than the `settled` ones, whose flips are known from the start."""
    nodes, ancestors = split.nodes, _settled_ancestors(split, grid, settled)
    # A quiet root needs no pulses, and a long root leaves its many children one ancestor each.
    roots = np.lexsort((-lengths_dt(nodes), nodes["kind"] == LIVE, ancestors == 0))
    queue = np.empty(len(nodes), np.int64)
    feedback = np.zeros(len(nodes), np.bool_)
    order = queue[: _search(roots, graph, settled.copy(), ancestors, queue, feedback)]
    return Traversal(order[np.argsort(feedback[order], kind="stable")], feedback)


def _settled_ancestors(split: Split, grid: Grid, settled: Flags) -> Ints:
    """By node, how many settled neighbours constrain its train.

    One does not if the overlap is too brief for two pulses. Nor does one with no flips that spans
    all of a live node, since any train cancels its ZZ along with the Z.
    """
    nodes = split.nodes
    node, other = np.concatenate((split.overlaps[:, :2], split.overlaps[:, 1::-1])).T
    shared_dt = shared_time_dt(nodes, node, other)
    constant = (shared_dt == lengths_dt(nodes)[node]) & (np.diff(split.fixed.offsets)[other] == 0)
    brief = shared_dt < shortest_idle_dt(grid, 2)[nodes["qubit"][node]]
    constrains = settled[other] & (nodes["kind"][other] != BUSY) & ~brief
    constrains &= ~(constant & (nodes["kind"][node] == LIVE))
    return np.bincount(node[constrains], minlength=len(nodes))


@compiled(plain_s_each=2e-6)
def _search(
    roots: Ints, graph: Graph, seen: Flags, ancestors: Ints, queue: Ints, feedback: Flags
) -> int:
    """Fill `queue` breadth first from each root in turn, flag `feedback`, and count the nodes."""
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root], queue[tail] = True, root
            tail += 1
        while head < tail:
            node = queue[head]
            head += 1
            feedback[node] = ancestors[node] > 1
            if feedback[node]:
                continue
            for other in graph.neighbours[graph.offsets[node] : graph.offsets[node + 1]]:
                ancestors[other] += 1
                if not seen[other]:
                    seen[other], queue[tail] = True, other
                    tail += 1
    return tail
