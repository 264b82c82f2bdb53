"""Fit the coherent errors: an X pulse's angle and axis errors, and the ZZ rate of an edge.

angle, axis       P(1) = middle ± amplitude · exp(−loss·n) · sin(n·error)     after n pulses
zz_cos, zz_sin    P(1) = middle + amplitude(t) · (cos or sin)(πζt)
"""

import math
from collections.abc import Sequence

import numpy as np

from graphdd_pulse.tuning.fitting import Estimate, Point, Undecided, of_kind, read_references
from graphdd_pulse.tuning.ramsey import clear_arrows, mean_rate

_GATE_ERROR_RAD = 0.01  # the error that the final sx may add
_MISFIT = 5.0  # standard errors by which the best fit may miss the counts


def fit_pulse_error(points: Sequence[Point], kind: str, loss: float) -> Estimate:
    """The size of a pulse's "angle" or "axis" error, in radians.

    Each pulse also shrinks the signal by exp(−loss). A long train can turn the qubit more than
    once, so every error on a fine grid is tried, where a local fit could find the wrong turn.
    """
    readout, trains = read_references(points), of_kind(points, kind)
    pulses = np.array([point.probe.pulses for point in trains])
    heights = readout.amplitude * np.exp(-loss * pulses)
    signals = np.array([point.share - readout.middle for point in trains])
    noises = np.sqrt([point.variance + readout.variance for point in trains])
    noises = np.hypot(noises, _GATE_ERROR_RAD * heights + 0.05 * signals)
    most_rad = math.pi / 2 / pulses.min()
    errors_rad = np.linspace(-most_rad, most_rad, 8001)
    misfits = (((heights * np.sin(errors_rad[:, None] * pulses) - signals) / noises) ** 2).sum(1)
    if misfits.min() > _MISFIT**2:
        raise Undecided(f"the {kind} error is over {most_rad:.1f} rad, or not steady")
    # The spread of the likelihood also covers a second angle that fits nearly as well.
    likelihoods = np.exp((misfits.min() - misfits) / 2)
    mean = np.average(errors_rad, weights=likelihoods)
    spread = math.sqrt(np.average((errors_rad - mean) ** 2, weights=likelihoods))
    return Estimate(abs(float(mean)), spread)


def fit_zz(points: Sequence[Point], partner: int, partner_decay: float) -> Estimate:
    """The size of the ZZ rate ζ with one neighbour, in turns per dt.

    `partner_decay` is dt / T1 of that neighbour.
    """
    of_edge = [point for point in points if point.probe.partner in (None, partner)]
    arrows = list(clear_arrows(of_edge, 0, "zz_"))
    if not arrows:
        raise Undecided("the signal fades too soon")
    rate, error = mean_rate(arrows, 0)
    # The partner spends half the time in |1>. If it decays then, the phase is off: widen the error.
    lost = partner_decay * arrows[-1].time_dt / 4
    return Estimate(2 * abs(rate), 2 * math.hypot(error, lost * rate))
