"""The phases of a train of pulses on a given qubit, and what the train costs."""

import math

import numpy as np

from graphdd_pulse.embedding.error_model import Noise, coherent_sums, dephasing_costs
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.embedding.sequences import ROBUST, BaseSequence
from graphdd_pulse.schedule.device import Device


class Trains:
    """The trains that a sequence gives on one device.

    `sizes` has the number of pulses in the sequence, and then those in the shorter sequences that
    stand in for it where it does not fit.
    """

    def __init__(self, sequence: BaseSequence, noise: Noise, device: Device) -> None:
        self.sizes = np.array([len(train) for train in sequence.trains], np.int64)
        self.is_robust = sequence.name == ROBUST
        self._sequence, self._noise, self._device = sequence, noise, device
        self._made: dict[tuple[int, int], list[float]] = {}

    def phases(self, qubit: int, count: int) -> list[float]:
        """The phase in radians of each pulse in a train of `count` pulses."""
        if (qubit, count) not in self._made:
            phases, noise = self._plain_phases(count), self._noise.qubits[qubit]
            if self.is_robust and not self._device.has_frame_change(qubit):
                phases = [0.0] * count
            elif self.is_robust and count == 2 and noise["angle"] > noise["axis"]:
                phases = [0.0, math.pi]  # a pair can cancel only one error, so take the larger
            self._made[qubit, count] = phases
        return self._made[qubit, count]

    def costs(self, most: int) -> Floats:
        """The error of a train: a row for each qubit, a column for 0, 2, … `most` pulses."""
        noise, counts = self._noise.qubits[:, None], np.arange(0, most + 1, 2)
        phases = np.array(
            [phase for count in counts.tolist() for phase in self._plain_phases(count)]
        )
        along, across = coherent_sums(phases, np.repeat(counts // 2, counts), len(counts))
        variances = noise["angle"] * along + noise["axis"] * across
        if self.is_robust:
            variances[:, 1:2] = 4 * np.minimum(noise["angle"], noise["axis"])
        costs: Floats = counts * noise["pulse"] + dephasing_costs(variances)
        return costs

    def _plain_phases(self, count: int) -> list[float]:
        """The sequence's phases, whatever the qubit.

        For Aer they are Clifford, so that it can still run a wide Clifford circuit quickly.
        """
        return self._sequence.phases(count, clifford=self._device.is_aer)
