"""Fit a qubit's decay rate, pulse loss and drift to its sweep, with standard errors.

A *sweep* holds a superposition for a time L with n pulses, for several L and n. The qubit then
reads 1 with the probability

    P(1) = middle + amplitude · exp(−rate·L − loss·n − drift·L²·g(n)/2)

The *rate* covers T1 and white dephasing, which pulses do not change. The *loss* is what each pulse
costs. The *drift* is 1/f dephasing, which pulses reduce by the factor g of `train_variances`. Two
reference circuits, which read |0> and |1>, give the middle and the amplitude.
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

SIGNIFICANT = 3.0  # standard errors by which a value must exceed zero to count
CLEAR = 5.0  # standard errors that a signal needs before its phase is read
_LEAST_P_VALUE = 1e-3  # a fit that is less likely than this is rejected
_GATE_LOSS = 0.01  # how much of the amplitude the two sx gates may take


class Undecided(Exception):
    """The counts do not determine the value being fitted. The message says why."""


class Estimate(NamedTuple):
    """A fitted value and its standard error."""

    value: float
    error: float

    def scaled(self, factor: float, plus: float = 0.0) -> Estimate:
        """The estimate of `value * factor + plus`."""
        return Estimate(self.value * factor + plus, self.error * factor)


class Point(NamedTuple):
    """What one probe measured: how many of its shots read 1."""

    probe: Probe
    ones: int
    shots: int

    @property
    def share(self) -> float:
        return self.ones / self.shots

    @property
    def variance(self) -> float:
        """The variance of `share` that comes from shot noise."""
        smoothed = (self.ones + 1) / (self.shots + 2)  # never 0 or 1, which would give no variance
        return smoothed * (1 - smoothed) / self.shots


class Readout(NamedTuple):
    """How a qubit's readout maps its state to the share of shots that read 1."""

    middle: float  # what an even mixture reads as
    amplitude: float  # how far from `middle` a pure state reads
    variance: float  # of `middle`, and of `amplitude`


class SweepFit(NamedTuple):
    rate: Estimate  # per dt
    loss: Estimate  # per pulse
    drift: Estimate  # per dt², as in the error model


def of_kind(points: Sequence[Point], kind: str) -> list[Point]:
    return [point for point in points if point.probe.kind == kind]


def read_references(points: Sequence[Point]) -> Readout:
    """Calibrate a qubit's readout from its "zero" and "one" probes."""
    (zero,), (one,) = of_kind(points, "zero"), of_kind(points, "one")
    variance = zero.variance + one.variance
    if one.share - zero.share < CLEAR * math.sqrt(variance):
        raise Undecided("the readout does not tell 0 from 1 with so many shots")
    return Readout((zero.share + one.share) / 2, (one.share - zero.share) / 2, variance / 4)


def fit_sweep(points: Sequence[Point]) -> SweepFit:
    """Fit the module's formula by weighted least squares, or raise `Undecided`."""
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
