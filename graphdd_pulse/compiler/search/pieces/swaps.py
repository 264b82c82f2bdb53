"""Make swaps cheaper, by dropping those at the end and merging the rest.

A swap by itself takes three native gates. Merged with a term or a controlled gate on the same pair,
it adds only one.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from graphdd_pulse.compiler.search.pieces.kinds import (
    Clifford,
    Controlled,
    Piece,
    Terms,
    Turn,
    is_swap,
    joined,
    needs_couplers,
    relabelled,
)


def without_last_swaps(pieces: Sequence[Piece], ends: list[int]) -> tuple[list[Piece], list[int]]:
    """Drop each swap after which neither wire needs a coupler, and rename the wires instead.

    `ends` has the wire on which each state ends, and is returned as it then is.
    """
    busy, needless = set[int](), set[int]()
    for place in reversed(range(len(pieces))):
        piece = pieces[place]
        if is_swap(piece) and busy.isdisjoint(piece.qubits):
            needless.add(place)
        elif needs_couplers(piece):
            busy.update(piece.qubits)
    if not needless:
        return list(pieces), ends
    wires, kept = list(range(len(ends))), []
    for place, piece in enumerate(pieces):
        if place in needless:
            first, second = piece.qubits
            wires[first], wires[second] = wires[second], wires[first]
        else:
            kept.append(relabelled(piece, wires))
    return kept, [wires[wire] for wire in ends]


def with_swaps_merged(pieces: Iterable[Piece]) -> list[Piece]:
    """Merge each swap with a piece next to it on the same pair, across one-qubit gates."""
    merged: list[Piece | None] = []
    last: dict[int, int] = {}  # by wire, the place of its last piece that is not a one-qubit gate
    since: dict[int, list[int]] = defaultdict(list)  # and of the one-qubit gates after that
    for piece in pieces:
        if isinstance(piece, Turn | Clifford):
            since[piece.qubits[0]].append(len(merged))
            merged.append(piece)
            continue
        if isinstance(piece, Terms | Controlled):
            first, second = piece.qubits
            place = last.get(first, -1)
            earlier = merged[place] if place == last.get(second) else None
            is_adjacent = not (since[first] or since[second])
            if isinstance(earlier, Terms) and isinstance(piece, Terms) and is_adjacent:
                if both := joined(earlier, piece):
                    merged[place] = both if both.terms else None  # else they are two swaps
                    continue
            elif isinstance(earlier, Terms | Controlled) and (is_swap(piece) or is_swap(earlier)):
                # The swap moves past the one-qubit gates in between, so they change wires.
                crossed = {first: second, second: first}
                for at in since[first] + since[second]:
                    merged[at] = (single := merged[at]) and relabelled(single, crossed)
                since[first], since[second] = since[second], since[first]
                if is_swap(piece):
                    merged[place] = _with_a_swap(earlier)
                    continue
                merged[place], piece = None, piece._replace(qubits=(second, first))
                piece = piece._replace(swaps=not piece.swaps)
        for wire in piece.qubits:
            last[wire], since[wire] = len(merged), []
        merged.append(piece)
    return [piece for piece in merged if piece is not None]


def _with_a_swap(piece: Terms | Controlled) -> Piece | None:
    """The piece followed by a swap; None if that leaves nothing."""
    return None if is_swap(piece) else piece._replace(swaps=not piece.swaps)
