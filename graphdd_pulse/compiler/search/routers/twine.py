"""Parity Twine, for terms on most pairs of qubits: two native gates a pair, where swaps need three.

It is the work of B. Klaver et al. (arXiv:2408.10907) and F. Dreier et al. (arXiv:2501.14020).

The qubits lie on a line. In a *round*, each in turn is carried from the line's head past all that
have not yet had their turn, by two `cx` a step, and leaves its parity with each of them behind. A
ZZ term is then a Z turn of the wire that holds that parity. A last chain of `cx` turns the parities
back into qubits, in the opposite order.

While a qubit is at the head, no other wire depends on it, so it can turn about X there. It may thus
have one axis for its terms with earlier qubits, and another for those with later ones, which is
what the Fourier transform needs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.cliffords import (
    BASES,
    BEFORE,
    INVERSE,
    PRODUCT,
    QUARTER_TURNS,
    other_axis,
    signed,
)
from graphdd_pulse.compiler.search.pieces.kinds import (
    Clifford,
    Controlled,
    Piece,
    Terms,
    Turn,
    relabelled,
)
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.routers.core import Core, Progress, core_of
from graphdd_pulse.support.symbolic import Angle

_LEAST_DENSITY = 0.3  # a round costs the same however few pairs have a term
_FEWEST_QUBITS = 3


def by_twine(form: Form, ground: Ground, rng: np.random.Generator) -> Iterator[Estimate | None]:
    """One routing, if the form has a dense core and the user has not chosen its qubits."""
    core = core_of(form)
    if ground.starts or not (core and ground.regions):
        return
    if len(core.qubits) < _FEWEST_QUBITS or core.density < _LEAST_DENSITY:
        return
    if not (lines := _lines_of_rounds(core)):
        return
    progress = Progress(core, {qubit: wire for wire, qubit in enumerate(lines[0])}, form.width)
    for line in lines:
        _Round(core, progress).write(line)
    yield ground.best_of(filter(None, [progress.completed(ground, rng)]), rng)


def _lines_of_rounds(core: Core) -> list[list[int]]:
    """By a dry run: for each round that is worth its gates, the qubits from the head onwards."""
    progress, lines = Progress(core, {}, core.form.width), list[list[int]]()
    count = len(core.qubits)
    while True:
        trial = _Round(core, progress)
        if lines:  # the qubits lie as they are, but either end can be the head
            line = max(lines[-1][::-1], lines[-1], key=lambda way: len(trial.terms_of(way[0])))
        else:
            line = []
        for place in range(count):
            if place == len(line):
                line.append(max(trial.unturned, key=lambda qubit: len(trial.terms_of(qubit))))
            trial.take_turn(line[place])
        if 2 * len(trial.angles) < _LEAST_DENSITY * count * (count - 1):
            return lines
        lines.append(line)


class _Change(NamedTuple):
    """What a qubit does at the head of the line. Pieces are given by their numbers in the core.

    Attributes:
        turns: The one-qubit pieces that it runs there.
        middle: Their axis or, if there are none, an axis that none of its terms has.
        group: Its next group of pieces, which holds its terms with later qubits.
        axis: Its axis in that group.
    """

    turns: list[int]
    middle: str
    group: list[int]
    axis: str


class _Round:
    """One round. Inside it, each qubit's terms are about Z, and its turns at the head about X.

    Attributes:
        unturned: For each qubit that has not had its turn, the pieces of its open group.
        angles: For each earlier and later qubit, the angles of their ZZ terms.
    """

    def __init__(self, core: Core, progress: Progress) -> None:
        progress.write_what_needs_no_coupler()
        self._order, self._progress = core.order, progress
        groups = {q: self._group(q, progress.frontier.open_group[q]) for q in core.qubits}
        self._first_axes = {qubit: axis or "Z" for qubit, (_, axis) in groups.items()}
        self.unturned = {qubit: set(group) for qubit, (group, _) in groups.items()}
        self.angles: dict[tuple[int, int], list[Angle]] = defaultdict(list)
        # By qubit, its one-qubit pieces before the round, at the head, and after the round.
        self._opening: dict[int, list[Piece]] = defaultdict(list)
        self._at_head: dict[int, list[Piece]] = {}
        self._closing: dict[int, list[Piece]] = defaultdict(list)

    def terms_of(self, qubit: int) -> list[tuple[int, int]]:
        """The pieces that a qubit would run if it had its turn now, each with the other qubit."""
        pieces, is_done = self._order.pieces, self._progress.frontier.is_done
        return [
            (number, other)
            for number in self._change(qubit).group
            if isinstance(pieces[number], Terms | Controlled) and not is_done[number]
            for other in pieces[number].qubits
            if other != qubit and number in self.unturned.get(other, ())
        ]

    def take_turn(self, qubit: int) -> None:
        """Take on a qubit's turns and its terms with later qubits, and mark them as done."""
        change, terms, first = self._change(qubit), self.terms_of(qubit), self._first_axes[qubit]
        del self.unturned[qubit]
        basis, on = INVERSE[BASES[first, change.middle]], (qubit,)
        quarter = QUARTER_TURNS["X"][change.axis != first]
        back = INVERSE[PRODUCT[quarter][basis]]
        turns = [self._order.pieces[number] for number in change.turns]
        self._opening[qubit].append(Clifford(on, basis))
        self._at_head[qubit] = [
            *(Turn(on, "X", turn.angle) for turn in turns if isinstance(turn, Turn)),
            Clifford(on, quarter),
        ]
        self._closing[qubit].append(Clifford(on, back))
        for number in change.turns:
            self._progress.finish(number)
        _, sign = BEFORE[back][change.axis]
        for number, other in terms:
            piece = self._order.pieces[number]
            if isinstance(piece, Terms):
                self.angles[qubit, other] += [signed(angle, sign) for _, angle in piece.terms]
            else:  # a controlled gate is a quarter turn of each qubit, and one back of both
                self.angles[qubit, other].append(-sign * math.pi / 2)
                self._opening[other].append(Turn((other,), self._first_axes[other], math.pi / 2))
                self._closing[qubit].append(
                    Clifford(on, QUARTER_TURNS[change.axis][1], math.pi / 4)
                )
            self._progress.finish(number)

    def write(self, line: list[int]) -> None:
        """Write the round for the qubits as they lie, from the head. It leaves them reversed."""
        for qubit in line:
            self.take_turn(qubit)
        places, written = self._progress.wires, self._progress.pieces
        wires = [places[qubit] for qubit in line]
        written += [relabelled(p, places) for qubit in line for p in self._opening[qubit]]
        for turn, qubit in enumerate(line):
            written += [relabelled(piece, {qubit: wires[0]}) for piece in self._at_head[qubit]]
            for (here, onward), other in zip(pairwise(wires), line[turn + 1 :], strict=False):
                written.append(Controlled((onward, here), "ZX"))
                written += [Turn((here,), "Z", a) for a in self.angles.get((qubit, other), ())]
                written.append(Controlled((here, onward), "ZX"))
        written += [Controlled(pair, "ZX") for pair in pairwise(reversed(wires))]
        for qubit, wire in zip(line, reversed(wires), strict=True):
            places[qubit] = wire
        written += [relabelled(p, places) for qubit in line for p in self._closing[qubit]]

    def _change(self, qubit: int) -> _Change:
        first, place = self._first_axes[qubit], self._progress.frontier.open_group[qubit]
        group, axis = self._group(qubit, place)
        if axis and all(isinstance(self._order.pieces[number], Turn) for number in group):
            terms, last = self._group(qubit, place + 1)
            return _Change(group, axis, terms, last or first)
        return _Change([], other_axis(first, axis), group, axis or first)

    def _group(self, qubit: int, place: int) -> tuple[list[int], str]:
        """A group of the qubit's, and its axis; nothing if it has no axis."""
        for group in self._order.groups[qubit][place : place + 1]:
            if (piece := self._order.pieces[group[0]]).axes:
                return group, piece.axes[piece.qubits.index(qubit)]
        return [], ""
