"""1/f frequency noise, as a sum of Ornstein-Uhlenbeck processes of equal variance.

Their correlation times are spread evenly in the logarithm. Each obeys dx = −x·dt/τ + √(2/τ)·dW,
so its value after a stretch of time and the phase ∫ w·x dt gathered in it are jointly Gaussian.
They are drawn as such: there is no time step, and a thousand pulses cost no more than one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]

CORRELATION_TIMES_S = np.geomspace(1e-8, 1.0, 13)


class Response(NamedTuple):
    """How one stretch of time changes the processes x, and the phase that a qubit gathers in it.

    The processes have unit variance, so the phase is in seconds until it is multiplied by their
    strength in rad/s. With fresh standard normal numbers n, one for each process, and m:

        x -> memory·x + renewal·n        phase = gain_s·x + shared_s·n + independent_s·m
    """

    memory: Reals
    renewal: Reals
    gain_s: Reals
    shared_s: Reals
    independent_s: float

    @property
    def variance_s2(self) -> float:
        """The variance of the phase, if the processes start in equilibrium."""
        return float(
            self.gain_s @ self.gain_s + self.shared_s @ self.shared_s + self.independent_s**2
        )

    def draw(self, processes: Reals, rng: np.random.Generator) -> tuple[Reals, Reals]:
        """Draw the processes' next values and the phases. Each shot is one column."""
        fresh = rng.standard_normal(processes.shape)
        phases_s = self.gain_s @ processes + self.shared_s @ fresh
        phases_s += self.independent_s * rng.standard_normal(len(phases_s))
        return self.memory[:, None] * processes + self.renewal[:, None] * fresh, phases_s


def respond(lengths_s: Sequence[float], weights: Sequence[float]) -> Response:
    """The response to consecutive intervals, in each of which the weight w of Z is constant.

    The weight is 1 or −1, changing sign at each X gate, or 0 while the qubit gathers no phase.
    """
    spans = np.array(lengths_s)[:, None] / CORRELATION_TIMES_S
    scales_s = np.array(weights)[:, None] * CORRELATION_TIMES_S
    lost, renewed = -np.expm1(-spans), -np.expm1(-2 * spans)

    # gains[i] = scales[i]·lost[i] + exp(−spans[i])·gains[i + 1], solved by doubling.
    gains_s, kept, reach = scales_s * lost, 1 - lost, 1
    while reach < len(spans):
        gains_s[:-reach] += kept[:-reach] * gains_s[reach:]
        kept[:-reach] = kept[:-reach] * kept[reach:]
        reach *= 2
    later_gains_s = np.vstack([gains_s[1:], np.zeros_like(gains_s[:1])])

    # For a short interval the closed form loses its digits, so its series is used.
    within = np.where(spans < 1e-3, spans**3 * (2 / 3 - spans / 2), 2 * (spans - lost) - lost**2)
    crossed_s = scales_s * lost**2
    variance_s2 = scales_s**2 * within + later_gains_s * (2 * crossed_s + later_gains_s * renewed)
    elapsed = spans.cumsum(axis=0)
    covariance_s = np.exp(elapsed - elapsed[-1]) * (crossed_s + later_gains_s * renewed)
    renewal = np.sqrt(-np.expm1(-2 * elapsed[-1]))
    shared_s = covariance_s.sum(axis=0) / renewal
    independent_s = math.sqrt(max(variance_s2.sum() - shared_s @ shared_s, 0.0))
    return Response(np.exp(-elapsed[-1]), renewal, gains_s[0], shared_s, independent_s)


def drift_strength(drift_per_s2: float, t2_s: float) -> float:
    """The rms of each process in rad/s, at which an echo of length T2 decays by exp(−drift·T2²)."""
    if not drift_per_s2:
        return 0.0
    return t2_s * math.sqrt(2 * drift_per_s2 / respond([t2_s / 2] * 2, [1, -1]).variance_s2)
