"""The noise that one qubit has gathered, and that is not yet written out as events.

X and rz gates are not written out when they happen. They change the qubit's *frame*, a sign and an
angle, and the noise is gathered as if it came before them all.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from graphdd_pulse.simulation.noise.dephasing import respond
from graphdd_pulse.simulation.noise.events import Decay, Dephase, Event, Turn


@dataclass
class Lane:
    """What one qubit has gathered since its noise was last written out."""

    now_dt: float
    sign: int = 1  # −1 after an odd number of X gates
    angle: float = 0.0  # the sum of the rz gates, each with the sign at its time
    # The intervals that have passed, and the weight of Z in each: the sign, or 0 for no phase.
    lengths_s: list[float] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    kicks: list[tuple[int, Turn]] = field(default_factory=list)  # (intervals before it, kick)
    # Decay takes the Bloch vector's z to z_kept·z + z_gained, and scales x and y by `coherence`.
    z_kept: float = 1.0
    z_gained: float = 0.0
    coherence: float = 1.0
    gate: tuple[int, ...] = ()  # the qubits of the gate under way, whose error covers this time
    z_weight: int = 1  # how the qubit's Z counts towards ZZ, in this half of that gate
    is_fresh: bool = True  # still in the |0> in which it began

    def wait(self, length_s: float, t1_s: float) -> None:
        """Let time pass. A qubit gathers nothing during a gate, or before its first one."""
        is_still = bool(self.gate) or self.is_fresh
        self.lengths_s.append(length_s)
        self.weights.append(0 if is_still else self.sign)
        if not is_still:
            kept = math.exp(-length_s / t1_s)
            self.z_kept *= kept
            self.z_gained = kept * self.z_gained + self.sign * (1 - kept)
            self.coherence *= math.sqrt(kept)

    def take_decay(self, qubit: int) -> list[Event]:
        """Hand over the decay that was gathered, if any, and start afresh."""
        if self.z_kept >= 1:
            return []
        up, down = ((1 - self.z_kept + way * self.z_gained) / 2 for way in (-1, 1))
        decay = Decay(qubit, up, down, self.coherence)
        self.z_kept, self.z_gained, self.coherence = 1.0, 0.0, 1.0
        return [decay]

    def take_dephasing(self, qubit: int) -> list[Event]:
        """Hand over the dephasing that was gathered, with the kicks in it, and start afresh."""
        cuts = [0, *(count for count, _ in self.kicks), len(self.lengths_s)]
        kicks, self.kicks = tuple(kick for _, kick in self.kicks), []
        if not any(self.weights):
            return [*kicks]
        signed_s = np.append(0.0, np.multiply(self.lengths_s, self.weights))
        lengths_s, signed_s = (np.diff(s.cumsum()[cuts]) for s in (abs(signed_s), signed_s))
        response = respond(self.lengths_s, self.weights)
        self.lengths_s, self.weights = [], []
        return [Dephase(qubit, lengths_s, signed_s, kicks, response)]
