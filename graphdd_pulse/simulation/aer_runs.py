"""Run a group of qubits on Aer, with other noise in each shot.

Each draw of the noise gives the same series of events, and only the single-qubit turns differ. So
the events become one Aer circuit with a parameterised U gate for each turn, and each shot is one
binding of those parameters.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import (
    CASE_DEFAULT,
    CircuitInstruction,
    Clbit,
    IfElseOp,
    Instruction,
    Measure,
    Parameter,
    QuantumCircuit,
    QuantumRegister,
    Reset,
    SwitchCaseOp,
)
from qiskit.circuit.library import UGate
from qiskit.exceptions import QiskitError

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.simulation.noise.events import (
    Classical,
    Decay,
    Event,
    Joint,
    Readout,
    Restart,
    Turn,
)
from graphdd_pulse.support.aer_methods import MOST_STATEVECTOR_QUBITS, simulator_for


class AerRun:
    """The Aer circuit for a group of qubits. `one_shot` is any one draw of its events.

    That draw gives the circuit its shape, and shows which of Aer's methods can hold the state.
    """

    def __init__(
        self, source: QuantumCircuit, qubits: Sequence[int], one_shot: list[Event]
    ) -> None:
        self.name = source.name
        self.register = QuantumRegister(len(qubits))
        self.wires = dict(zip(qubits, self.register, strict=True))
        self.parameters: list[Parameter] = []
        self.circuit = self._circuit(source, one_shot)
        first = {key: angles[0] for key, angles in self._angles(one_shot, 1).items()}
        simulator = simulator_for(self.circuit.assign_parameters(first))
        if simulator is None:
            raise GraphDDError(
                f"circuit {self.name!r} entangles {len(qubits)} qubits too strongly to simulate: "
                f"the limit for such circuits is {MOST_STATEVECTOR_QUBITS}. Try a narrower one."
            )
        simulator.set_options(max_parallel_experiments=0, fusion_enable=False, shots=1)
        self.simulator = simulator

    def run(
        self, events: list[Event], shots: int, rng: np.random.Generator
    ) -> dict[Clbit, NDArray[np.bool_]]:
        """Run realised events, and return what each classical bit holds in each shot."""
        binds, seed = [self._angles(events, shots)], int(rng.integers(2**62))
        try:
            result = self.simulator.run(self.circuit, binds, seed_simulator=seed).result()
            if not result.success:
                raise QiskitError(result.status)
        except QiskitError as error:
            raise GraphDDError(f"Aer cannot run {self.name!r}: {error.message:.200}") from error
        words = [int(next(iter(shot.data.counts)), 16) for shot in result.results]
        return {
            clbit: np.array([word >> place & 1 for word in words], np.bool_)
            for place, clbit in enumerate(self.circuit.clbits)
        }

    def _angles(self, events: list[Event], shots: int) -> dict[Parameter, list[float]]:
        rows = (np.broadcast_to(row, shots).tolist() for row in _euler_angles(events))
        return dict(zip(self.parameters, rows, strict=True))

    def _circuit(self, source: QuantumCircuit, events: list[Event]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.register, source.clbits, *source.cregs)
        for event in events:
            operation, qubits, clbits = self._instruction(event)
            wires = [self.wires[qubit] for qubit in qubits]
            append_unchecked(circuit, CircuitInstruction(operation, wires, clbits))
        return circuit

    def _instruction(self, event: Event) -> tuple[Any, Sequence[int], Sequence[Clbit]]:
        """An event's operation, physical qubits and clbits. A turn adds three parameters."""
        match event:
            case Turn(qubit):
                self.parameters += [Parameter(f"{name}{len(self.parameters)}") for name in "θφλ"]
                return UGate(*self.parameters[-3:]), [qubit], []
            case Joint(qubits, gate):
                return gate, qubits, []
            case Decay(qubit):
                return Instruction("kraus", 1, 0, event.kraus_operators()), [qubit], []
            case Readout(qubit, clbit):
                return Measure(), [qubit], [clbit]
            case Restart(qubit):
                return Reset(), [qubit], []
            case Classical(instruction, branches):
                qubits = tuple(self.wires) if branches else ()
                return self._classical(event), qubits, instruction.clbits
        raise TypeError(f"{event} has not been realised")

    def _classical(self, event: Classical) -> Any:
        """The store, `if` or `switch`, with the noisy branches in place of its bodies."""
        operation = event.instruction.operation
        if not event.branches:
            return operation
        blank = QuantumCircuit(list(operation.blocks[0].clbits))
        bodies = [
            self._circuit(blank if body is None else body, events)
            for body, events in event.branches
        ]
        if operation.name == "if_else":
            return IfElseOp(operation.condition, *bodies)
        labels = [*(values for values, _ in operation.cases_specifier()), CASE_DEFAULT]
        return SwitchCaseOp(operation.target, zip(labels, bodies, strict=False))


def _euler_angles(events: list[Event]) -> Iterator[Any]:
    """The U angles θ, φ and λ of each turn, in the order of `AerRun.parameters`."""
    for event in events:
        if isinstance(event, Turn):
            a_phase, b_phase = np.angle(event.a), np.angle(event.b)
            yield 2 * np.arctan2(abs(event.b), abs(event.a))
            yield b_phase - a_phase
            yield -b_phase - a_phase
        elif isinstance(event, Classical):
            for _, inner in event.branches:
                yield from _euler_angles(inner)
