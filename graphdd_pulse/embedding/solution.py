"""What either method returns: the nodes with their flips, which can be shown as a graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import BUSY, LIVE, Flags, Flips
from graphdd_pulse.embedding.splitting import Split

if TYPE_CHECKING:
    import networkx as nx


class Solution(NamedTuple):
    split: Split
    feedback: Flags  # by node: it is a feedback vertex; see traversal.py
    flips: Flips  # by node, the fixed ones included

    @property
    def idle_flips(self) -> Flips:
        """The same flips, by idle."""
        return Flips(self.flips.offsets[self.split.offsets], self.flips.times_dt)

    def add_to(self, graph: nx.Graph[int], offset_dt: int) -> None:
        """Add the nodes and their overlaps to `graph`, on a clock that is `offset_dt` ahead."""
        nodes, counts = self.split.nodes.tolist(), np.diff(self.flips.offsets)
        labels: dict[int, int] = {}
        for node, (qubit, start_dt, end_dt, kind, _, _, pinned, *_) in enumerate(nodes):
            if kind != BUSY:
                labels[node] = len(graph)
                graph.add_node(
                    labels[node],
                    qubit=qubit,
                    start_dt=offset_dt + start_dt,
                    end_dt=offset_dt + end_dt,
                    quiet=kind != LIVE,
                    pinned=pinned,
                    feedback=bool(self.feedback[node]),
                    pulses=int(counts[node]),
                )
        for a, b, _ in self.split.overlaps.tolist():
            if a in labels and b in labels:
                overlap_dt = min(nodes[a][2], nodes[b][2]) - max(nodes[a][1], nodes[b][1])
                graph.add_edge(labels[a], labels[b], overlap_dt=overlap_dt)
