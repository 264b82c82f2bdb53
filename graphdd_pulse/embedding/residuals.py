"""The *residual*: how much of an overlap's ZZ the pulses leave, as a signed time.

    r = ∫ s_node(t) · s_neighbour(t) dt        each s starts at +1 and changes sign at each flip

r is piecewise linear in every flip time, with slope ±2. The Z left in an idle is the same integral
with one sign.

A *term* is one neighbour as a node sees it: the overlap, and the neighbour's flips in it. The flips
of all nodes lie in one array, the *pool*, so that compiled loops need make no arrays.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.graph import Graph
from graphdd_pulse.embedding.jit import inner_in_place, innermost
from graphdd_pulse.embedding.problem import Flags, Floats, Ints, Record, Records

TERM = np.dtype(
    [
        ("start_dt", np.float64),
        ("end_dt", np.float64),
        ("sign", np.float64),  # the neighbour's, at start_dt
        ("first", np.int64),  # its flips within the overlap are pool_dt[first:stop]
        ("stop", np.int64),
        ("coupling", np.int64),
        ("harm", np.float64),  # the share of ZZ errors here that can reach a measured bit
        ("carried_dt", np.float64),  # residual from outside [start_dt, end_dt]
    ]
)


class Placed(NamedTuple):
    """The flips chosen so far: node i's are counts[i] of pool_dt, from firsts[i] on."""

    firsts: Ints
    counts: Ints
    known: Flags  # False for a node that has yet to choose


@innermost
def count_up_to(times_dt: Any, stop: int, time_dt: float) -> int:
    """How many of the sorted times_dt[:stop] are at or before `time_dt`."""
    first = 0
    while first < stop:
        middle = (first + stop) >> 1
        if times_dt[middle] <= time_dt:
            first = middle + 1
        else:
            stop = middle
    return first


@inner_in_place
def narrow(term: Record, start_dt: float, end_dt: float, pool_dt: Floats) -> None:
    """Cut a term down, in place, to the part that lies between the two times."""
    term["start_dt"] = max(term["start_dt"], start_dt)
    term["end_dt"] = max(min(term["end_dt"], end_dt), term["start_dt"])
    flips_dt = pool_dt[term["first"] : term["stop"]]
    passed = count_up_to(flips_dt, len(flips_dt), term["start_dt"])
    term["stop"] = term["first"] + count_up_to(flips_dt, len(flips_dt), term["end_dt"])
    term["first"] += passed
    if passed & 1:
        term["sign"] = -term["sign"]


@inner_in_place
def gather_terms(
    node: int, nodes: Records, graph: Graph, placed: Placed, pool_dt: Floats, terms: Records
) -> int:
    """Fill `terms` with the neighbours of `node` whose flips are known, and count them."""
    count = 0
    for edge in range(graph.offsets[node], graph.offsets[node + 1]):
        other = graph.neighbours[edge]
        if placed.known[other]:
            term = terms[count]
            term["start_dt"], term["end_dt"] = nodes[other]["start_dt"], nodes[other]["end_dt"]
            term["sign"], term["carried_dt"] = 1.0, 0.0
            term["first"] = placed.firsts[other]
            term["stop"] = placed.firsts[other] + placed.counts[other]
            term["coupling"] = graph.couplings[edge]
            term["harm"] = max(nodes[node]["to_phase"], nodes[other]["to_phase"])
            narrow(term, float(nodes[node]["start_dt"]), float(nodes[node]["end_dt"]), pool_dt)
            count += 1
    return count


@innermost
def residual_dt(term: Record, pool_dt: Floats, flips_dt: Floats, count: int) -> float:
    """The ZZ left between one neighbour and a node with the flips flips_dt[:count]."""
    at_dt, end_dt = term["start_dt"], term["end_dt"]
    flip, other = count_up_to(flips_dt, count, at_dt), term["first"]
    sign = -term["sign"] if flip & 1 else term["sign"]
    total_dt: float = term["carried_dt"]
    while True:
        flip_dt = flips_dt[flip] if flip < count else math.inf
        other_dt = pool_dt[other] if other < term["stop"] else math.inf
        next_dt = min(flip_dt, other_dt, end_dt)
        total_dt += sign * (next_dt - at_dt)
        if next_dt == end_dt:
            return float(total_dt)
        if flip_dt <= other_dt:
            flip += 1
        else:
            other += 1
        at_dt, sign = next_dt, -sign


@innermost
def signed_length_dt(start_dt: float, end_dt: float, flips_dt: Floats, count: int) -> float:
    """The Z left by flips_dt[:count], which lie between the two times."""
    total_dt, sign = -start_dt, 1.0
    for index in range(count):
        total_dt += 2 * sign * flips_dt[index]
        sign = -sign
    return total_dt + sign * end_dt
