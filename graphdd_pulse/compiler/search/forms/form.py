"""One form of a circuit, and the orders that its pieces may take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.search.pieces.kinds import Piece, without_ladders
from graphdd_pulse.compiler.search.pieces.order import Order
from graphdd_pulse.compiler.search.pieces.reading import cut_into_pieces
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.support.symbolic import Angle


@dataclass(frozen=True, eq=False)
class Form:
    """Pieces that do what `circuit` does, but for a global `phase`.

    The state that should end on qubit n is on `ends[n]` after them.
    """

    circuit: QuantumCircuit
    pieces: list[Piece]
    ends: list[int]
    phase: Angle

    @staticmethod
    def of(circuit: QuantumCircuit) -> Form:
        """The form of a circuit whose composite gates have been opened."""
        return Form(circuit, *cut_into_pieces(circuit))

    @property
    def width(self) -> int:
        return len(self.ends)

    @cached_property
    def order(self) -> Order:
        return Order(self.pieces)

    @cached_property
    def as_given(self) -> list[Piece]:
        """The pieces in the user's order, ready to be routed."""
        return list(without_ladders(self.pieces))

    def layered(
        self, rng: np.random.Generator | None, distances: Floats | None = None
    ) -> list[Piece]:
        """The pieces, reordered so that those that commute run side by side, ready to be routed.

        Of the pieces that can start together, one that holds up more work goes first or, with an
        `rng`, one drawn by lot. Given the `distances` between the qubits on a device, near pairs go
        first.
        """
        if not self.order.can_reorder:
            return self.as_given
        ranks = rng.random(len(self.pieces)) if rng else -np.array(self.order.work_left, float)
        if distances is not None:
            ranks += [distances[p.qubits[:2]] if len(p.qubits) > 1 else 0 for p in self.pieces]
        return list(without_ladders(self.order.earliest_first(ranks.tolist())))
