"""Connected parts of a device on which to route a circuit."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import rustworkx as rx
from qiskit.circuit.library import CZGate
from qiskit.transpiler import Target

from graphdd_pulse.embedding.problem import Floats

Errors = Mapping[tuple[int, ...], float]
"""The error of each coupler, listed in both directions."""


class Region:
    """Connected physical qubits, as a small device whose wire n is the qubit `qubits[n]`.

    Sabre is shown nothing else, since it fails on a device that is not connected, as most are not
    once their broken couplers are left out. `edges` are the couplers, as pairs of wires.
    """

    def __init__(self, qubits: Sequence[int], couplings: Iterable[tuple[int, ...]]) -> None:
        self.qubits = list(qubits)
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        self.edges = [(wires[a], wires[b]) for a, b in couplings if a in wires and b in wires]

    @cached_property
    def target(self) -> Target:
        target = Target(num_qubits=len(self.qubits))
        target.add_instruction(CZGate(), dict.fromkeys(self.edges))
        return target

    @cached_property
    def distances(self) -> Floats:
        """For each two wires, the number of couplers on the shortest path between them."""
        return rx.distance_matrix(graph_of(len(self.qubits), self.edges))

    def wires_of(self, qubits: Sequence[int]) -> list[int]:
        """The wires of these physical qubits; empty unless the region has them all."""
        wires = {qubit: wire for wire, qubit in enumerate(self.qubits)}
        return [wires[qubit] for qubit in qubits] if wires.keys() >= set(qubits) else []

    def random_line(self, length: int, rng: np.random.Generator) -> list[int]:
        """A chain of coupled wires; empty if none is found soon."""
        order = rng.permutation(len(self.qubits))
        nodes = np.argsort(order).tolist()
        graph = graph_of(len(nodes), [(nodes[a], nodes[b]) for a, b in self.edges])
        chain = rx.generators.path_graph(length)
        matches = rx.vf2_mapping(graph, chain, subgraph=True, induced=False, call_limit=20_000)
        found: Mapping[int, int] = next(matches, {})
        return [int(order[node]) for node in sorted(found, key=found.__getitem__)]


def largest_region(couplings: Iterable[tuple[int, ...]]) -> Region:
    """The largest set of qubits that these couplers connect."""
    edges = sorted({way for pair in couplings for way in (pair, pair[::-1])})
    parts = rx.connected_components(graph_of(1 + max(map(max, edges), default=0), edges))
    return Region(max(map(sorted, parts), key=len), edges)


def grown_region(within: Region, size: int, errors: Errors, rng: np.random.Generator) -> Region:
    """The `size` qubits nearest to a random one, where a coupler is as long as its error."""
    neighbours = defaultdict(list)
    for (a, b), error in errors.items():
        neighbours[a].append((b, error))
        neighbours[b].append((a, error))
    queue, taken = [(0.0, within.qubits[rng.integers(len(within.qubits))])], dict[int, None]()
    while queue and len(taken) < size:
        distance, qubit = heapq.heappop(queue)
        if qubit not in taken:
            taken[qubit] = None
            for other, error in neighbours[qubit]:
                heapq.heappush(queue, (distance + error, other))
    return Region(list(taken), errors)


def graph_of(size: int, edges: Sequence[tuple[int, ...]]) -> rx.PyGraph[None, None]:
    """An undirected graph on the nodes 0 to `size` - 1."""
    graph: rx.PyGraph[None, None] = rx.PyGraph(multigraph=False)
    graph.add_nodes_from([None] * size)
    graph.add_edges_from_no_data([(a, b) for a, b in edges])
    return graph
