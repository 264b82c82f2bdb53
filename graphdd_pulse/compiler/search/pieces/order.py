"""The orders in which pieces give the same operator.

On each wire, a run of pieces with one axis is a *group*. The groups of a wire keep their order, and
the pieces within a group may come in any. A piece is *ready* once the groups before it are done.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from graphdd_pulse.compiler.search.pieces.kinds import Clifford, Kept, Ladder, Piece, Turn


class Order:
    """The groups of a list of pieces. A piece is known by its number in that list.

    Attributes:
        wires: For each piece, its qubits and its classical wires.
        groups: For each wire, its groups in order, each a list of the numbers of pieces.
    """

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces = pieces
        self.wires = [p.qubits + p.classical if isinstance(p, Kept) else p.qubits for p in pieces]
        self.groups: dict[int, list[list[int]]] = defaultdict(list)
        last_axes: dict[int, str] = {}
        for number, (piece, wires) in enumerate(zip(pieces, self.wires, strict=True)):
            for wire, axis in zip(wires, piece.axes or [""] * len(wires), strict=True):
                if not axis or axis != last_axes.get(wire):
                    self.groups[wire].append([])
                self.groups[wire][-1].append(number)
                last_axes[wire] = axis

    def partners(self, group: list[int]) -> set[frozenset[int]]:
        """The sets of qubits that the pieces of a group join."""
        joined = (self.pieces[number].qubits for number in group)
        return {frozenset(qubits) for qubits in joined if len(qubits) > 1}

    @cached_property
    def can_reorder(self) -> bool:
        """Whether some pieces on different pairs of qubits may change places."""
        groups = (group for lane in self.groups.values() for group in lane if len(group) > 1)
        return any(len(self.partners(group)) > 1 for group in groups)

    @cached_property
    def lengths(self) -> list[int]:
        """How long each piece takes, in native two-qubit gates."""
        return [_length(piece) for piece in self.pieces]

    @cached_property
    def work_left(self) -> list[int]:
        """For each piece, roughly how many native gates in a row are left once it is ready.

        On each of its wires, that is the length of its whole group, plus the most that is left for
        any piece of the next group. The wire with the most counts.
        """
        left, lengths = [0] * len(self.pieces), self.lengths
        groups = {wire: list(lane) for wire, lane in self.groups.items()}
        after, longest, load = (dict.fromkeys(groups, 0) for _ in range(3))
        for number in reversed(range(len(left))):
            for wire in self.wires[number]:
                if number == groups[wire][-1][-1]:
                    after[wire], longest[wire] = longest[wire], 0
                    load[wire] = sum([lengths[member] for member in groups[wire][-1]])
                left[number] = max(left[number], after[wire] + load[wire])
            for wire in self.wires[number]:
                longest[wire] = max(longest[wire], left[number])
                if number == groups[wire][-1][0]:
                    groups[wire].pop()
        return left

    def earliest_first(self, ranks: Sequence[float]) -> list[Piece]:
        """The pieces in an order that always takes one that can start first.

        Of those that can start together, the one with the lowest rank goes.
        """
        frontier, lengths = Frontier(self), self.lengths
        # What takes no time must not hold up a layer.
        queue = [(0, bool(lengths[number]), ranks[number], number) for number in frontier.first]
        heapq.heapify(queue)
        free, ordered = dict.fromkeys(self.groups, 0), []
        while queue:
            hoped, *rank, number = heapq.heappop(queue)
            start = max([free[wire] for wire in self.wires[number]], default=0)
            if start > hoped:
                heapq.heappush(queue, (start, bool(rank[0]), rank[1], number))
                continue
            ordered.append(self.pieces[number])
            for wire in self.wires[number]:
                free[wire] = start + lengths[number]
            for later in frontier.finish(number):
                heapq.heappush(
                    queue, (start + lengths[number], bool(lengths[later]), ranks[later], later)
                )
        return ordered


class Frontier:
    """Tracks which pieces of an order are done and which are ready. `first` are ready at once."""

    def __init__(self, order: Order) -> None:
        self._order = order
        self.is_done = [False] * len(order.pieces)
        self.open_group = dict.fromkeys(order.groups, -1)  # by wire, its place in `order.groups`
        self._left_in_group: dict[int, int] = {}
        self._wires_awaited = [len(wires) for wires in order.wires]
        self.first = [number for number, count in enumerate(self._wires_awaited) if not count]
        for wire in order.groups:
            self.first += self._open_next_group(wire)

    def finish(self, number: int) -> list[int]:
        """Mark a ready piece as done, and return those that this makes ready."""
        self.is_done[number], ready = True, []
        for wire in self._order.wires[number]:
            self._left_in_group[wire] -= 1
            if not self._left_in_group[wire]:
                ready += self._open_next_group(wire)
        return ready

    def _open_next_group(self, wire: int) -> list[int]:
        """Move a wire on to its next group, and return the pieces that this makes ready."""
        self.open_group[wire] += 1
        lane, place = self._order.groups[wire], self.open_group[wire]
        group = lane[place] if place < len(lane) else []
        self._left_in_group[wire] = len(group)
        for number in group:
            self._wires_awaited[number] -= 1
        return [number for number in group if not self._wires_awaited[number]]


def _length(piece: Piece) -> int:
    if isinstance(piece, Turn | Clifford):
        return 0
    return sum(map(_length, piece.parts)) if isinstance(piece, Ladder) else piece.native_gates
