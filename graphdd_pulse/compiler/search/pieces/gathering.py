"""Bring two terms on one pair together, such as those of two layers of QAOA.

With only one-qubit gates between them, Qiskit's optimiser writes both in fewer than their four
native gates. A qubit can do this with only one of its neighbours, so it matters which pair is taken
first.
"""

from collections.abc import Iterable, Sequence

from graphdd_pulse.compiler.search.pieces.kinds import (
    Kept,
    Ladder,
    Piece,
    Terms,
    Turn,
    pair_of,
    without_ladders,
)


def gathered(pieces: Sequence[Piece], pairs: Iterable[tuple[int, int]]) -> list[Piece]:
    """The pieces, reordered to bring together the terms of each of `pairs`, earlier pairs first."""
    pieces = list(pieces)
    for pair in pairs:
        places = [at for at, piece in enumerate(pieces) if piece.qubits in (pair, pair[::-1])]
        while len(places) > 1:  # from the end, so that the places that are left stay right
            last = places.pop()
            if joined := _with_ends_joined(pieces[places[-1] : last + 1]):
                pieces[places.pop() : last + 1] = joined
    return list(without_ladders(pieces))


def is_bound_term(piece: Piece) -> bool:
    """Whether the piece is a rotation of two qubits about one operator, by a known angle."""
    return isinstance(piece, Terms) and bool(piece.axes) and _is_bound(piece)


def _with_ends_joined(stretch: list[Piece]) -> list[Piece] | None:
    """The stretch with only turns between its first and last piece; None if that cannot be done.

    The two and those turns are wrapped in a `Ladder` with no axes, so that no later move parts
    them.
    """
    first, *between, last = stretch
    if not (is_bound_term(first) and is_bound_term(last)):
        return None
    before, following = _split(first, between)
    after, stuck = _split(last, following[::-1])
    if not all(isinstance(piece, Turn) and _is_bound(piece) for piece in stuck):
        return None
    return [*before, Ladder(pair_of(first), "", (first, *stuck[::-1], last)), *after[::-1]]


def _split(first: Piece, rest: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Those of `rest` that can be moved to the other side of `first`, and those that are held."""
    axes = dict(
        zip(first.qubits, first.axes, strict=True)
    )  # of all that are held; "" if they differ
    free, held = list[Piece](), list[Piece]()
    for piece in rest:
        wires = (*piece.qubits, *(piece.classical if isinstance(piece, Kept) else ()))
        sides = list(zip(wires, piece.axes or [""] * len(wires), strict=True))
        if all(wire not in axes or (axis and axis == axes[wire]) for wire, axis in sides):
            free.append(piece)
            continue
        held.append(piece)
        axes |= {wire: axis if axes.get(wire, axis) == axis else "" for wire, axis in sides}
    return free, held


def _is_bound(piece: Turn | Terms) -> bool:
    angles = [piece.angle] if isinstance(piece, Turn) else [angle for _, angle in piece.terms]
    return all(isinstance(angle, float) for angle in angles)
