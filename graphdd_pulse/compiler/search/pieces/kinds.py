"""The pieces that the search cuts a circuit into.

Users write one ZZ rotation as `rzz`, as `cp`, as `cx`, `rz`, `cx`, or in a device's own gates. As
pieces these are all the same: a rotation about a Pauli operator. A piece's `axes` name that
operator, one letter for each qubit. Two pieces commute if they have the same axis on every qubit
that they share. A piece with no axes commutes with nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from qiskit.circuit import CircuitInstruction

from graphdd_pulse.support.symbolic import Angle

Term: TypeAlias = tuple[str, Angle]
"""The axes and the angle of a rotation of two qubits."""


class Turn(NamedTuple):
    """exp(-i·angle·P/2) on one qubit."""

    qubits: tuple[int, ...]
    axes: str
    angle: Angle


class Clifford(NamedTuple):
    """A Clifford gate on one qubit, by its number in `cliffords`, times a global phase."""

    qubits: tuple[int, ...]
    number: int
    phase_rad: float = 0.0
    axes: str = ""


class Controlled(NamedTuple):
    """(1 + P + Q - PQ)/2, which is `cx` for axes ZX and `cz` for ZZ; then a swap, if `swaps`."""

    qubits: tuple[int, ...]
    paulis: str
    swaps: bool = False

    @property
    def axes(self) -> str:
        return "" if self.swaps else self.paulis

    @property
    def native_gates(self) -> int:
        return 1 + self.swaps


class Terms(NamedTuple):
    """Rotations of two qubits that commute, such as XX + YY + ZZ; then a swap, if `swaps`.

    With no terms it is a plain swap.
    """

    qubits: tuple[int, ...]
    terms: tuple[Term, ...]
    swaps: bool = False

    @property
    def axes(self) -> str:
        kinds = {axes for axes, _ in self.terms}
        return kinds.pop() if len(kinds) == 1 and not self.swaps else ""

    @property
    def native_gates(self) -> int:
        return 3 if self.swaps or len({axes for axes, _ in self.terms}) == 3 else 2


class Ladder(NamedTuple):
    """A rotation of three qubits or more, as the two-qubit pieces that make it."""

    qubits: tuple[int, ...]
    axes: str
    parts: tuple[Piece, ...]


class Kept(NamedTuple):
    """An instruction that stays as it is, such as a measurement, an `if` or a `unitary` gate.

    Attributes:
        classical: Wires for the bits and variables that it uses, which keep it in order with others
            that use them. They are numbered below zero.
        links: One entry for each two-qubit gate that it is or holds: the two positions in `qubits`,
            and the number of native gates that the gate takes.
    """

    qubits: tuple[int, ...]
    instruction: CircuitInstruction
    classical: tuple[int, ...] = ()
    links: tuple[tuple[int, int, int], ...] = ()
    axes: str = ""

    @property
    def native_gates(self) -> int:
        return sum(count for _, _, count in self.links)


Piece: TypeAlias = Turn | Clifford | Controlled | Terms | Ladder | Kept


def swap(first: int, second: int) -> Terms:
    return Terms((first, second), (), swaps=True)


def is_swap(piece: Piece) -> bool:
    return isinstance(piece, Terms) and not piece.terms


def is_pair(piece: Piece) -> bool:
    """Whether it has two qubits, and needs a coupler between them."""
    if isinstance(piece, Kept):
        return len(piece.qubits) == 2 and bool(piece.links)
    return len(piece.qubits) == 2


def needs_couplers(piece: Piece) -> bool:
    """Whether the piece is or holds a gate on two qubits or more. A barrier does not."""
    return bool(piece.links) if isinstance(piece, Kept) else len(piece.qubits) > 1


def pair_of(piece: Piece) -> tuple[int, int]:
    """The two qubits of a piece, the lower first."""
    first, second = piece.qubits
    return (first, second) if first < second else (second, first)


def relabelled(piece: Piece, wires: Sequence[int] | Mapping[int, int]) -> Piece:
    """The piece with its qubit n on `wires[n]`."""
    qubits = tuple([wires[qubit] for qubit in piece.qubits])
    return tuple.__new__(type(piece), (qubits, *piece[1:]))  # several times as quick as `_replace`


def without_ladders(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """The pieces, with each `Ladder` replaced by its parts."""
    for piece in pieces:
        yield from piece.parts if isinstance(piece, Ladder) else (piece,)


def joined(first: Terms, second: Terms) -> Terms | None:
    """Two pieces that follow each other on one pair as one; None if their terms do not commute."""
    is_reversed = (first.qubits != second.qubits) != first.swaps
    added = tuple((axes[::-1] if is_reversed else axes, angle) for axes, angle in second.terms)
    if any((a[0] == b[0]) != (a[1] == b[1]) for a, _ in first.terms for b, _ in added):
        return None
    return Terms(first.qubits, first.terms + added, first.swaps != second.swaps)
