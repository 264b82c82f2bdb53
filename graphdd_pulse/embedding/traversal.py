"""The order of embedding: breadth first, setting aside the nodes that would close a cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.graph import Graph
from graphdd_pulse.embedding.jit import compiled_in_place
from graphdd_pulse.embedding.problem import LIVE, Flags, Ints, Records, lengths_dt


class Traversal(NamedTuple):
    order: Ints  # every node that is not settled, the feedback vertices last
    feedback: Flags  # by node


def traverse(nodes: Records, graph: Graph, settled: Flags, ancestors: Ints) -> Traversal:
    """Order the nodes. `ancestors` counts the settled neighbours that constrain each already."""
    # A quiet root needs no pulses, and a long root leaves its many children one ancestor each.
    roots = np.lexsort((-lengths_dt(nodes), nodes["kind"] == LIVE, ancestors == 0))
    queue = np.empty(len(nodes), np.int64)
    feedback = np.zeros(len(nodes), np.bool_)
    order = queue[: _search(graph, roots, settled.copy(), ancestors.copy(), queue, feedback)]
    return Traversal(order[np.argsort(feedback[order], kind="stable")], feedback)


@compiled_in_place
def _search(
    graph: Graph, roots: Ints, seen: Flags, ancestors: Ints, queue: Ints, feedback: Flags
) -> int:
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
