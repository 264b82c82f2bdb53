"""Run one or two qubits as state vectors in NumPy, with all shots at once.

Tuning experiments are made of many such small groups, and Aer would take a millisecond a shot.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Clbit

from graphdd_pulse.simulation.noise.events import Decay, Event, Joint, Readout, Restart, Turn

MOST_QUBITS = 2
_PROJECTORS = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])
_RESETS = np.array([np.diag([1.0, 0.0]), np.eye(2, k=1)])


def run_few_qubits(
    qubits: Sequence[int], events: list[Event], shots: int, rng: np.random.Generator
) -> dict[Clbit, NDArray[np.bool_]]:
    """Run realised events. The state has an axis for each qubit, and then one for the shots."""
    state = np.zeros((*[2] * len(qubits), shots), np.complex128)
    state[(0,) * len(qubits)] = 1
    bits = {}
    for event in events:
        match event:
            case Turn(qubit, a, b):
                view = np.moveaxis(state, qubits.index(qubit), 0)
                view[:] = a * view[0] - np.conj(b) * view[1], b * view[0] + np.conj(a) * view[1]
            case Joint(ends, gate):
                axes = [qubits.index(end) for end in reversed(ends)]  # Qiskit's order
                view = np.moveaxis(state, axes, range(len(axes)))
                view[:] = (gate.to_matrix() @ view.reshape(2 ** len(axes), -1)).reshape(view.shape)
            case Decay(qubit):
                _jump(state, qubits.index(qubit), np.array(event.kraus_operators()), rng)
            case Readout(qubit, clbit):
                bits[clbit] = _jump(state, qubits.index(qubit), _PROJECTORS, rng) == 1
            case Restart(qubit):
                _jump(state, qubits.index(qubit), _RESETS, rng)
    return bits


def _jump(
    state: NDArray[np.complex128], axis: int, operators: NDArray[Any], rng: np.random.Generator
) -> NDArray[np.int64]:
    """Draw one of the Kraus operators for each shot, apply it in place, and return its index."""
    view, shots = np.moveaxis(state, axis, 0), np.arange(state.shape[-1])
    outcomes = np.tensordot(operators, view, 1).reshape(len(operators), -1, len(shots))
    chances = (outcomes.real**2 + outcomes.imag**2).sum(axis=1)
    limits = chances.cumsum(axis=0)
    chosen: NDArray[np.int64] = (limits[:-1] <= rng.random(len(shots)) * limits[-1]).sum(axis=0)
    view[:] = (outcomes[chosen, :, shots].T / np.sqrt(chances[chosen, shots])).reshape(view.shape)
    return chosen
