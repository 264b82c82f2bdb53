"""Have Qiskit's routing passes work on pieces.

They get a *skeleton*: a circuit with one stand-in gate for each run of pieces on a pair of qubits.
The stand-in's angle is the run's number, by which the pieces are put back afterwards.
"""

from collections import defaultdict
from collections.abc import Sequence

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import RZGate, RZZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PropertySet
from qiskit.transpiler.passes import BarrierBeforeFinalMeasurements, SabreLayout, SabreSwap

from graphdd_pulse.compiler.search.pieces.kinds import Kept, Piece, is_pair, relabelled, swap
from graphdd_pulse.compiler.search.pieces.reading import kept, wires_of_bits
from graphdd_pulse.compiler.search.placing.regions import Region
from graphdd_pulse.compiler.search.routing import Routing, blank_circuit
from graphdd_pulse.private.qiskit import extend_unchecked, standard_gate

_LAST_BARRIER = "graphdd.routing"  # keeps the router's swaps before the final measurements
_SWAP_TRIALS = 4


class Skeleton:
    """The skeleton of pieces on `width` wires. `logical` has their bits and variables."""

    def __init__(self, pieces: Sequence[Piece], logical: QuantumCircuit, width: int) -> None:
        self._runs: list[tuple[tuple[int, ...], list[Piece]]] = []  # each with its wires
        circuit = blank_circuit(logical, width)
        self._bits, self._instructions = list(circuit.qubits), list[CircuitInstruction]()
        self._add(pieces)
        extend_unchecked(circuit, self._instructions)
        dag = circuit_to_dag(circuit, copy_operations=False)
        self.dag = BarrierBeforeFinalMeasurements(_LAST_BARRIER).run(dag)

    def _add(self, pieces: Sequence[Piece]) -> None:
        """Gather the pieces into runs. A one-qubit piece joins the next run on its wire."""
        waiting: dict[int, list[Piece]] = defaultdict(list)  # one-qubit pieces, for the next run
        last_run: dict[int, list[Piece]] = {}
        for piece in pieces:
            wires = piece.qubits
            if is_pair(piece) and not (isinstance(piece, Kept) and piece.classical):
                if (run := last_run.get(wires[0])) is None or run is not last_run.get(wires[1]):
                    run = last_run[wires[0]] = last_run[wires[1]] = self._new_run(wires)
                run += *waiting.pop(wires[0], ()), *waiting.pop(wires[1], ()), piece
            elif isinstance(piece, Kept):
                for wire in wires:
                    last_run.pop(wire, None)
                    if wire in waiting:
                        self._new_run((wire,)).extend(waiting.pop(wire))
                bits = [self._bits[wire] for wire in wires]
                self._instructions.append(piece.instruction.replace(qubits=bits))
            else:
                waiting[wires[0]].append(piece)
        for wire, left in waiting.items():
            self._new_run((wire,)).extend(left)

    def _new_run(self, wires: tuple[int, ...]) -> list[Piece]:
        """Add a stand-in gate on these wires, and return the empty list of its pieces."""
        kind, bits = RZZGate if len(wires) == 2 else RZGate, [self._bits[wire] for wire in wires]
        self._instructions.append(standard_gate(kind, bits, [float(len(self._runs))]))
        self._runs.append((wires, []))
        return self._runs[-1][1]

    def pieces_of(self, dag: DAGCircuit) -> list[Piece]:
        """The pieces of what a pass made of the skeleton."""
        wire_of = {bit: wire for wire, bit in enumerate(dag.qubits)}
        pieces, bit_wires = list[Piece](), wires_of_bits(dag.clbits)
        for instruction in dag_to_circuit(dag, copy_operations=False).data:
            wires = tuple([wire_of[bit] for bit in instruction.qubits])
            if not instruction.is_standard_gate():
                if instruction.label != _LAST_BARRIER:
                    pieces.append(kept(instruction, wires, bit_wires))
            elif instruction.name == "swap":
                pieces.append(swap(*wires))
            else:
                given, run = self._runs[int(instruction.params[0])]
                moved = dict(zip(given, wires, strict=True))
                pieces += [relabelled(piece, moved) for piece in run]
        return pieces

    def routed(
        self, region: Region, seed: int, start: Sequence[int], *, trials: int, passes: int
    ) -> Routing:
        """Sabre's routing with the fewest swaps, from `start` and from `trials` random layouts.

        `start` is a wire of the region for each of ours, or is empty. Each layout is first improved
        by routing the circuit forwards and backwards, `passes` times.
        """
        sabre = SabreLayout(
            region.target,
            seed=seed,
            max_iterations=passes,
            layout_trials=trials,
            swap_trials=_SWAP_TRIALS,
        )
        if start:
            layout = Layout(dict(zip(self.dag.qubits, start, strict=True)))
            sabre.property_set["sabre_starting_layouts"] = [layout]
        dag = sabre.run(self.dag)
        starts = [sabre.property_set["layout"][bit] for bit in self.dag.qubits]
        starts += sorted(set(range(len(region.qubits))).difference(starts))
        moves = _moves(dag, sabre.property_set)
        return Routing(self.pieces_of(dag), starts, [moves[wire] for wire in starts], region.qubits)


def continued(
    routing: Routing, pieces: Sequence[Piece], logical: QuantumCircuit, region: Region, seed: int
) -> Routing:
    """A placed routing that lies in the region, followed by these pieces as Sabre routes them."""
    done, starts, ends, places = routing.on_qubits(region.qubits)
    skeleton = Skeleton([relabelled(piece, ends) for piece in pieces], logical, len(ends))
    sabre = SabreSwap(region.target, heuristic="decay", seed=seed, trials=2 * _SWAP_TRIALS)
    dag = sabre.run(skeleton.dag)
    moves = _moves(dag, sabre.property_set)
    return Routing(done + skeleton.pieces_of(dag), starts, [moves[wire] for wire in ends], places)


def _moves(dag: DAGCircuit, properties: PropertySet) -> list[int]:
    """For each wire, the wire to which Sabre's swaps take its state."""
    return [properties["final_layout"][bit] for bit in dag.qubits]
