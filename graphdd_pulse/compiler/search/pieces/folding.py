"""Recognise the rotations that users spell out between two equal controlled gates.

A controlled gate C(P, Q) on qubits a and b is its own inverse. Between two of them, a turn of b
about an axis R other than Q is really the term P·R of both qubits: `cx`, `rz`, `cx` is ZZ. In the
same way, a term that stands between them is a rotation of one more qubit.
"""

import math
from collections import defaultdict
from itertools import groupby

from graphdd_pulse.compiler.search.pieces.cliffords import QUARTER_TURNS, Frames, other_axis
from graphdd_pulse.compiler.search.pieces.kinds import (
    Controlled,
    Ladder,
    Piece,
    Terms,
    Turn,
    joined,
    without_ladders,
)


class Folder:
    """A list of pieces that folds each new one into those before it, where it can."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._pieces: list[Piece | None] = []
        self._lanes: dict[int, list[int]] = defaultdict(list)  # by qubit, places in that list

    def pieces(self) -> list[Piece]:
        return [piece for piece in self._pieces if piece is not None]

    def add(self, piece: Piece) -> None:
        """Add a piece at the end, without folding it."""
        for qubit in piece.qubits:
            self._lanes[qubit].append(len(self._pieces))
        self._pieces.append(piece)

    def add_terms(self, piece: Terms) -> None:
        """Add terms, joined to those just before them on the same pair if they all commute."""
        first, second = piece.qubits
        last = self._last(first)
        if isinstance(last, Terms) and last is self._last(second) and (both := joined(last, piece)):
            self._pieces[self._lanes[first][-1]] = both
        else:
            self.add(piece)

    def add_controlled(self, qubits: tuple[int, ...], paulis: str) -> None:
        """Add a controlled gate, unless it folds with an earlier one."""
        gate, flipped = Controlled(qubits, paulis), Controlled(qubits[::-1], paulis[::-1])
        if not (
            self._closes_terms(gate)
            or any(self._closes_a_ladder(way) or self._merges(way) for way in (gate, flipped))
        ):
            self.add(gate)

    def _closes_terms(self, gate: Controlled) -> bool:
        """Fold "gate, turns, gate" into terms, and say whether that could be done.

        A turn about the gate's own axis passes through it. Any other turn becomes a term. Those of
        one qubit must be one run about one axis, or the terms would not commute.
        """
        first, second = gate.qubits
        turns = self._last_turns(first), self._last_turns(second)
        opening = self._last(first, len(turns[0]))
        if (
            opening is not self._last(second, len(turns[1]))
            or _paulis(opening, gate) != gate.paulis
        ):
            return False
        before, terms, after = list[Piece](), [], list[Piece]()
        for side, lane in enumerate(turns):
            runs = [list(run) for _, run in groupby(lane, lambda turn: turn.axes)]
            crossing = [at for at, run in enumerate(runs) if run[0].axes != gate.paulis[side]]
            if len(crossing) > 1:
                return False
            middle = crossing[0] if crossing else len(runs)
            before += [turn for run in runs[:middle] for turn in run]
            after += [turn for run in runs[middle + 1 :] for turn in run]
            for turn in runs[middle] if crossing else ():
                axes = gate.paulis[0] + turn.axes if side else turn.axes + gate.paulis[1]
                terms.append((axes, turn.angle))
        for qubit, lane in zip(gate.qubits, turns, strict=True):
            for _ in lane:
                self._drop_last(qubit)
        self._drop_last(first)
        for piece in before:
            self.add(piece)
        if terms:
            self.add_terms(Terms(gate.qubits, tuple(terms)))
        for piece in after:
            self.add(piece)
        return True

    def _closes_a_ladder(self, gate: Controlled) -> bool:
        """Fold "gate, a rotation of its second qubit and others, gate" into a `Ladder`."""
        outer, shared = gate.qubits
        inner, opening = self._last(shared), self._last(outer)
        if not (
            isinstance(inner, Terms | Ladder)
            and inner.axes
            and inner.axes[inner.qubits.index(shared)] != gate.paulis[1]
            and all(self._last(qubit) is inner for qubit in inner.qubits)
            and opening is self._last(shared, 1)
            and _paulis(opening, gate) == gate.paulis
        ):
            return False
        self._drop_last(shared)
        self._drop_last(shared)
        parts = gate, *without_ladders([inner]), gate
        self.add(Ladder((outer, *inner.qubits), gate.paulis[0] + inner.axes, parts))
        return True

    def _merges(self, gate: Controlled) -> bool:
        """Fold C(P, Q) and then C(P, R) into one gate about the third axis, if the last is such."""
        (control, target), (axis, later) = gate.qubits, tuple(gate.paulis)
        last = self._last(control)
        paulis = _paulis(last, gate) if last is self._last(target) else ""
        if not paulis.startswith(axis):
            return False
        self._drop_last(control)
        self.add(Controlled(gate.qubits, axis + other_axis(paulis[1], later)))
        sign = 1 if later + paulis[1] in "XYZX" else -1  # the two axes multiply to ±i · the third
        self._frames.owe(control, QUARTER_TURNS[axis][sign])
        self._frames.phase_rad += sign * math.pi / 4
        return True

    def _last(self, qubit: int, skipped: int = 0) -> Piece | None:
        """The last piece on a qubit, or the one that is `skipped` pieces before that."""
        lane = self._lanes[qubit]
        return self._pieces[lane[-1 - skipped]] if len(lane) > skipped else None

    def _last_turns(self, qubit: int) -> list[Turn]:
        """The turns that end a qubit's pieces, in order."""
        turns = list[Turn]()
        while isinstance(piece := self._last(qubit, len(turns)), Turn):
            turns.append(piece)
        return turns[::-1]

    def _drop_last(self, qubit: int) -> None:
        """Remove the last piece on a qubit, which must be the last on all of its qubits."""
        place = self._lanes[qubit][-1]
        piece, self._pieces[place] = self._pieces[place], None
        for other in piece.qubits if piece else ():
            self._lanes[other].pop()


def _paulis(piece: Piece | None, like: Controlled) -> str:
    """The axes of a controlled gate on the same two qubits, in the order that `like` has them."""
    if not isinstance(piece, Controlled):
        return ""
    return piece.paulis if piece.qubits == like.qubits else piece.paulis[::-1]
