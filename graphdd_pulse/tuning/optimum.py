"""The threshold at which the error model gives a qubit's idles their least error.

Under a threshold θ an idle of length L is cut into k = ⌈L/θ⌉ pieces with a pair of pulses each:

    error(L) = 2k·pulse + dephasing_cost(σ²),    σ² of 2k centred pulses, near 0.4·drift·L²/k

Pieces of twice the best pulse spacing would be ideal. They are mostly shorter than θ, down to half
of it, so the best θ is longer than that.
"""

from functools import cache

import numpy as np

from graphdd_pulse.embedding.error_model import (
    QUBIT_NOISE,
    best_spacing_dt,
    dephasing_cost,
    phase_variance,
)
from graphdd_pulse.embedding.problem import Floats, Ints

LONGEST_TYPICAL_IDLE_S = 30e-6
_CANDIDATES = 2 ** np.linspace(0, 1, 25)  # the thresholds to try, as multiples of the ideal piece
_LENGTHS = 400  # how many idle lengths the error is averaged over
_EXACT_PULSES = 32  # with more pulses than this, the variance is taken to fall as 1/pulses


def best_threshold_s(pulse: float, drift: float, dt_s: float) -> float:
    """The threshold that minimises the mean error of idles with log-uniform lengths.

    `pulse` and `drift` are the error model's. Idles shorter than every candidate are left out.
    For a qubit so good that no typical idle would be split, longer idles are assumed.
    """
    piece_dt = 2 * best_spacing_dt(pulse, drift)
    thresholds_dt = piece_dt * _CANDIDATES
    longest_dt = np.clip(LONGEST_TYPICAL_IDLE_S / dt_s, 4 * piece_dt, 16 * piece_dt)
    lengths_dt = np.geomspace(thresholds_dt[0], longest_dt, _LENGTHS)
    pieces = np.ceil(lengths_dt / thresholds_dt[:, None]).astype(np.int64)
    variances = drift * lengths_dt**2 * train_variances(2 * pieces)
    errors = 2 * pieces * pulse + np.vectorize(dephasing_cost)(variances)
    return float(thresholds_dt[np.argmin((errors / lengths_dt).sum(axis=1))] * dt_s)


def train_variances(pulses: Ints) -> Floats:
    """σ² / (drift·L²) for each count of evenly spaced pulses, centred in an idle of length L."""
    exact = np.minimum(pulses, _EXACT_PULSES)
    table = np.array([_exact_variance(count) for count in range(1, _EXACT_PULSES + 1)])
    variances: Floats = table[exact - 1] * exact / pulses
    return variances


@cache
def _exact_variance(pulses: int) -> float:
    noise = np.zeros(1, QUBIT_NOISE)
    noise["drift"] = 1
    return phase_variance(noise[0], 0.0, 1.0, (np.arange(pulses) + 0.5) / pulses)
