"""One qubit's sweep to its noise figures, with standard errors, or to the reason why not.

    P(1) = middle + amplitude · exp(−loss·n − drift·L²·g(n)/2)     n pulses in a length L

g is the error model's. Readout error and T1 only scale the amplitude and move the middle, which
the readout's two reference circuits give.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc

from graphdd_pulse.embedding.spans import Floats
from graphdd_pulse.tuning.circuits import Probe
from graphdd_pulse.tuning.optimum import best_spacing_dt, train_variances

SIGNIFICANT = 3.0  # standard errors
CLEAR = 5.0  # the same, for a signal whose angle is taken
_LEAST_P_VALUE = 1e-3
# An error e shrinks a superposition by 2e, and the error model charges 3e/2 for it.
_COST_PER_LOSS = 0.75


class Undecided(Exception):
    """The data do not decide. The message says why."""


class Point(NamedTuple):
    probe: Probe
    ones: int
    shots: int

    @property
    def share(self) -> float:
        return self.ones / self.shots

    @property
    def variance(self) -> float:
        smoothed = (self.ones + 1) / (self.shots + 2)  # no point is ever certain
        return smoothed * (1 - smoothed) / self.shots


class SweepFit(NamedTuple):
    pulse: float  # as in the error model
    drift: float
    relative_error: float  # of the best spacing


def fit_sweep(points: Sequence[Point]) -> SweepFit:
    middle, middle_variance = readout_middle(points)
    sweep = of_kind(points, "sweep")
    if max((point.share - middle) / math.sqrt(point.variance) for point in sweep) < CLEAR:
        raise Undecided("no pulse spacing kept the phase through the idle")
    values, covariance, p_value = _fit_decay(sweep, middle, middle_variance)
    if p_value < _LEAST_P_VALUE:
        raise Undecided("the counts do not follow the model of drift and pulse error")
    for value, variance, cause in zip(
        values, covariance.diagonal(), ("the pulses' error", "the dephasing"), strict=True
    ):
        if not value > SIGNIFICANT * math.sqrt(variance):
            raise Undecided(f"{cause} is lost in the shot noise: more shots may decide")
    slopes = np.array([0.5, -0.5]) / values
    idle_dt = sweep[0].probe.idle_dt
    fit = SweepFit(
        _COST_PER_LOSS * float(values[0]),
        2 * float(values[1]) / idle_dt**2,
        math.sqrt(slopes @ covariance @ slopes),
    )
    if not 2 <= idle_dt / best_spacing_dt(fit.pulse, fit.drift) <= sweep[-1].probe.pulses:
        raise Undecided("the best spacing lies outside the sweep")
    return fit


def of_kind(points: Sequence[Point], kind: str) -> list[Point]:
    return [point for point in points if point.probe.kind == kind]


def readout_middle(points: Sequence[Point]) -> tuple[float, float]:
    """What an even mixture reads as, and the variance of that."""
    (zero,), (one,) = of_kind(points, "zero"), of_kind(points, "one")
    variance = zero.variance + one.variance
    if one.share - zero.share < CLEAR * math.sqrt(variance):
        raise Undecided("the readout does not tell 0 from 1 with so many shots")
    return (zero.share + one.share) / 2, variance / 4


def _fit_decay(
    sweep: Sequence[Point], middle: float, middle_variance: float
) -> tuple[Floats, Floats, float]:
    """The loss per pulse and drift·L²/2, their covariance, and the p-value of the fit."""
    pulses = np.array([point.probe.pulses for point in sweep])
    shares = np.array([*(point.share for point in sweep), middle])
    errors = np.sqrt([*(point.variance for point in sweep), middle_variance])
    # In units of the densest train's loss, all four unknowns are of order 1.
    exponents = np.column_stack((pulses / pulses[-1], train_variances(pulses // 2)))

    def misfits(unknowns: Floats) -> Floats:
        curve = unknowns[2] * np.exp(-exponents @ unknowns[:2])
        scaled: Floats = (unknowns[3] + np.append(curve, 0) - shares) / errors
        return scaled

    height = shares.max() - middle
    fits = (
        least_squares(misfits, (*start, height, middle), bounds=(0, np.inf), x_scale="jac")
        for start in ((0.3, 2.0), (10.0, 2.0), (1.0, 50.0))
    )
    best = min(fits, key=lambda fit: fit.cost)
    freedom = len(shares) - len(best.x)
    information = best.jac.T @ best.jac + 1e-9 * np.eye(len(best.x))
    covariance = np.linalg.inv(information)[:2, :2] * max(2 * best.cost / freedom, 1)
    units = np.array([1 / pulses[-1], 1])
    return best.x[:2] * units, covariance * np.outer(units, units), chdtrc(freedom, 2 * best.cost)
