"""Choose one node's number of pulses and their times, its neighbours held still.

For each number that is tried, `newton.py` descends from a few even trains. The results are snapped
to the grid and judged by the whole error model, and the cheapest is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.calibrated.newton import Surroundings, Workspace, descend
from graphdd_pulse.embedding.error_model import (
    TRAIN_DRIFT,
    dephasing_cost,
    phase_variance,
    square,
    zz_cost,
)
from graphdd_pulse.embedding.jit import inner_in_place
from graphdd_pulse.embedding.problem import GROUND, Floats, Record
from graphdd_pulse.embedding.pulse_grid import copy_flips, lay_train, snap
from graphdd_pulse.embedding.residuals import residual_dt, signed_length_dt

_STEPS = 6
_STARTS = 3
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over [0, 1)

# What a node may choose: fewest, fewest + stride, ... up to most pulses.
CHOICE = np.dtype(
    [
        ("stride", np.int64),
        ("fewest", np.int64),
        ("most", np.int64),
        ("expected", np.int64),  # what drift alone asks for
        ("bound", np.bool_),  # a threshold, not the model, says how often drift is refocused
    ],
    align=True,
)


class Buffers(NamedTuple):
    """Flips as the descent leaves them, the same on the grid, and the best so far."""

    wanted_dt: Floats
    snapped_dt: Floats
    best_dt: Floats
    work: Workspace


@inner_in_place
def _train_variance(around: Surroundings, count: int) -> float:
    """A lower bound on the drift that this many pulses leave."""
    length_dt = around.bounds.end_dt - around.bounds.start_dt
    return float(0.85 * TRAIN_DRIFT * around.noise["drift"] * square(length_dt) / count)


@inner_in_place
def node_cost(around: Surroundings, flips_dt: Floats, count: int, least_variance: float) -> float:
    """The predicted error that depends on this node's flips: its own, and its overlaps' ZZ.

    The phase's variance counts as at least `least_variance`.
    """
    start_dt, end_dt = float(around.bounds.start_dt), float(around.bounds.end_dt)
    cost: float = around.train_costs[count // 2]
    if around.node["to_phase"]:
        variance = phase_variance(around.noise, start_dt, end_dt, flips_dt[:count])
        cost += around.node["to_phase"] * dephasing_cost(max(variance, least_variance))
    elif around.node["kind"] == GROUND:
        excited_dt = (end_dt - start_dt - signed_length_dt(start_dt, end_dt, flips_dt, count)) / 2
        cost += around.node["to_decay"] * around.noise["decay"] * excited_dt
    for index in range(len(around.terms)):
        term = around.terms[index]
        left_dt = residual_dt(term, around.pool_dt, flips_dt, count)
        cost += term["harm"] * zz_cost(around.zz_rates[term["coupling"]] * left_dt)
    return cost


@inner_in_place
def _least_variance(around: Surroundings, choice: Record, count: int) -> float:
    """A floor for the variance, so that a threshold decides how often drift is refocused.

    Under a threshold, pulses beyond one train may cancel ZZ, but get no credit for drift. The floor
    is about what one train leaves at a poor offset.
    """
    capped = choice["bound"] and count > choice["stride"]
    return 2 * _train_variance(around, choice["stride"]) if capped else 0.0


@inner_in_place
def improve(
    around: Surroundings, choice: Record, count: int, visit: int, buffers: Buffers
) -> tuple[int, float]:
    """Look for a train with less error than the `count` flips in buffers.best_dt, and put it there.

    `visit` is the number of the sweep, from 0. Return the new count and the cost saved.
    """
    stride, was = choice["stride"], math.inf
    if count >= choice["fewest"]:
        was = node_cost(around, buffers.best_dt, count, _least_variance(around, choice, count))
    centre = max(count if visit else choice["expected"], stride)
    count, best = _try_size(around, choice, centre, count, was, visit, buffers)
    # Then one train more and one fewer, and on in either direction for as long as it pays.
    for step in (-stride, stride):
        size = centre + step
        while choice["fewest"] <= size <= choice["most"]:
            count, best = _try_size(around, choice, size, count, best, visit, buffers)
            # A pair's coherent error can make it dearer than both its neighbours, so look past it.
            if count != size and size != 2:
                break
            size += step
    return count, was - best if best < math.inf else 0.0


@inner_in_place
def _try_size(
    around: Surroundings,
    choice: Record,
    size: int,
    count: int,
    best: float,
    visit: int,
    buffers: Buffers,
) -> tuple[int, float]:
    """Descend from several starts with `size` pulses; return the best count and cost so far."""
    wanted_dt, snapped_dt, pulse_cost = buffers.wanted_dt, buffers.snapped_dt, around.noise["pulse"]
    if size == 0:
        bare = node_cost(around, wanted_dt, size, 0.0)
        return (size, bare) if bare <= best else (count, best)
    least_variance = _least_variance(around, choice, size)
    least_drift = dephasing_cost(max(_train_variance(around, size), least_variance))
    unavoidable = around.train_costs[size // 2] + around.node["to_phase"] * least_drift
    for start in range(-1 if size == count else 0, _STARTS):
        if best - unavoidable < 0.05 * pulse_cost:
            break
        if start < 0:
            copy_flips(buffers.best_dt, wanted_dt, 0, size)
        else:
            _lay_start(around, wanted_dt, size, visit * _STARTS + start)
        estimate = descend(around, wanted_dt, size, _STEPS, buffers.work)
        # The estimate ignores saturation, so it can rule a point out only while errors are small.
        if estimate + around.train_costs[size // 2] > 1.05 * best and best < 0.1:
            continue
        if snap(around.bounds, wanted_dt, snapped_dt, 0, size):
            cost = node_cost(around, snapped_dt, size, least_variance)
            if cost < best:
                best, count = cost, size
                copy_flips(snapped_dt, buffers.best_dt, 0, size)
    return count, best


@inner_in_place
def _lay_start(around: Surroundings, flips_dt: Floats, count: int, number: int) -> None:
    """The `number`th starting point: an even train, centred at first and then at other offsets."""
    bounds = around.bounds
    spacing_dt = (bounds.end_dt - bounds.start_dt) / count
    offset = (0.5 + number * _GOLDEN) % 1
    lay_train(flips_dt, 0, count, bounds.start_dt + offset * spacing_dt, spacing_dt)
