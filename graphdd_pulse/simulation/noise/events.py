"""The events into which a circuit and its noise are written out, in the order that they happen.

`Dephase`, `Fault` and the errors of `Readout` and `Restart` only describe random noise. `realise`
draws it for each shot and puts `Turn` events in its place.
"""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, Clbit, Gate, QuantumCircuit

from graphdd_pulse.simulation.noise.dephasing import Reals, Response


class Turn(NamedTuple):
    """A single-qubit unitary, [[a, −b*], [b, a*]].

    `a` and `b` are numbers, or arrays with an entry for each shot.
    """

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
        """An X gate, in the shots for which `where` is true."""
        return cls(qubit, 1.0 - where, -1j * where)

    def in_frame(self, sign: int, angle: float) -> Turn:
        """The turn that has the same effect if it is moved earlier, to before the gates of a frame.

        Those gates are an rz of `angle` and then, if `sign` is −1, an X.
        """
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
    """T1 and the random errors of pulses, as one channel on a qubit.

    `up` is the chance of 0 -> 1, and `down` that of 1 -> 0. `coherence` scales the state's
    off-diagonal elements.
    """

    qubit: int
    up: float
    down: float
    coherence: float

    def kraus_operators(self) -> list[NDArray[np.float64]]:
        """The channel's Kraus operators, the likeliest first, as Aer tries them in order."""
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
    """Phase noise in consecutive stretches of time, with a pulse's kick between each two."""

    qubit: int
    lengths_s: Reals  # for how long white noise acts in each stretch
    signed_lengths_s: Reals  # the same for a detuning, whose sign each X gate flips
    kicks: tuple[Turn, ...]
    response: Response  # of the 1/f noise, to all the stretches together


class Fault(NamedTuple):
    """With this probability, one Pauli error on these qubits, all being equally likely."""

    qubits: tuple[int, ...]
    probability: float


class Readout(NamedTuple):
    """A measurement, whose bit is wrong with the probability `error`."""

    qubit: int
    clbit: Clbit
    error: float


class Restart(NamedTuple):
    """A reset, which leaves |1> with the probability `error`."""

    qubit: int
    error: float


class Classical(NamedTuple):
    """A classical store, which has no branches, or an `if` or `switch`.

    Each branch is its body and its events. A last branch whose body is None holds the noise of the
    wait, for when no other branch is taken.
    """

    instruction: CircuitInstruction
    branches: tuple[tuple[QuantumCircuit | None, list[Event]], ...]


Event: TypeAlias = Turn | Joint | Decay | Dephase | Fault | Readout | Restart | Classical
