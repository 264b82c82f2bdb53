"""The search has no choice that depends on how a process happens to hash."""

import networkx as nx
import numpy as np

from graphdd_pulse.compiler.search.placing.placer import _placing_order
from graphdd_pulse.compiler.search.placing.regions import graph_of


def test_wires_with_rings_are_always_placed_in_the_same_order():
    wires = nx.disjoint_union(nx.path_graph(2), nx.random_regular_graph(3, 20, seed=1))
    graph = graph_of(len(wires), list(wires.edges))
    assert len({tuple(_placing_order(graph, np.random.default_rng(0))) for _ in range(30)}) == 1
