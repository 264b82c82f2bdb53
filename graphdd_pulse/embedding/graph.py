"""The embedding graph: an edge joins two nodes that overlap in time on coupled qubits.

Such an *overlap* is where ZZ acts, so the pulses of the two nodes must be chosen together.
"""

from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.jit import compiled
from graphdd_pulse.embedding.problem import LIVE, Ints, Records, offsets_from


class Graph(NamedTuple):
    """Node i's neighbours are neighbours[offsets[i]:offsets[i + 1]], earliest overlap first."""

    offsets: Ints
    neighbours: Ints
    couplings: Ints  # for each entry of `neighbours`, its row in the device's couplings


def find_overlaps(idles: Records, couplings: Ints) -> Ints:
    """One row (idle, idle, coupling) for each overlap in which ZZ harms a live qubit."""
    lanes = np.searchsorted(idles["qubit"], np.arange(couplings.max(initial=0) + 2))
    most = int(np.diff(lanes)[couplings].sum())
    rows = np.empty((most, 3), np.int64)
    return rows[: _sweep(idles, lanes, couplings, rows)]


@compiled(plain_s_each=3e-6)
def _sweep(idles: Records, lanes: Ints, couplings: Ints, rows: Ints) -> int:
    """Walk along the idles of each coupled pair, write their overlaps to `rows`, and count them."""
    found = 0
    for coupling in range(len(couplings)):
        a, b = couplings[coupling, 0], couplings[coupling, 1]
        i, j = lanes[a], lanes[b]
        while i < lanes[a + 1] and j < lanes[b + 1]:
            one, other = idles[i], idles[j]
            overlap = one["start_dt"] < other["end_dt"] and other["start_dt"] < one["end_dt"]
            if overlap and (one["kind"] == LIVE or other["kind"] == LIVE):
                rows[found, 0], rows[found, 1], rows[found, 2] = i, j, coupling
                found += 1
            if one["end_dt"] <= other["end_dt"]:
                i += 1
            else:
                j += 1
    return found


def build_graph(nodes: Records, overlaps: Ints) -> Graph:
    """The graph whose edges are these rows of `find_overlaps`."""
    sources = np.concatenate((overlaps[:, 0], overlaps[:, 1]))
    targets = np.concatenate((overlaps[:, 1], overlaps[:, 0]))
    order = np.lexsort((nodes["start_dt"][targets], sources))
    offsets = offsets_from(np.bincount(sources, minlength=len(nodes)))
    return Graph(offsets, targets[order], np.tile(overlaps[:, 2], 2)[order])
