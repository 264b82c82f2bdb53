"""A routing: pieces on numbered wires, in which every two wires that meet will be neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit

from graphdd_pulse.compiler.search.pieces.kinds import Piece, relabelled
from graphdd_pulse.compiler.search.pieces.swaps import with_swaps_merged, without_last_swaps
from graphdd_pulse.compiler.search.pieces.writing import write_pieces
from graphdd_pulse.schedule.read.physical import give_layout


class Routing(NamedTuple):
    """State n starts on wire `starts[n]` and ends on wire `ends[n]`.

    There is one state for each wire: the circuit's qubits, and then spare ones. `places` has the
    physical qubit of each wire, or is None while none are chosen.
    """

    pieces: list[Piece]
    starts: list[int]
    ends: list[int]
    places: list[int] | None = None

    @staticmethod
    def without_swaps(pieces: list[Piece], width: int, places: list[int] | None = None) -> Routing:
        return Routing(pieces, list(range(width)), list(range(width)), places)

    def backwards(self) -> Routing:
        """With the pieces in reverse order, and starts and ends exchanged. None is inverted."""
        return Routing(self.pieces[::-1], self.ends, self.starts, self.places)

    def tidied(self, *, may_start_elsewhere: bool) -> Routing:
        """With its swaps merged, and without those at the end, which a renaming of wires replaces.

        If `may_start_elsewhere`, those at the start go too.
        """
        pieces, ends = without_last_swaps(self.pieces, self.ends)
        starts = self.starts
        if may_start_elsewhere:
            pieces, starts = without_last_swaps(pieces[::-1], starts)
            pieces.reverse()
        return Routing(with_swaps_merged(pieces), starts, ends, self.places)

    def on_qubits(self, qubits: Sequence[int]) -> Routing:
        """The same placed routing, renumbered so that wire n is the physical qubit `qubits[n]`.

        A wire whose place is not among them is dropped, so it must be a spare one that nothing
        touches. A qubit that had no wire gets a spare one.
        """
        assert self.places is not None
        numbers = {qubit: wire for wire, qubit in enumerate(qubits)}
        wires = {at: numbers[qubit] for at, qubit in enumerate(self.places) if qubit in numbers}
        added = sorted(set(range(len(qubits))).difference(wires.values()))
        starts, ends = (
            [*(wires[at] for at in old if at in wires), *added] for old in (self.starts, self.ends)
        )
        return Routing([relabelled(p, wires) for p in self.pieces], starts, ends, list(qubits))


def blank_circuit(logical: QuantumCircuit, width: int) -> QuantumCircuit:
    """An empty circuit on so many physical qubits, with the bits and variables of `logical`."""
    empty = logical.copy_empty_like()
    empty.global_phase = 0
    dag = circuit_to_dag(empty)
    dag.make_physical(width)
    return dag_to_circuit(dag)


def as_circuit(routing: Routing, logical: QuantumCircuit, num_qubits: int) -> QuantumCircuit:
    """A placed routing on a device of this size, with the layout that leads back to `logical`."""
    pieces, starts, ends, _ = routing.on_qubits(range(num_qubits))
    circuit = blank_circuit(logical, num_qubits)
    write_pieces(pieces, circuit)
    moves = dict(zip(starts, ends, strict=True))
    give_layout(
        circuit, logical, starts[: logical.num_qubits], [moves[q] for q in range(num_qubits)]
    )
    return circuit
