"""One qubit's sweep to its noise figures, with standard errors, or to the reason why not.

    P(1) = middle + amplitude(L) · exp(−loss·n − drift·L²·g(n)/2)     n pulses in a length L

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

from graphdd_pulse.embedding.error_model import best_spacing_dt
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.tuning.circuits import Probe
from graphdd_pulse.tuning.optimum import train_variances

SIGNIFICANT = 3.0  # standard errors
CLEAR = 5.0  # the same, for a signal whose angle is taken
_LEAST_P_VALUE = 1e-3
# An error e shrinks a superposition by 2e, and the error model charges 3e/2 for it.
_COST_PER_LOSS = 0.75


class Undecided(Exception):
    """The data do not decide. The message says why; `drift` is an estimate, if there is one."""

    def __init__(self, reason: str, drift: float | None = None) -> None:
        super().__init__(reason)
        self.drift = drift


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
    loss, drift = values.tolist()
    for value, variance, cause in zip(
        values, covariance.diagonal(), ("the pulses' error", "the dephasing"), strict=True
    ):
        if not value > SIGNIFICANT * math.sqrt(variance):
            raise Undecided(f"{cause} is lost in the shot noise: more shots may decide", drift)
    spacings_dt = [point.probe.idle_dt / point.probe.pulses for point in sweep]
    if not min(spacings_dt) <= best_spacing_dt(_COST_PER_LOSS * loss, drift) <= max(spacings_dt):
        raise Undecided("the best spacing lies outside the sweep", drift)
    slopes = np.array([0.5, -0.5]) / values
    return SweepFit(_COST_PER_LOSS * loss, drift, math.sqrt(slopes @ covariance @ slopes))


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
    """The loss per pulse and the drift, their covariance, and the p-value of the fit."""
    pulses = np.array([point.probe.pulses for point in sweep])
    idles_dt = np.array([point.probe.idle_dt for point in sweep], np.float64)
    shares = np.array([*(point.share for point in sweep), middle])
    errors = np.sqrt([*(point.variance for point in sweep), middle_variance])
    lengths_dt, length_of = np.unique(idles_dt, return_inverse=True)
    exponents = np.column_stack((pulses, idles_dt**2 * train_variances(pulses // 2) / 2))
    units = 1 / exponents.max(axis=0)  # in which every unknown is of order 1

    def misfits(unknowns: Floats) -> Floats:
        curve = unknowns[3:][length_of] * np.exp(-exponents @ (unknowns[:2] * units))
        scaled: Floats = (unknowns[2] + np.append(curve, 0) - shares) / errors
        return scaled

    heights = [shares.max() - middle] * len(lengths_dt)
    fits = (
        least_squares(misfits, (*start, middle, *heights), bounds=(0, np.inf), x_scale="jac")
        for start in ((0.3, 1.0), (10.0, 1.0), (1.0, 30.0))
    )
    best = min(fits, key=lambda fit: fit.cost)
    freedom = len(shares) - len(best.x)
    information = best.jac.T @ best.jac + 1e-9 * np.eye(len(best.x))
    covariance = np.linalg.inv(information)[:2, :2] * max(2 * best.cost / freedom, 1)
    return best.x[:2] * units, covariance * np.outer(units, units), chdtrc(freedom, 2 * best.cost)
