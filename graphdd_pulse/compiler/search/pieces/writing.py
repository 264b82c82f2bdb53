"""Write pieces as `rz`, `sx`, `x` and `cz`, with no more gates for an unbound angle than a number.

An `rz` is free, and both it and `cz` act about Z. So each qubit's Clifford gates are put off in a
frame (see `cliffords`), and an `sx` is written only when the qubit's next gate is about another
axis than its last. Where a piece leaves a choice of axis, the qubit's last one is taken.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import networkx as nx
from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate

from graphdd_pulse.compiler.search.pieces.cliffords import (
    BASES,
    BEFORE,
    IDENTITY,
    INVERSE,
    PRODUCT,
    QUARTER_TURNS,
    Frames,
    other_axis,
    quarter_turns,
    signed,
)
from graphdd_pulse.compiler.search.pieces.kinds import (
    Clifford,
    Controlled,
    Kept,
    Piece,
    Term,
    Terms,
    Turn,
    is_pair,
    pair_of,
)
from graphdd_pulse.private.qiskit import extend_unchecked, standard_gate
from graphdd_pulse.support.symbolic import Angle

_QUARTER_RAD = math.pi / 2
# Each Clifford gate as numbers of quarter turns about Z, X and Z. Where several ways give one gate,
# the one with the fewest turns is listed last, and so is kept.
_EULER_TURNS = {
    PRODUCT[QUARTER_TURNS["Z"][last]][PRODUCT[QUARTER_TURNS["X"][x]][QUARTER_TURNS["Z"][first]]]: (
        first,
        x,
        last,
    )
    for last, first, x in product(range(7, -1, -1), range(7, -1, -1), (2, 1, 0))
}
# By axis and sign, the quarter turns about Z after which an `sx` takes it to +Z.
TURNS_BEFORE_SX = {("Y", 1): 0, ("X", 1): 1, ("Y", -1): 2, ("X", -1): 3}


def write_pieces(pieces: Sequence[Piece], circuit: QuantumCircuit) -> None:
    """Add pieces that hold no `Ladder` to a circuit, and their share of its global phase."""
    Writer(circuit, pieces).write(pieces)


class Writer:
    """Writes pieces into `circuit`.

    The `pieces` given here serve only to colour the qubits, so that neighbours differ. Where
    nothing else decides, the lower colour is a term's control, so that each qubit keeps one part
    throughout.
    """

    def __init__(self, circuit: QuantumCircuit, pieces: Iterable[Piece]) -> None:
        self._circuit, self._bits = circuit, list(circuit.qubits)
        self._frames, self._written = Frames(circuit.num_qubits), list[CircuitInstruction]()
        graph = nx.Graph(sorted({pair_of(piece) for piece in pieces if is_pair(piece)}))
        self._colours: dict[int, int] = nx.greedy_color(graph, "connected_sequential_bfs")

    def write(self, pieces: Iterable[Piece]) -> None:
        """Add the pieces to the circuit, and then all the gates and the phase that are owed."""
        for piece in pieces:
            if isinstance(piece, Turn):
                self._turn(piece.qubits[0], piece.axes, piece.angle)
            elif isinstance(piece, Clifford):
                self._frames.apply(piece.qubits[0], piece.number)
                self._frames.phase_rad += piece.phase_rad
            elif isinstance(piece, Controlled):
                self._controlled_piece(piece)
            elif isinstance(piece, Terms):
                self._terms(piece)
            else:
                assert isinstance(piece, Kept)
                self._settle(piece.qubits)
                bits = [self._bits[qubit] for qubit in piece.qubits]
                self._written.append(piece.instruction.replace(qubits=bits))
        self._settle(range(len(self._bits)))
        extend_unchecked(self._circuit, self._written)
        self._circuit.global_phase += self._frames.phase_rad

    def _controlled_piece(self, piece: Controlled) -> None:
        """One `cz`, or two with a swap: one of the swap's three `cx` cancels the gate itself."""
        if not piece.swaps:
            self._controlled(piece.qubits, piece.paulis)
            return
        (a, b), (p, q) = piece.qubits, tuple(piece.paulis)
        bases = BASES[p, self._spare_axis(a, p)], BASES[self._spare_axis(b, q), q]
        self._apply(piece.qubits, [INVERSE[basis] for basis in bases])
        self._controlled((b, a), "ZX")
        self._controlled((a, b), "ZX")
        self._apply((b, a), bases)

    def _terms(self, piece: Terms) -> None:
        """Terms on up to two axes are turns between two controlled gates. All else takes three."""
        (a, b), terms = piece.qubits, list(piece.terms)
        p, q = tuple(terms[0][0]) if terms else (other_axis(self._axis(a)), self._axis(b))
        # Qubit a is the target. If it always is, it needs no `sx` between its terms.
        if (self._axis(a) != p, self._colours[a]) < (self._axis(b) != q, self._colours[b]):
            a, b, p, q, terms = b, a, q, p, [(axes[::-1], angle) for axes, angle in terms]
        others = [axes for axes, _ in terms if axes != p + q]
        second = others[0] if others else self._spare_axis(a, p) + other_axis(q)
        if piece.native_gates == 3:
            bases = BASES[p, second[0]], BASES[q, other_axis(q, second[1])]
            self._in_three_gates((a, b), terms, bases, swaps=piece.swaps)
            return
        self._controlled((a, b), second[0] + q)
        for axes, angle in terms:
            self._turn(*((a, p) if axes == p + q else (b, axes[1])), angle)
        self._controlled((a, b), second[0] + q)

    def _in_three_gates(
        self, qubits: tuple[int, int], terms: list[Term], bases: tuple[int, int], *, swaps: bool
    ) -> None:
        """The circuit of Vatan and Williams (PRA 69, 032315), in bases that make it fit.

        Its three `cx` are a swap, and its three turns are ZZ, XY and YX. A quarter turn more of
        each undoes the swap.
        """
        (a, b), extra_rad = qubits, 0.0 if swaps else _QUARTER_RAD
        angles: dict[str, list[Angle]] = {"Z": [extra_rad], "X": [extra_rad], "Y": [-extra_rad]}
        for axes, angle in terms:
            (axis, sign), (_, other_sign) = BEFORE[bases[0]][axes[0]], BEFORE[bases[1]][axes[1]]
            angles[axis].append(signed(angle, sign * other_sign))
        self._apply(qubits, [INVERSE[basis] for basis in bases])
        self._controlled((b, a), "ZX")
        for angle in angles["Z"]:
            self._turn(a, "Z", angle)
        for angle in angles["X"]:
            self._turn(b, "Y", angle)
        self._controlled((a, b), "ZX")
        for angle in angles["Y"]:
            self._turn(b, "Y", angle)
        self._controlled((b, a), "ZX")
        if not swaps:
            self._apply(qubits, (QUARTER_TURNS["Z"][-1], QUARTER_TURNS["Z"][1]))
            self._frames.phase_rad += math.pi / 4
        self._apply((b, a) if swaps else qubits, bases)

    def _turn(self, qubit: int, axis: str, angle: Angle) -> None:
        if (count := quarter_turns(angle)) is not None:
            self._frames.apply(qubit, QUARTER_TURNS[axis][count])
        else:
            sign = self._bring_to_z(qubit, axis)
            self._gate(RZGate, (qubit,), signed(angle, sign))

    def _controlled(self, qubits: tuple[int, ...], paulis: str) -> None:
        for qubit, axis in zip(qubits, paulis, strict=True):
            self._bring_to_z(qubit, axis)
        self._frames.controlled(qubits, paulis)
        self._cz(qubits)

    def _cz(self, qubits: tuple[int, ...]) -> None:
        self._gate(CZGate, qubits)

    def _apply(self, qubits: Sequence[int], gates: Sequence[int]) -> None:
        for qubit, gate in zip(qubits, gates, strict=True):
            self._frames.apply(qubit, gate)

    def _axis(self, qubit: int) -> str:
        """The axis of the circuit that is now the qubit's physical Z."""
        return BEFORE[INVERSE[self._frames.owed[qubit]]]["Z"][0]

    def _spare_axis(self, qubit: int, taken: str) -> str:
        """An axis other than `taken`: the qubit's present one if it can be, which costs no `sx`."""
        return other_axis(taken) if self._axis(qubit) == taken else self._axis(qubit)

    def _bring_to_z(self, qubit: int, axis: str, sign: int = 1) -> int:
        """Make an axis the physical Z, and return its sign: `sign`, if there is a choice."""
        seen, seen_sign = self._frames.seen(qubit, axis)
        if seen == "Z":
            return seen_sign
        self._pay(qubit, TURNS_BEFORE_SX[seen, seen_sign * sign], 1, 0)
        return sign

    def _settle(self, qubits: Sequence[int]) -> None:
        """Write all that is owed on these qubits."""
        for qubit in qubits:
            if self._frames.owed[qubit] != IDENTITY:
                self._pay(qubit, *_EULER_TURNS[self._frames.owed[qubit]])

    def _pay(self, qubit: int, *counts: int) -> None:
        """Write so many quarter turns about Z, X and Z, and take them off what is owed."""
        for axis, count in zip("ZXZ", counts, strict=True):
            if count and axis == "Z":
                self._gate(RZGate, (qubit,), count * _QUARTER_RAD)
            elif count:
                self._gate(SXGate if count == 1 else XGate, (qubit,))
                self._frames.phase_rad -= count * math.pi / 4
            self._frames.owe(qubit, QUARTER_TURNS[axis][-count])

    def _gate(self, kind: type[Gate], qubits: tuple[int, ...], *angles: Angle) -> None:
        self._written.append(standard_gate(kind, [self._bits[qubit] for qubit in qubits], angles))
