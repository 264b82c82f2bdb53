"""Forms of a logical circuit that do the same thing and route differently."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import PermutationGate, get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import (
    BarrierBeforeFinalMeasurements,
    HighLevelSynthesis,
    StarPreRouting,
)

from graphdd_pulse.compiler.search.commuting import CommutingGates
from graphdd_pulse.compiler.transpiling.to_isa import preset_passes
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.private.qiskit import set_layout

ROUTING_BARRIER = "graphdd.routing"  # keeps the router's swaps before the final measurements


class Form:
    """A circuit of one- and two-qubit gates. The state of logical qubit n ends on `ends[n]`."""

    def __init__(self, circuit: QuantumCircuit, ends: list[int]) -> None:
        self.circuit, self.ends = circuit, ends

    @cached_property
    def dag(self) -> DAGCircuit:
        dag = circuit_to_dag(self.circuit, copy_operations=False)
        return BarrierBeforeFinalMeasurements(ROUTING_BARRIER).run(dag)

    @cached_property
    def commuting(self) -> CommutingGates:
        return CommutingGates(self.circuit)

    def layered(self, rng: np.random.Generator | None, distances: Floats | None = None) -> Form:
        """With its commuting gates side by side. `rng` breaks ties, in place of the given order.

        Given the `distances` between its qubits on a device, near pairs go first instead.
        """
        if not self.commuting.can_reorder:
            return self
        blocks = self.commuting.blocks
        lengths = [max(len(block.qubits) - 1, 0) for block in blocks]
        ranks = np.arange(len(blocks)) / len(blocks) if rng is None else rng.random(len(blocks))
        ranks[np.equal(lengths, 0)] = -1  # a gate on one qubit must not hold up a layer
        if distances is not None:
            ranks += [distances[own.qubits[:2]] if len(own.qubits) > 1 else 0 for own in blocks]
        return Form(self.commuting.earliest_first(lengths, ranks.tolist()), self.ends)

    def unpermuted(self) -> QuantumCircuit:
        """The circuit, and then the permutation that brings each qubit back to its own wire."""
        circuit = self.circuit.copy()
        if self.ends != sorted(self.ends):
            circuit.append(PermutationGate(self.ends), circuit.qubits)
        return circuit

    def with_stars_unrolled(self) -> Form | None:
        """Each run of gates round one qubit as gates along a line; None if there is no such run."""
        if self.circuit.num_vars or "store" in self.circuit.count_ops():
            return None  # Qiskit's pass does not follow classical variables
        unrolled = _form_of(PassManager([StarPreRouting()]).run(self.circuit))
        if len(unrolled.circuit) == len(self.circuit):
            return None
        return Form(unrolled.circuit, [unrolled.ends[wire] for wire in self.ends])


def expanded(circuit: QuantumCircuit, target: Target) -> Form:
    """The circuit as level 3 would start to route it, with its composite gates opened too."""
    passes = preset_passes(target, 0, level=3).init
    names = [*get_standard_gate_name_mapping(), "unitary", *target.operation_names]
    passes.append(HighLevelSynthesis(basis_gates=names))
    return _form_of(passes.run(circuit))


def _form_of(circuit: QuantumCircuit) -> Form:
    """A pass that removes swaps leaves the permutation in the circuit's layout."""
    layout = circuit.layout
    set_layout(circuit, None)
    return Form(circuit, layout.final_index_layout() if layout else [*range(circuit.num_qubits)])
