"""A node with several ancestors gets a train in each of several sub-intervals (lines 15 to 19).

From left to right, each sub-interval runs to the furthest of the next context changes at which one
train still cancels everything. A context change is a neighbour's start, end or pulse.
"""

import math

import numpy as np

from graphdd_pulse.embedding.exact.offset import Interval, Scratch, insert_sorted, place_train
from graphdd_pulse.embedding.jit import inner, inner_in_place
from graphdd_pulse.embedding.problem import Floats, Ints, Records
from graphdd_pulse.embedding.pulse_grid import Bounds, copy_flips
from graphdd_pulse.embedding.residuals import narrow, residual_dt

_LOOKAHEAD = 8  # context changes tried as the end of one sub-interval


@inner_in_place
def tolerance_dt(bounds: Bounds) -> float:
    """A residual that is not worth two more pulses: rounding, or a fraction of one's width."""
    return 4.0 * bounds.alignment_dt + bounds.pulse_dt / 2


@inner
def split_feedback_vertex(
    whole: Interval, train_sizes: Ints, preferred: float, scratch: Scratch, flips_dt: Floats
) -> int:
    """Put the flips of all the sub-intervals in `flips_dt`, and count them.

    The *active* terms are those that began in an earlier sub-interval and have not yet ended.
    """
    bounds, start_dt, end_dt, count, live, terms, pool_dt = whole
    pair_dt = 2 * max(bounds.pulse_dt, bounds.alignment_dt)
    inside, active = np.empty_like(terms), np.empty_like(terms)
    actives = reached = 0
    ends_dt = np.empty(_LOOKAHEAD + 1)
    while start_dt < end_dt and count + train_sizes[0] <= len(flips_dt):
        choices, ends_dt[0] = 1, end_dt
        if count + 2 * train_sizes[0] <= len(flips_dt):
            for some in (active[:actives], terms[reached : reached + 2 * _LOOKAHEAD]):
                choices = _add_ends(some, pool_dt, start_dt, end_dt, pair_dt, ends_dt, choices)

        # The acceptance rule: try the furthest end first, as it needs the fewest pulses. A nearer
        # one must leave less by half the tolerance, and none is tried once the best is within it.
        best_dt, best_end_dt, best_stop = math.inf, end_dt, count
        for choice in range(choices - 1, -1, -1):
            until_dt = ends_dt[choice]
            near = narrow_all(
                active[:actives], terms[reached:], start_dt, until_dt, pool_dt, inside
            )
            part = Interval(bounds, start_dt, until_dt, count, live, inside[:near], pool_dt)
            left_dt, stop = place_train(part, train_sizes, preferred, scratch)
            if left_dt + tolerance_dt(bounds) / 2 < best_dt:
                best_dt, best_end_dt, best_stop = left_dt, until_dt, stop
                copy_flips(scratch.best_dt, flips_dt, count, stop)
            if best_dt <= tolerance_dt(bounds):
                break

        for buffer_dt in scratch:
            copy_flips(flips_dt, buffer_dt, count, best_stop)
        count, start_dt = best_stop, best_end_dt
        while reached < len(terms) and terms[reached]["start_dt"] < start_dt:
            active[actives] = terms[reached]
            actives, reached = actives + 1, reached + 1
        actives = _carry_past(active[:actives], start_dt, pool_dt, flips_dt[:count], inside)
    return count


@inner_in_place
def _add_ends(
    terms: Records,
    pool_dt: Floats,
    start_dt: float,
    end_dt: float,
    pair_dt: int,
    ends_dt: Floats,
    choices: int,
) -> int:
    """Add these terms' context changes to the sorted ends_dt[:choices], and return the new count.

    Only the earliest are kept, of those that leave room for a pair of pulses on each side.
    """
    for index in range(len(terms)):
        term = terms[index]
        for event in range(term["first"] - 2, min(term["stop"], term["first"] + 2 * _LOOKAHEAD)):
            if event < term["first"]:
                time_dt = term["end_dt"] if event == term["first"] - 1 else term["start_dt"]
            else:
                time_dt = pool_dt[event]
            new = start_dt + pair_dt <= time_dt <= end_dt - pair_dt
            for choice in range(choices):
                new = new and ends_dt[choice] != time_dt
            if new:
                insert_sorted(ends_dt, choices, time_dt)
                choices = min(choices + 1, _LOOKAHEAD)
    return choices


@inner_in_place
def narrow_all(
    active: Records,
    upcoming: Records,
    start_dt: float,
    end_dt: float,
    pool_dt: Floats,
    inside: Records,
) -> int:
    """Fill `inside` with the terms as they stand between the two times, and count them."""
    count = 0
    for some in (active, upcoming):
        for index in range(len(some)):
            if some[index]["start_dt"] >= end_dt:
                break
            inside[count] = some[index]
            narrow(inside[count], start_dt, end_dt, pool_dt)
            count += 1
    return count


@inner_in_place
def _carry_past(
    active: Records, time_dt: float, pool_dt: Floats, flips_dt: Floats, spare: Records
) -> int:
    """Drop the terms that end by `time_dt`, and count the rest, which carry their residual on."""
    kept = 0
    for index in range(len(active)):
        if active[index]["end_dt"] > time_dt:
            spare[0] = active[index]
            narrow(spare[0], -math.inf, time_dt, pool_dt)
            active[kept] = active[index]
            active[kept]["carried_dt"] = residual_dt(spare[0], pool_dt, flips_dt, len(flips_dt))
            narrow(active[kept], time_dt, math.inf, pool_dt)
            kept += 1
    return kept
