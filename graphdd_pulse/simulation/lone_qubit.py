"""Every shot of one qubit at once. Calling Aer for each would take a hundred times as long."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Clbit

from graphdd_pulse.simulation.noise.events import Decay, Event, Readout, Restart, Turn


def run_lone_qubit(
    events: list[Event], shots: int, rng: np.random.Generator
) -> dict[Clbit, NDArray[np.bool_]]:
    """Run realised events on density matrices, kept as ρ11 and ρ10."""
    excited, coherence = np.zeros(shots), np.zeros(shots, np.complex128)
    bits = {}
    for event in events:
        match event:
            case Turn(_, a, b):
                z, a_bar = 1 - 2 * excited, a.conjugate()
                excited = excited + abs(b) ** 2 * z + 2 * (a_bar * b.conjugate() * coherence).real
                coherence = a_bar * b * z + a_bar**2 * coherence - b**2 * coherence.conjugate()
            case Decay(_, up, down, kept):
                excited, coherence = up + (1 - up - down) * excited, kept * coherence
            case Readout(_, clbit):
                bits[clbit] = rng.random(shots) < excited
                excited, coherence = bits[clbit].astype(np.float64), 0 * coherence
            case Restart():
                excited, coherence = 0 * excited, 0 * coherence
    return bits
