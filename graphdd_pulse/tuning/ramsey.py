"""Fit a qubit's detuning to its Ramsey counts.

    P(1) = middle + amplitude(t) · (cos or sin)(2πδt)

The angles give the mean δ. The error model wants its rms, so a spread from shot to shot, which
shows as an amplitude that fades faster than T1 and dephasing explain, is added in quadrature.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.error_model import phase_variance
from graphdd_pulse.embedding.problem import Record
from graphdd_pulse.tuning.fitting import (
    CLEAR,
    SIGNIFICANT,
    Estimate,
    Point,
    Undecided,
    of_kind,
    read_references,
)

_DISAGREEMENT = 4.0  # standard errors by which the frequencies of two delays may differ
_DRIFT_ERROR = 0.15  # the relative error of the fading that the error model expects


class Arrow(NamedTuple):
    """The qubit's mean Bloch vector in the equatorial plane after one delay, in polar form.

    Attributes:
        turns: Its angle, from −0.5 to 0.5 of a turn.
        relative_error: The standard error of `length` as a fraction of it. This is also the
            standard error of the angle, in radians.
    """

    time_dt: int
    turns: float
    length: float
    relative_error: float


def fit_detuning(points: Sequence[Point], sx_dt: int, noise: Record) -> Estimate:
    """The rms detuning with the sign of its mean, and its standard error, in turns per dt."""
    arrows = list(clear_arrows(points, sx_dt))
    if len(arrows) < 2:
        raise Undecided("the Ramsey signal fades too soon to rule out aliasing")
    mean, mean_error = mean_rate(arrows, sx_dt)
    spread2, spread2_error = _squared_spread(arrows[0], arrows[-1], noise)
    if spread2 < SIGNIFICANT * spread2_error:
        return Estimate(mean, mean_error)
    rms = math.sqrt(mean**2 + spread2)
    return Estimate(
        math.copysign(rms, mean), math.hypot(mean * mean_error, spread2_error / 2) / rms
    )


def clear_arrows(points: Sequence[Point], sx_dt: int, prefix: str = "") -> Iterator[Arrow]:
    """The arrow of each delay, shortest first, until one is too faint for its angle to be read.

    `sx_dt` is added to each delay. With the `prefix` "zz_", the ZZ probes are read.
    """
    middle, _, middle_variance = read_references(points)
    cosines, sines = of_kind(points, f"{prefix}cos"), of_kind(points, f"{prefix}sin")
    for cos, sin in zip(cosines, sines, strict=True):
        x, y = cos.share - middle, sin.share - middle
        length = math.hypot(x, y)
        error = math.sqrt(max(cos.variance, sin.variance) + middle_variance)
        if length < CLEAR * error:
            return
        yield Arrow(cos.probe.idle_dt + sx_dt, math.atan2(y, x) / math.tau, length, error / length)


def mean_rate(arrows: Sequence[Arrow], sx_dt: int) -> tuple[float, float]:
    """The frequency at which the arrows turn, and its standard error, in turns per dt.

    An angle does not show whole turns, so each is unwrapped with the frequency found at the
    previous delay.
    """
    estimates: list[tuple[float, float]] = []
    for time_dt, turns, _, relative_error in arrows:
        turns += round(estimates[-1][0] * time_dt - turns) if estimates else 0
        # How much of the two sx gates counts as free precession depends on their shape.
        error = math.hypot(relative_error / math.tau, turns * sx_dt / 4 / time_dt)
        estimates.append((turns / time_dt, error / time_dt))
    for (rate, error), (later, later_error) in pairwise(estimates):
        if abs(later - rate) > _DISAGREEMENT * math.hypot(error, later_error):
            raise Undecided("the short and the long idles disagree: it is too large, or not steady")
    rates, errors = np.array(estimates).T
    mean, weight = np.average(rates, weights=errors**-2, returned=True)
    # The doubt about the sx gates shifts every delay alike, so averaging does not reduce it.
    gates = np.average([sx_dt / 2 / arrow.time_dt for arrow in arrows], weights=errors**-2)
    return float(mean), math.hypot(weight**-0.5, mean * gates)


def _squared_spread(first: Arrow, last: Arrow, noise: Record) -> tuple[float, float]:
    """The detuning's variance and its error, from how the signal fades: length ∝ exp(−σ²/2)."""
    noise = noise.copy()
    noise["static"] = 0
    early, late = (
        phase_variance(noise, 0.0, float(time_dt), np.empty(0))
        + (noise["decay"] + 2 * noise["white"]) * time_dt
        for time_dt in (first.time_dt, last.time_dt)
    )
    excess = 2 * math.log(first.length / last.length) - (late - early)
    error = math.hypot(
        2 * first.relative_error, 2 * last.relative_error, _DRIFT_ERROR * (late - early)
    )
    scale = math.tau**2 * (last.time_dt**2 - first.time_dt**2)
    return excess / scale, error / scale
