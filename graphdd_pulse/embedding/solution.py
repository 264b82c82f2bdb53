"""An embedding, and its graph in networkx."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import BUSY, LIVE, Flips, Ints
from graphdd_pulse.embedding.splitting import Nodes
from graphdd_pulse.embedding.traversal import Traversal

if TYPE_CHECKING:
    import networkx as nx


class Solution(NamedTuple):
    nodes: Nodes
    traversal: Traversal
    flips: Flips  # by node

    @property
    def span_flips(self) -> Flips:
        return Flips(self.flips.offsets[self.nodes.offsets], self.flips.times_dt)

    def add_to(self, graph: nx.Graph[int], couplings: Ints, offset_dt: int) -> None:
        """Add the idles and their overlaps to `graph`, on a clock that is `offset_dt` ahead."""
        pieces = self.nodes.pieces.tolist()
        labels: dict[int, int] = {}
        for node, (qubit, start_dt, end_dt, kind, pinned, *_) in enumerate(pieces):
            if kind != BUSY:
                labels[node] = len(graph)
                graph.add_node(
                    labels[node],
                    qubit=qubit,
                    start_dt=offset_dt + start_dt,
                    end_dt=offset_dt + end_dt,
                    quiet=kind != LIVE,
                    pinned=pinned,
                    feedback=bool(self.traversal.feedback[node]),
                    pulses=len(self.flips.of(node)),
                )
        for a, b, _ in find_overlaps(self.nodes.pieces, couplings).tolist():
            if a in labels and b in labels:
                overlap_dt = min(pieces[a][2], pieces[b][2]) - max(pieces[a][1], pieces[b][1])
                graph.add_edge(labels[a], labels[b], overlap_dt=overlap_dt)
