"""What happens to the qubits, in order: a circuit with its noise written out."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, Clbit, Gate, QuantumCircuit

from graphdd_pulse.simulation.noise.dephasing import Reals, Response


class Turn(NamedTuple):
    """The unitary [[a, −b*], [b, a*]]; a and b are numbers, or arrays with one for each shot."""

    qubit: int
    a: Any
    b: Any

    @classmethod
    def of_gate(cls, qubit: int, gate: Gate) -> Turn:
        (a, c), (b, d) = gate.to_matrix().tolist()
        phase = cmath.sqrt(a * d - b * c)
        return cls(qubit, a / phase, b / phase)

    @classmethod
    def about_z(cls, qubit: int, angle: Any) -> Turn:
        return cls(qubit, np.exp(-0.5j * angle), 0.0)

    @classmethod
    def flip(cls, qubit: int, where: Any = True) -> Turn:
        return cls(qubit, 1.0 - where, -1j * where)

    def in_frame(self, sign: int, angle: float) -> Turn:
        """The same turn, moved to before an rz of this angle and, if the sign is −1, an X."""
        a, b = (self.a, self.b) if sign > 0 else (self.a.conjugate(), -self.b.conjugate())
        return Turn(self.qubit, a, b * cmath.exp(-1j * angle))

    def then(self, later: Turn) -> Turn:
        a = later.a * self.a - later.b.conjugate() * self.b
        return Turn(self.qubit, a, later.b * self.a + later.a.conjugate() * self.b)


class Joint(NamedTuple):
    """A gate on several qubits, or their ZZ."""

    qubits: tuple[int, ...]
    gate: Gate


class Decay(NamedTuple):
    """T1 and the errors of pulses: the chances of 0 -> 1 and of 1 -> 0, and the coherence kept."""

    qubit: int
    up: float
    down: float
    coherence: float

    def kraus_operators(self) -> list[NDArray[np.float64]]:
        """The likeliest first, as Aer tries them in order."""
        stays = [[1 - self.up, self.coherence], [self.coherence, 1 - self.down]]
        weights, diagonals = np.linalg.eigh(stays)
        parts = [
            (weights[1], np.diag(diagonals[:, 1])),
            (weights[0], np.diag(diagonals[:, 0])),
            (self.up, np.eye(2, k=-1)),
            (self.down, np.eye(2, k=1)),
        ]
        return [math.sqrt(weight) * matrix for weight, matrix in parts if weight > 1e-13]


class Dephase(NamedTuple):
    """Phase noise in stretches of time, with a pulse's coherent error between each two."""

    qubit: int
    lengths_s: Reals  # what white noise acts for
    signed_lengths_s: Reals  # and a static detuning
    kicks: tuple[Turn, ...]
    response: Response  # of the drift, to all the stretches together


class Fault(NamedTuple):
    """With this probability, any Pauli error on these qubits."""

    qubits: tuple[int, ...]
    probability: float


class Readout(NamedTuple):
    qubit: int
    clbit: Clbit
    error: float


class Restart(NamedTuple):
    """A reset, which leaves |1> with the probability `error`."""

    qubit: int
    error: float


class Classical(NamedTuple):
    """A store, or a choice of branches. A last branch with no body is taken if no other is."""

    instruction: CircuitInstruction
    branches: tuple[tuple[QuantumCircuit | None, list[Event]], ...]


Event: TypeAlias = Turn | Joint | Decay | Dephase | Fault | Readout | Restart | Classical
