"""Choose, coupler by coupler, whether two terms on one pair are merged, where `rzz` is on offer.

Merged, two terms take two `cz` and about two more one-qubit gates on each qubit. That gains on a
*dear* coupler, whose `rzz` is poor, so there they are brought together. Elsewhere two `rzz` are
better, and a *divider*, which is a labelled barrier, keeps Qiskit's optimiser from merging them.
"""

from collections.abc import Iterator

from qiskit.circuit import Barrier, CircuitInstruction, QuantumCircuit

from graphdd_pulse.compiler.search.pieces.gathering import gathered, is_bound_term
from graphdd_pulse.compiler.search.pieces.kinds import Clifford, Kept, Piece, Turn, pair_of
from graphdd_pulse.compiler.search.placing.placer import Placer
from graphdd_pulse.compiler.search.placing.usage import PAIR, TERM
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.private.qiskit import extend_unchecked

_LABEL = "graphdd.apart"


def arranged_for_rzz(routing: Routing, placer: Placer) -> Routing:
    """A placed routing, with the terms of dear couplers gathered, and dividers between others."""
    assert routing.places is not None
    savings = {}
    for pair in sorted({pair_of(piece) for piece in routing.pieces if is_bound_term(piece)}):
        at = routing.places[pair[0]], routing.places[pair[1]]
        turns = sum(placer.errors("sx").get((qubit,), 0.0) for qubit in at)
        savings[pair] = placer.errors(TERM).get(at, 0) - placer.errors(PAIR).get(at, 0) - turns
    dear = sorted((pair for pair in savings if savings[pair] > 0), key=lambda pair: -savings[pair])
    return routing._replace(pieces=list(_divided(gathered(routing.pieces, dear), set(dear))))


def without_dividers(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit without the barriers that `arranged_for_rzz` added."""
    steps = [step for step in circuit.data if step.label != _LABEL]
    if len(steps) == len(circuit):
        return circuit
    bare = circuit.copy_empty_like()
    extend_unchecked(bare, steps)
    return bare


def _divided(pieces: list[Piece], dear: set[tuple[int, int]]) -> Iterator[Piece]:
    """The pieces, with a divider between two terms in a row on any pair that is not dear."""
    divider = CircuitInstruction(Barrier(2, label=_LABEL))
    last: dict[int, Piece] = {}  # by wire, leaving out one-qubit gates
    for piece in pieces:
        if is_bound_term(piece) and pair_of(piece) not in dear:
            one, other = map(last.get, piece.qubits)
            if one is not None and one is other and is_bound_term(one):
                yield Kept(piece.qubits, divider)
        if not isinstance(piece, Turn | Clifford):
            last |= dict.fromkeys(piece.qubits, piece)
        yield piece
