"""The offset at which a train of equally spaced pulses cancels the ZZ with its ancestor.

    |--u--X-----T/2-----X---------|        any u cancels Z

The ZZ left is linear in u between the offsets at which a pulse crosses one of the ancestor's
flips or ends, and it changes sign over u's range, so interpolation gives its roots exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.jit import inner, inner_in_place, innermost
from graphdd_pulse.embedding.problem import Floats, Ints, Record, Records
from graphdd_pulse.embedding.pulse_grid import Bounds, copy_flips, lay_train, snap
from graphdd_pulse.embedding.residuals import residual_dt, signed_length_dt

_MOST_ANCESTORS = 4  # whose roots are tried; the others are too short to matter
_Z_WEIGHT = 0.4  # rounding must leave something, and Z costs less than ZZ on fixed couplers
_MOST_NUDGES = 4  # rounds of `_nudge`


class Interval(NamedTuple):
    """A node, or one sub-interval of it, that is to get flips from number `first` on."""

    bounds: Bounds
    start_dt: float
    end_dt: float
    first: int
    live: bool
    terms: Records  # narrowed to the interval
    pool_dt: Floats


class Scratch(NamedTuple):
    """Buffers for flips: the ideal ones, those snapped to the grid, and the best so far.

    All three begin with the flips of the node's earlier sub-intervals.
    """

    wanted_dt: Floats
    trial_dt: Floats
    best_dt: Floats


@inner_in_place
def zz_left_dt(terms: Records, pool_dt: Floats, flips_dt: Floats, count: int) -> float:
    """The sizes of the residuals that flips_dt[:count] leave, summed over the terms."""
    total_dt = 0.0
    for index in range(len(terms)):
        total_dt += abs(residual_dt(terms[index], pool_dt, flips_dt, count))
    return total_dt


@innermost
def _try_wanted(
    interval: Interval, stop: int, scratch: Scratch, best_dt: float, handicap_dt: float
) -> float:
    """Snap the wanted flips, and keep them if they leave less than `best_dt`. Return the new best.

    `handicap_dt` is added to what they leave, so that a tie goes to the preferred offset.
    """
    first, trial_dt = interval.first, scratch.trial_dt
    if handicap_dt >= best_dt:
        return best_dt
    if not snap(interval.bounds, scratch.wanted_dt, trial_dt, first, stop):
        return best_dt
    z_cost_dt = zz_dt = 0.0
    if interval.live:
        z_dt = signed_length_dt(interval.start_dt, interval.end_dt, trial_dt[first:], stop - first)
        z_cost_dt = _Z_WEIGHT * abs(z_dt)
    for index in range(len(interval.terms)):
        if handicap_dt + zz_dt + z_cost_dt >= best_dt:  # most trials lose early
            return best_dt
        zz_dt += abs(residual_dt(interval.terms[index], interval.pool_dt, trial_dt, stop))
    left_dt = handicap_dt + zz_dt + z_cost_dt
    if left_dt >= best_dt:
        return best_dt
    copy_flips(trial_dt, scratch.best_dt, first, stop)
    return left_dt


@innermost
def _lay_at(interval: Interval, stop: int, scratch: Scratch, offset_dt: float) -> None:
    """Make the wanted flips an even train that starts `offset_dt` into the interval."""
    spacing_dt = (interval.end_dt - interval.start_dt) / (stop - interval.first)
    at_dt = interval.start_dt + offset_dt
    lay_train(scratch.wanted_dt, interval.first, stop, at_dt, spacing_dt)


@inner
def _break_points_dt(
    interval: Interval, stop: int, term: Record, low_dt: float, high_dt: float
) -> Floats:
    """The sorted offsets, from `low_dt` to `high_dt`, between which a term's residual is linear."""
    spacing_dt = (interval.end_dt - interval.start_dt) / (stop - interval.first)
    points_dt = np.empty(term["stop"] - term["first"] + 4)
    points_dt[0], points_dt[1] = low_dt, high_dt
    for count in range(2, len(points_dt)):
        if count < 4:
            event_dt = term["start_dt"] if count == 2 else term["end_dt"]
        else:
            event_dt = interval.pool_dt[term["first"] + count - 4]
        point_dt = min(max((event_dt - interval.start_dt) % spacing_dt, low_dt), high_dt)
        insert_sorted(points_dt, count, point_dt)
    return points_dt


@inner_in_place
def insert_sorted(times_dt: Floats, count: int, time_dt: float) -> None:
    """Insert into the sorted times_dt[:count], which needs room for one more."""
    while count and times_dt[count - 1] > time_dt:
        times_dt[count] = times_dt[count - 1]
        count -= 1
    times_dt[count] = time_dt


@inner
def place_train(
    interval: Interval, train_sizes: Ints, preferred: float, scratch: Scratch
) -> tuple[float, int]:
    """Put the longest train that fits in scratch.best_dt[interval.first:stop].

    Return what it leaves, or inf if none fits, and `stop`.
    """
    pitch_dt = max(interval.bounds.pulse_dt, interval.bounds.alignment_dt)
    for size in train_sizes:
        if size == 2 or size * pitch_dt <= interval.end_dt - interval.start_dt:
            left_dt = _find_offset(interval, interval.first + size, scratch, preferred)
            if left_dt < math.inf:
                return left_dt, interval.first + size
    return math.inf, interval.first


@inner
def _find_offset(interval: Interval, stop: int, scratch: Scratch, preferred: float) -> float:
    """Put the best train in scratch.best_dt[interval.first:stop], and return what it leaves.

    The roots of the longest terms are tried. Among equals, the offset nearest to `preferred` times
    the spacing wins.
    """
    bounds, terms = interval.bounds, interval.terms
    spacing_dt = (interval.end_dt - interval.start_dt) / (stop - interval.first)
    low_dt = max(0.0, bounds.start_dt + bounds.pulse_dt / 2 - interval.start_dt)
    high_dt = spacing_dt - max(0.0, interval.end_dt + bounds.pulse_dt / 2 - bounds.end_dt)
    high_dt = max(low_dt, high_dt)
    preferred_dt = min(max(preferred * spacing_dt, low_dt), high_dt)
    _lay_at(interval, stop, scratch, preferred_dt)
    best_dt = _try_wanted(interval, stop, scratch, math.inf, 0.0)

    shortest_dt = _shortest_ancestor_dt(terms)
    tried = 0
    for index in range(len(terms)):
        term = terms[index]
        if term["end_dt"] - term["start_dt"] < shortest_dt or tried == 2 * _MOST_ANCESTORS:
            continue
        tried += 1
        before_dt = was_dt = -1.0
        for point_dt in _break_points_dt(interval, stop, term, low_dt, high_dt):
            if point_dt == before_dt:
                continue
            _lay_at(interval, stop, scratch, point_dt)
            now_dt = residual_dt(term, interval.pool_dt, scratch.wanted_dt, stop)
            root_dt = point_dt
            if before_dt >= 0 and was_dt * now_dt < 0:
                root_dt -= (point_dt - before_dt) * now_dt / (now_dt - was_dt)
            # Where a pulse's width puts the root out of reach, a break point is the nearest miss.
            for offset_dt in (root_dt, point_dt):
                if tried > 1 and offset_dt in (low_dt, high_dt):
                    continue  # the first term has tried both ends of the range
                _lay_at(interval, stop, scratch, offset_dt)
                handicap_dt = bounds.alignment_dt * abs(offset_dt - preferred_dt) / spacing_dt
                best_dt = _try_wanted(interval, stop, scratch, best_dt, handicap_dt)
                if root_dt == point_dt:
                    break
            before_dt, was_dt = point_dt, now_dt
    return _nudge(interval, stop, scratch, best_dt) if best_dt < math.inf else best_dt


@inner
def _shortest_ancestor_dt(terms: Records) -> float:
    """The length of the shortest term that is still among the `_MOST_ANCESTORS` longest."""
    longest_dt = np.zeros(_MOST_ANCESTORS + 1)  # negated, so that the longest sort first
    for index in range(len(terms)):
        insert_sorted(
            longest_dt, _MOST_ANCESTORS, terms[index]["start_dt"] - terms[index]["end_dt"]
        )
    return float(-longest_dt[_MOST_ANCESTORS - 1])


@inner_in_place
def _nudge(interval: Interval, stop: int, scratch: Scratch, best_dt: float) -> float:
    """Try moving each pulse by one grid step, as rounding each on its own may not be the best."""
    first, step_dt = interval.first, interval.bounds.alignment_dt
    for _ in range(_MOST_NUDGES):
        was_dt = best_dt
        for index in range(first, min(stop, first + 4)):
            for shift_dt in (-step_dt, step_dt):
                copy_flips(scratch.best_dt, scratch.wanted_dt, first, stop)
                scratch.wanted_dt[index] += shift_dt
                best_dt = _try_wanted(interval, stop, scratch, best_dt, step_dt / 2)
        if best_dt == was_dt:
            break
    return best_dt
