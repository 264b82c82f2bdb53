"""Where to draw a device's qubits, from its couplings alone."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from graphdd_pulse.embedding.problem import Floats


def place_qubits(num_qubits: int, couplings: Sequence[tuple[int, int]]) -> Floats:
    """A row (x, y) for each qubit, with y downwards and coupled qubits about 1 apart."""
    graph: nx.Graph[int] = nx.empty_graph(num_qubits)
    graph.add_edges_from(couplings)
    places = _in_rows(graph)
    if places is None:
        places = _by_distances(graph)
    width, height = np.ptp(places, axis=0)
    if height > 1.4 * width:  # the Falcons are numbered column by column
        places = places[:, ::-1]
    return np.asarray(places - places.min(axis=0))


def _in_rows(graph: nx.Graph[int]) -> Floats | None:
    """IBM numbers its large lattices row by row. None if this one is not numbered so.

    A coupling between consecutive numbers is then a step right, and any other a step down.
    """

    def step(a: int, b: int) -> tuple[int, int]:
        return (b - a, 0) if abs(b - a) == 1 else (0, 1 if b > a else -1)

    cells: dict[int, tuple[int, int]] = {}
    # The largest group first. One that a dead coupler cut off goes in a free cell near its number.
    for group in sorted(nx.connected_components(graph), key=len, reverse=True):
        group_cells = {min(group): (0, 0)}
        for a, b in nx.bfs_edges(graph, min(group)):
            group_cells[b] = (group_cells[a][0] + step(a, b)[0], group_cells[a][1] + step(a, b)[1])
        x, y = _free_offset(group_cells, cells)
        cells.update({qubit: (x + dx, y + dy) for qubit, (dx, dy) in group_cells.items()})
    places = np.array([cells[qubit] for qubit in range(len(graph))], np.float64)
    fits = all(tuple(places[b] - places[a]) == step(a, b) for a, b in graph.edges)
    return places if fits and len(set(cells.values())) == len(cells) else None


def _free_offset(
    group_cells: dict[int, tuple[int, int]], cells: dict[int, tuple[int, int]]
) -> tuple[int, int]:
    """Where to put a group of qubits so that it covers none of the `cells` placed so far."""
    if not cells:
        return 0, 0
    first, taken = min(group_cells), set(cells.values())
    nearest = min(cells, key=lambda qubit: (abs(qubit - first), qubit))
    x, y = cells[nearest][0] + first - nearest, cells[nearest][1]
    while any((x + dx, y + dy) in taken for dx, dy in group_cells.values()):
        x += 1
    return x, y


def _by_distances(graph: nx.Graph[int]) -> Floats:
    """Match distances on the page to distances in the graph, with the long side across."""
    joined = graph.copy()
    for group in sorted(nx.connected_components(graph), key=min)[1:]:
        joined.add_edge(min(group), min(group) - 1)
    distances = nx.floyd_warshall_numpy(joined, nodelist=range(len(graph)))
    # Classical scaling gives a start without folds.
    centred = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    start = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    start += np.random.default_rng(0).normal(0, 0.01, start.shape)  # twins must not coincide
    solved = nx.kamada_kawai_layout(joined, pos=dict(enumerate(start)))
    places = np.array([solved[qubit] for qubit in range(len(graph))])
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    places *= np.where(places[0] > 0, -1, 1)  # qubit 0 at the top left
    return np.asarray(
        places / np.median([np.linalg.norm(places[a] - places[b]) for a, b in joined.edges])
    )
