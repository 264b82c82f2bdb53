"""What the algorithms work on: the idles of qubits, and the flips of Z inside them.

An *idle* is the time between two gates on a qubit. It is *live* if the qubit can be in a
superposition, and else *quiet*. A *node* is an idle, or one part of an idle that was split. Both
are `IDLE` records.

A *flip* is the centre of a π pulse, where the sign with which the qubit gathers phase changes. The
*fixed* flips are those of the circuit's own gates.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from graphdd_pulse.errors import GraphDDError

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = Any  # a numpy structured array
Record: TypeAlias = Any  # one element of it

LIVE = 0  # an idle in a state that can dephase
MEASURED = 1  # a quiet idle, in |0> or |1>
GROUND = 2  # a quiet idle, in |0>
BUSY = 3  # not an idle, but a gate or measurement through which Z still couples to neighbours

IDLE = np.dtype(
    [
        ("qubit", np.int64),
        ("start_dt", np.int64),
        ("end_dt", np.int64),
        ("kind", np.int64),
        ("to_phase", np.float64),  # the share of its Z errors that can do harm
        ("to_decay", np.float64),  # and of the errors of T1
        ("pinned", np.bool_),  # it takes no new pulses
        ("cut_at_start", np.bool_),  # it is a part of an idle that began earlier
        ("cut_at_end", np.bool_),  # or that goes on afterwards
    ],
    align=True,
)


class Flips(NamedTuple):
    """The centres of the π pulses of idle i, in order: times_dt[offsets[i]:offsets[i + 1]]."""

    offsets: Ints
    times_dt: Floats


class Grid(NamedTuple):
    """Where pulses may go.

    The times of qubit q's barriers are barriers_dt[barrier_offsets[q]:barrier_offsets[q + 1]].
    """

    alignment_dt: int  # a pulse starts at a multiple of this
    min_delay_dt: int  # the shortest delay that the device takes
    pulse_lengths_dt: Ints  # by qubit
    barrier_offsets: Ints
    barriers_dt: Ints


class Problem(NamedTuple):
    """One section of a circuit whose timing is known, as the algorithms need it."""

    idles: Records  # by qubit, then by time
    fixed: Flips  # those of the circuit's own gates
    cuts_dt: dict[int, list[int]]  # by idle: times that no pulse pair may enclose
    bare_dt: dict[int, list[tuple[int, int]]]  # by idle: intervals that take no pulse
    branches_dt: dict[int, list[tuple[int, int]]]  # the same, but a train continues after these
    couplings: Ints  # one row (a, b) for each coupled pair of qubits
    overlaps: Ints  # of the idles, from `find_overlaps`
    grid: Grid
    most_pulses: float = math.inf  # a guard against delays that would exhaust the memory


def check_pulse_count(problem: Problem, count: float) -> None:
    """Refuse a problem that would take more than its `most_pulses`."""
    if count > problem.most_pulses:
        raise GraphDDError(
            f"the idles would take {count:,.0f} pulses or more, over the limit of "
            f"{problem.most_pulses:,}: shorten the delays or raise max_idle"
        )


def offsets_from(counts: Any) -> Ints:
    """Where each group starts if groups of these sizes are laid end to end, and then the total."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def lengths_dt(idles: Records) -> Ints:
    lengths: Ints = idles["end_dt"] - idles["start_dt"]
    return lengths


def shared_time_dt(idles: Records, ones: Ints, others: Ints) -> Ints:
    """The length of each overlap between two idles."""
    shared_dt: Ints = np.minimum(idles["end_dt"][ones], idles["end_dt"][others])
    shared_dt -= np.maximum(idles["start_dt"][ones], idles["start_dt"][others])
    return shared_dt


def new_idles(qubits: Any, starts_dt: Any, ends_dt: Any, kinds: Any) -> Records:
    """`IDLE` records with these columns, and zero in the others."""
    idles = np.zeros(len(qubits), IDLE)
    idles["qubit"], idles["kind"] = qubits, kinds
    idles["start_dt"], idles["end_dt"] = starts_dt, ends_dt
    return idles


def with_more_flips(flips: Flips, idles: Ints, times_dt: Floats) -> Flips:
    """Merge in flips at these times, each in one of these idles."""
    count = len(flips.offsets) - 1
    idles = np.append(np.repeat(np.arange(count), np.diff(flips.offsets)), idles)
    times_dt = np.append(flips.times_dt, times_dt)
    return Flips(
        offsets_from(np.bincount(idles, minlength=count)), times_dt[np.lexsort((times_dt, idles))]
    )


def gather_flips(firsts: Ints, counts: Ints, pool_dt: Floats) -> Flips:
    """Pack flips that lie scattered in a pool, idle i's from pool_dt[firsts[i]] on."""
    offsets = offsets_from(counts)
    return Flips(
        offsets, pool_dt[np.repeat(firsts - offsets[:-1], counts) + np.arange(offsets[-1])]
    )
