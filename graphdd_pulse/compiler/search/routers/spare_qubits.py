"""A layout with a spare qubit between each two that seldom meet.

Pairs that meet often must be neighbours. Where those alone fit the device, a pair that meets once
or twice can be two steps apart, and swap through the qubit between them. For chemistry's two chains
with a few rungs, this is the zig-zag of IBM's tutorials.
"""

from collections import Counter
from collections.abc import Iterator

import networkx as nx
import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import (
    Piece,
    is_pair,
    needs_couplers,
    pair_of,
    relabelled,
    swap,
)
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.routing import Routing

_SELDOM = 1 / 3  # a pair meets seldom if it has at most this share of a typical pair's gates


def with_spare_qubits(
    form: Form, ground: Ground, rng: np.random.Generator
) -> Iterator[Estimate | None]:
    """One round, if some pairs on a ring seldom meet and the device has room for the spares."""
    linked = list(filter(needs_couplers, form.as_given))
    if ground.starts or not (ground.regions and linked and all(map(is_pair, linked))):
        return
    meetings = Counter(map(pair_of, linked))
    most = _SELDOM * np.median([meetings[pair_of(piece)] for piece in linked])
    spares = {pair: form.width + n for n, pair in enumerate(_seldom_pairs(meetings, most))}
    width = form.width + len(spares)
    if not spares or width > len(ground.regions[-1].qubits):
        return
    orders = form.layered(None), form.as_given
    routings = [Routing.without_swaps(list(_bridged(order, spares)), width) for order in orders]
    yield ground.best_of(routings, rng)


def _seldom_pairs(meetings: Counter[tuple[int, int]], most: float) -> list[tuple[int, int]]:
    """The pairs that meet at most `most` times and lie on a ring. The others need no spare."""
    graph: nx.Graph[int] = nx.Graph(sorted(meetings))
    graph.remove_edges_from(list(nx.bridges(graph)))  # type: ignore[arg-type]
    return [pair for pair in sorted(meetings) if meetings[pair] <= most and graph.has_edge(*pair)]


def _bridged(pieces: list[Piece], spares: dict[tuple[int, int], int]) -> Iterator[Piece]:
    """The pieces, with a swap onto the pair's spare wire and back round each that has one."""
    for piece in pieces:
        if is_pair(piece) and (pair := pair_of(piece)) in spares:
            (first, second), spare = pair, spares[pair]
            yield from (
                swap(first, spare),
                relabelled(piece, {first: spare, second: second}),
                swap(first, spare),
            )
        else:
            yield piece
