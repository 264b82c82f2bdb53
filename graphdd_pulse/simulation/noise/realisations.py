"""Draw the random noise anew for each shot, and turn it into single-qubit turns.

Dephasing, Pauli errors and readout errors do not depend on the state, so they can be drawn before
the simulation. T1 does depend on it, so `Decay` events are left as they are.
"""

import math
from collections.abc import Iterable

import numpy as np

from graphdd_pulse.simulation.noise.dephasing import CORRELATION_TIMES_S, Reals
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.simulation.noise.events import (
    Classical,
    Decay,
    Dephase,
    Event,
    Fault,
    Joint,
    Readout,
    Restart,
    Turn,
)

# a and b of I, X, Y and Z
_PAULI_A, _PAULI_B = np.array([1, 0, 0, -1j]), np.array([0, -1j, 1, 0])


def realise(
    events: list[Event],
    qubits: Iterable[int],
    noise: DeviceNoise,
    shots: int,
    rng: np.random.Generator,
) -> list[Event]:
    """The events with no Dephase, Fault or readout error left, and with adjacent turns merged.

    Which events come out does not depend on the draw: only the values in the turns do.
    """
    detunings_hz, processes = {}, {}
    for qubit in qubits:
        mean_hz, rms_hz = noise.fixed_detunings_hz[qubit], noise.rms_detunings_hz[qubit]
        detunings_hz[qubit] = rng.normal(mean_hz, rms_hz, shots)
        processes[qubit] = rng.standard_normal((len(CORRELATION_TIMES_S), shots))
    return _Draw(noise, shots, rng, detunings_hz, processes).through(events)


class _Draw:
    """One draw of the noise for a batch of shots.

    A qubit's turns are multiplied together in `waiting`, until another kind of event needs it.
    """

    def __init__(
        self,
        noise: DeviceNoise,
        shots: int,
        rng: np.random.Generator,
        detunings_hz: dict[int, Reals],
        processes: dict[int, Reals],
    ) -> None:
        self.noise, self.shots, self.rng = noise, shots, rng
        self.detunings_hz, self.processes = detunings_hz, processes
        self.waiting: dict[int, Turn] = {}
        self.out: list[Event] = []

    def through(self, events: list[Event]) -> list[Event]:
        for event in events:
            match event:
                case Turn():
                    self._turn(event)
                case Dephase():
                    self._dephase(event)
                case Fault():
                    self._fault(event)
                case Joint(qubits):
                    self._write(qubits, event)
                case Decay(qubit):
                    self._write([qubit], event)
                case Readout(qubit, _, error):
                    # Flipped before and after, the qubit is misread and yet left as it was.
                    misread = Turn.flip(qubit, self.rng.random(self.shots) < error)
                    self._turn(misread)
                    self._write([qubit], event)
                    self._turn(misread)
                case Restart(qubit, error):
                    self._write([qubit], event)
                    self._turn(Turn.flip(qubit, self.rng.random(self.shots) < error))
                case Classical():
                    self._branch(event)
        return self.out

    def _turn(self, turn: Turn) -> None:
        earlier = self.waiting.get(turn.qubit)
        self.waiting[turn.qubit] = earlier.then(turn) if earlier else turn

    def _write(self, qubits: Iterable[int], *events: Event) -> None:
        """Write out the turns that wait on these qubits, and then the events."""
        self.out += [self.waiting.pop(qubit) for qubit in list(qubits) if qubit in self.waiting]
        self.out += events

    def _dephase(self, event: Dephase) -> None:
        qubit, lengths_s, signed_s, kicks, response = event
        strength = self.noise.drift_strengths[qubit]
        slow = strength * (response.memory @ self.processes[qubit])
        self.processes[qubit], drift_s = response.draw(self.processes[qubit], self.rng)
        # The 1/f phase is drawn only for all the stretches together. Its slow part acts like a
        # detuning, and the rest is divided equally, so that the total is exact.
        phases = np.outer(signed_s, math.tau * self.detunings_hz[qubit] + slow)
        phases += (strength * drift_s - slow * signed_s.sum()) / len(signed_s)
        white = np.sqrt(self.noise.white_variances_per_s[qubit] * lengths_s)
        phases += white[:, None] * self.rng.standard_normal(phases.shape, np.float32)
        # Single precision takes a tenth of the time, and errs by 1e-7 of the phase.
        halves = (phases / 2).astype(np.float32)
        spins = np.empty(phases.shape, np.complex128)
        spins.real, spins.imag = np.cos(halves), np.sin(halves)
        turn = Turn(qubit, spins[0], 0.0)
        for kick, spin in zip(kicks, spins[1:], strict=True):
            _, a, b = turn.then(kick)
            turn = Turn(qubit, a * spin, b * spin.conjugate())
        self._turn(turn)

    def _fault(self, event: Fault) -> None:
        paulis = np.zeros(self.shots, np.int64)
        struck = np.flatnonzero(self.rng.random(self.shots) < event.probability)
        paulis[struck] = self.rng.integers(1, 4 ** len(event.qubits), len(struck))
        for place, qubit in enumerate(event.qubits):
            pauli = paulis >> 2 * place & 3
            self._turn(Turn(qubit, _PAULI_A[pauli], _PAULI_B[pauli]))

    def _branch(self, event: Classical) -> None:
        self._write(self.waiting)
        before, branches = self.processes, []
        for body, events in event.branches:
            # Each branch starts from the same 1/f noise. That changes too slowly for it to
            # matter that we go on from the end of the last branch, whichever was taken.
            inner = _Draw(self.noise, self.shots, self.rng, self.detunings_hz, dict(before))
            inner.through(events)
            inner._write(inner.waiting)
            branches.append((body, inner.out))
            self.processes = inner.processes
        self.out.append(event._replace(branches=tuple(branches)))
