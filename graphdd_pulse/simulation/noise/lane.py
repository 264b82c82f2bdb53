"""One qubit's noise, gathered in the frame that its X and rz gates leave."""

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
    angle: float = 0.0
    lengths_s: list[float] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    kicks: list[tuple[int, Turn]] = field(default_factory=list)  # each after so many lengths
    # Decay takes the Bloch vector's z to z_kept·z + z_gained, and scales x and y by `coherence`.
    z_kept: float = 1.0
    z_gained: float = 0.0
    coherence: float = 1.0
    gate: tuple[int, ...] = ()  # the qubits of the gate under way, whose error covers this time
    z_weight: int = 1
    is_fresh: bool = True  # still in the |0> in which it began

    def wait(self, length_s: float, t1_s: float) -> None:
        is_still = bool(self.gate) or self.is_fresh
        self.lengths_s.append(length_s)
        self.weights.append(0 if is_still else self.sign)
        if not is_still:
            kept = math.exp(-length_s / t1_s)
            self.z_kept *= kept
            self.z_gained = kept * self.z_gained + self.sign * (1 - kept)
            self.coherence *= math.sqrt(kept)

    def take_decay(self, qubit: int) -> list[Event]:
        if self.z_kept >= 1:
            return []
        up, down = ((1 - self.z_kept + way * self.z_gained) / 2 for way in (-1, 1))
        decay = Decay(qubit, up, down, self.coherence)
        self.z_kept, self.z_gained, self.coherence = 1.0, 0.0, 1.0
        return [decay]

    def take_dephasing(self, qubit: int) -> list[Event]:
        """With the kicks, which come in between."""
        cuts = [0, *(count for count, _ in self.kicks), len(self.lengths_s)]
        kicks, self.kicks = tuple(kick for _, kick in self.kicks), []
        if not any(self.weights):
            return [*kicks]
        signed_s = np.append(0.0, np.multiply(self.lengths_s, self.weights))
        lengths_s, signed_s = (np.diff(s.cumsum()[cuts]) for s in (abs(signed_s), signed_s))
        response = respond(self.lengths_s, self.weights)
        self.lengths_s, self.weights = [], []
        return [Dephase(qubit, lengths_s, signed_s, kicks, response)]
