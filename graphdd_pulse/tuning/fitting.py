"""Fit a qubit's decay rate, pulse loss and drift to its pulse-count sweep, with standard errors.

    P(1) = middle + amplitude · exp(−rate·L − loss·n − drift·L²·g(n)/2)     n pulses in a length L

g is `train_variances`, and the rate covers both T1 and white dephasing. The readout's two
reference circuits give the middle and the amplitude.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc

from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.tuning.optimum import train_variances
from graphdd_pulse.tuning.plan import Probe

SIGNIFICANT = 3.0  # standard errors
CLEAR = 5.0  # standard errors that a signal needs before its phase is read
_LEAST_P_VALUE = 1e-3
_GATE_LOSS = 0.01  # how much of the amplitude the two sx gates may take


class Undecided(Exception):
    """The counts do not determine the value being fitted. The message says why."""


class Estimate(NamedTuple):
    value: float
    error: float  # standard

    def scaled(self, factor: float, plus: float = 0.0) -> Estimate:
        return Estimate(self.value * factor + plus, self.error * factor)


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


class Readout(NamedTuple):
    middle: float  # what an even mixture reads as
    amplitude: float  # how far from `middle` a pure state reads
    variance: float  # of either


class SweepFit(NamedTuple):
    rate: Estimate  # per dt
    loss: Estimate  # per pulse
    drift: Estimate  # as in the error model


def of_kind(points: Sequence[Point], kind: str) -> list[Point]:
    return [point for point in points if point.probe.kind == kind]


def read_references(points: Sequence[Point]) -> Readout:
    (zero,), (one,) = of_kind(points, "zero"), of_kind(points, "one")
    variance = zero.variance + one.variance
    if one.share - zero.share < CLEAR * math.sqrt(variance):
        raise Undecided("the readout does not tell 0 from 1 with so many shots")
    return Readout((zero.share + one.share) / 2, (one.share - zero.share) / 2, variance / 4)


def fit_sweep(points: Sequence[Point]) -> SweepFit:
    readout, sweep = read_references(points), of_kind(points, "sweep")
    if max((point.share - readout.middle) / math.sqrt(point.variance) for point in sweep) < CLEAR:
        raise Undecided("no pulse spacing kept the phase through the idle")
    pulses = np.array([point.probe.pulses for point in sweep])
    idles_dt = np.array([point.probe.idle_dt for point in sweep], np.float64)
    observed = np.array([*(point.share for point in sweep), readout.middle, readout.amplitude])
    amplitude_variance = readout.variance + (_GATE_LOSS * readout.amplitude) ** 2
    errors = np.sqrt([*(point.variance for point in sweep), readout.variance, amplitude_variance])
    exponents = np.column_stack((idles_dt, pulses, idles_dt**2 * train_variances(pulses) / 2))
    units = 1 / exponents.max(axis=0)  # in which every unknown is of order 1

    def misfits(unknowns: Floats) -> Floats:
        middle, amplitude = unknowns[3:]
        curve = middle + amplitude * np.exp(-exponents @ (unknowns[:3] * units))
        scaled: Floats = (np.append(curve, (middle, amplitude)) - observed) / errors
        return scaled

    fits = (
        least_squares(misfits, (*start, *observed[-2:]), bounds=(0, np.inf), x_scale="jac")
        for start in ((1.0, 0.3, 1.0), (1.0, 10.0, 1.0), (3.0, 1.0, 30.0))
    )
    best = min(fits, key=lambda fit: fit.cost)
    freedom = len(observed) - len(best.x)
    if chdtrc(freedom, 2 * best.cost) < _LEAST_P_VALUE:
        raise Undecided("the counts do not follow the model of dephasing and pulse error")
    information = best.jac.T @ best.jac + 1e-9 * np.eye(len(best.x))
    variances = np.linalg.inv(information).diagonal()[:3] * max(2 * best.cost / freedom, 1)
    return SweepFit(
        *map(Estimate, (best.x[:3] * units).tolist(), (np.sqrt(variances) * units).tolist())
    )
