"""Move one node's flips downhill in the error model, its neighbours held still.

In the small-error limit the cost is a sum of squared residuals, each piecewise linear in the
flip times, plus the smooth drift term. A few damped Newton steps reach a local minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.error_model import drift_kernel, sign_step, square
from graphdd_pulse.embedding.jit import inner_in_place
from graphdd_pulse.embedding.problem import GROUND, Floats, Record, Records
from graphdd_pulse.embedding.pulse_grid import Bounds, copy_flips
from graphdd_pulse.embedding.residuals import count_up_to, residual_dt, signed_length_dt

_CONVERGED = 0.03  # a step that gains less than this share of one pulse's cost is the last


class Surroundings(NamedTuple):
    """All that one node's cost depends on, besides its own flips."""

    bounds: Bounds
    node: Record
    noise: Record
    train_costs: Floats  # of the pulses themselves, by the number of pairs
    terms: Records
    pool_dt: Floats
    zz_rates: Floats


class Workspace(NamedTuple):
    """Buffers for `descend`, made once so that the compiled loops make no arrays."""

    gradients: Floats  # of the accepted point and of the trial
    hessians: Floats  # likewise; lower triangles
    factor: Floats  # the Cholesky factor
    slopes: Floats
    trial_dt: Floats


def workspace(most_flips: int) -> Workspace:
    size = most_flips
    return Workspace(
        np.zeros((2, size)),
        np.zeros((2, size, size)),
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
    )


@inner_in_place
def descend(
    around: Surroundings, flips_dt: Floats, count: int, steps: int, work: Workspace
) -> float:
    """Improve flips_dt[:count] in place, ignoring the grid, and return their small-error cost."""
    _confine(around.bounds, flips_dt, count)
    now = 0
    cost = _expand(around, flips_dt, count, work, now)
    damping = 0.01
    for _ in range(steps):
        gain = _newton_step(around.bounds, flips_dt, count, damping, work, now)
        if 0 <= gain < _CONVERGED * around.noise["pulse"]:
            break
        trial = math.inf
        if gain > 0:
            _confine(around.bounds, work.trial_dt, count)
            trial = _expand(around, work.trial_dt, count, work, 1 - now)
        if trial < cost:
            copy_flips(work.trial_dt, flips_dt, 0, count)
            cost, now, damping = trial, 1 - now, damping / 3
        else:
            damping *= 12
    return cost


@inner_in_place
def _confine(bounds: Bounds, flips_dt: Floats, count: int) -> None:
    """Push the flips apart, and inward, until their pulses fit side by side in the node."""
    limit_dt = bounds.start_dt + bounds.pulse_dt / 2
    for index in range(count):
        flips_dt[index] = max(flips_dt[index], limit_dt)
        limit_dt = flips_dt[index] + bounds.pulse_dt
    limit_dt = bounds.end_dt - bounds.pulse_dt / 2
    for index in range(count - 1, -1, -1):
        flips_dt[index] = min(flips_dt[index], limit_dt)
        limit_dt = flips_dt[index] - bounds.pulse_dt


@inner_in_place
def _expand(around: Surroundings, flips_dt: Floats, count: int, work: Workspace, at: int) -> float:
    """The cost at these flips; its derivatives go to work.gradients[at] and work.hessians[at]."""
    gradient, hessian, slopes = work.gradients[at], work.hessians[at], work.slopes
    noise, pool_dt = around.noise, around.pool_dt
    start_dt, end_dt = float(around.bounds.start_dt), float(around.bounds.end_dt)
    for row in range(count):
        gradient[row], slopes[row] = 0.0, -sign_step(row, count)
        for column in range(row + 1):
            hessian[row, column] = 0.0

    cost = 0.0
    z_dt = signed_length_dt(start_dt, end_dt, flips_dt, count)
    harm = around.node["to_phase"]
    if harm:
        cost += _add_square(harm * noise["static"] / 4, z_dt, slopes, 0, count, gradient, hessian)
        cost += _add_drift(noise, harm, start_dt, end_dt, flips_dt, count, gradient, hessian)
    elif around.node["kind"] == GROUND:
        decay = around.node["to_decay"] * noise["decay"]
        cost += decay * (end_dt - start_dt - z_dt) / 2
        for row in range(count):
            gradient[row] -= decay * slopes[row] / 2

    for index in range(len(around.terms)):
        term = around.terms[index]
        first = stop = count_up_to(flips_dt, count, term["start_dt"])
        passed = term["first"]
        while stop < count and flips_dt[stop] < term["end_dt"]:
            while passed < term["stop"] and pool_dt[passed] < flips_dt[stop]:
                passed += 1
            slopes[stop] = term["sign"] * (-2.0 if (stop + passed - term["first"]) & 1 else 2.0)
            stop += 1
        left_dt = residual_dt(term, pool_dt, flips_dt, count)
        weight = term["harm"] * square(around.zz_rates[term["coupling"]])
        cost += _add_square(weight, left_dt, slopes, first, stop, gradient, hessian)
    return cost


@inner_in_place
def _add_square(
    weight: float,
    left_dt: float,
    slopes: Floats,
    first: int,
    stop: int,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Return weight·left², and add its derivatives, which involve the flips `first` to `stop`."""
    for row in range(first, stop):
        scaled = 2 * weight * slopes[row]
        gradient[row] += scaled * left_dt
        for column in range(first, row + 1):
            hessian[row, column] += scaled * slopes[column]
    return weight * square(left_dt)


@inner_in_place
def _add_drift(
    noise: Record,
    harm: float,
    start_dt: float,
    end_dt: float,
    flips_dt: Floats,
    count: int,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """A quarter of the error model's 1/f variance, with its derivatives."""
    cost, strength = 0.0, harm * noise["drift"] / 4
    for later in range(count + 1):
        later_dt = flips_dt[later] if later < count else end_dt
        for earlier in range(-1, later):
            lag_dt = max(later_dt - (flips_dt[earlier] if earlier >= 0 else start_dt), 0.5)
            weight = sign_step(earlier, count) * sign_step(later, count) * strength
            value, slope, curvature = drift_kernel(noise, lag_dt)
            cost, slope, curvature = cost + weight * value, weight * slope, weight * curvature
            if earlier >= 0:
                gradient[earlier] -= slope
                hessian[earlier, earlier] += curvature
            if later < count:
                gradient[later] += slope
                hessian[later, later] += curvature
                if earlier >= 0:
                    hessian[later, earlier] -= curvature
    return cost


@inner_in_place
def _newton_step(
    bounds: Bounds, flips_dt: Floats, count: int, damping: float, work: Workspace, at: int
) -> float:
    """Put the next point in work.trial_dt and return the gain expected; −1 if there is none."""
    gradient, hessian, factor, step = (
        work.gradients[at],
        work.hessians[at],
        work.factor,
        work.slopes,
    )
    # Damp by the stiffness at which moving a flip by one spacing would undo the present pull.
    pull = 1e-300
    for row in range(count):
        pull = max(pull, abs(gradient[row]))
    stiffness = 30 * damping * pull * count / (bounds.end_dt - bounds.start_dt)

    gain = 0.0
    for row in range(count):  # Cholesky, with the forward substitution
        at_start = flips_dt[row] <= bounds.start_dt + (row + 0.5) * bounds.pulse_dt
        at_end = flips_dt[row] >= bounds.end_dt - (count - row - 0.5) * bounds.pulse_dt
        # A flip that is pushed against an end of the node stays where it is.
        held = at_start if gradient[row] > 0 else at_end
        pending = -gradient[row]
        for column in range(row + 1):
            value = hessian[row, column]
            for inner in range(column):
                value -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = value * factor[column, column]
                pending -= factor[row, column] * step[column]
            elif held:
                factor[row, row] = 0.0
            elif value + stiffness > 0:
                factor[row, row] = 1 / math.sqrt(value + stiffness)  # the diagonal is kept inverted
            else:
                return -1.0
        step[row] = pending * factor[row, row]
        gain += square(step[row]) / 2
    for row in range(count - 1, -1, -1):
        for inner in range(row + 1, count):
            step[row] -= factor[inner, row] * step[inner]
        step[row] *= factor[row, row]
        work.trial_dt[row] = flips_dt[row] + step[row]
    return gain
