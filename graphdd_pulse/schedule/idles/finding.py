"""Find the idles of a timed section: the times between gates on each qubit.

An idle is *quiet* if its qubit is in |0> (kind GROUND) or in one of |0> and |1> (MEASURED), and
otherwise LIVE. The gate, measurement or reset before it decides which.

An x gate is a π pulse, so an idle runs on through it, and it leaves a quiet qubit quiet. An idle
also runs on through a branch that only turns the qubit by rz. A branch that may apply x ends the
idle, but it too leaves the qubit as live or as quiet as it was.
"""

from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import (
    GROUND,
    LIVE,
    MEASURED,
    Flags,
    Flips,
    Ints,
    Records,
    gather_flips,
    new_idles,
)
from graphdd_pulse.schedule.read.roles import PLAYED, Effect
from graphdd_pulse.schedule.time.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.time.scheduling import KIND_AFTER, Timed


class Idles(NamedTuple):
    """A section with its idles, as `IDLE` records."""

    section: Timed
    rows: Records  # by qubit, then by time
    flips: Flips  # of the x gates inside them

    @property
    def num_live(self) -> int:
        return int(np.count_nonzero(self.rows["kind"] == LIVE))

    def containing(self, qubits: Ints, times_dt: Ints) -> tuple[Ints, Flags]:
        """For each time on a qubit: the idle that it lies in, and whether there is one."""
        return find_containing(self.rows, qubits, times_dt, self.section.timing.duration_dt)


def find_idles(section: Timed) -> Idles:
    """The idles of every qubit that the circuit uses, and the x gates inside them."""
    lanes, end_dt = section.lanes, section.timing.duration_dt
    gates = np.flatnonzero(lanes.among(PLAYED))
    used = np.array(sorted(section.states), np.int64)
    lane_ends = np.searchsorted(lanes.qubits[gates], used, side="right")
    # A row for the time before each gate and before each lane's end, though most are empty.
    qubits = np.insert(lanes.qubits[gates], lane_ends, used)
    ends_dt = np.insert(lanes.starts_dt[gates], lane_ends, end_dt)
    starts_dt = previous_in_lane(qubits, np.insert(lanes.ends_dt[gates], lane_ends, end_dt), 0)

    def comes_after(flags: Flags) -> Flags:
        """By row, whether the gate before it is one of those flagged."""
        return previous_in_lane(qubits, np.insert(flags[gates], lane_ends, False), 0) > 0

    after_x = comes_after(lanes.named({"x"}))
    after_flip = after_x | comes_after(lanes.branches(Effect.FLIP))
    roles = lanes.roles[gates]
    kinds_after = np.select([roles == role for role in KIND_AFTER], list(KIND_AFTER.values()))
    at_start = np.array([section.states[qubit] for qubit in used.tolist()], np.int64)
    kinds = previous_in_lane(
        qubits, np.insert(kinds_after, lane_ends, 0), at_start[np.searchsorted(used, qubits)]
    )
    # A run is a series of rows with only x gates between them. An idle is a run, without the
    # empty rows at its ends.
    runs, filled = np.cumsum(~after_x) - 1, np.flatnonzero(ends_dt > starts_dt)
    firsts = filled[np.diff(runs[filled], prepend=-1) > 0]
    lasts = filled[np.diff(runs[filled], append=len(runs)) > 0]
    # A flip hands on the kind from before it, except that the qubit may now be in |1>.
    kinds = kinds[~after_flip][np.cumsum(~after_flip)[firsts] - 1]
    kinds[(kinds == GROUND) & after_flip[firsts]] = MEASURED
    rows = new_idles(qubits[firsts], starts_dt[firsts], ends_dt[lasts], kinds)
    return Idles(
        section, rows, gather_flips(firsts, lasts - firsts, (ends_dt[:-1] + starts_dt[1:]) / 2)
    )


def find_containing(
    idles: Records, qubits: Ints, times_dt: Ints, duration_dt: int
) -> tuple[Ints, Flags]:
    """For each time on a qubit: the row of `idles` that it lies in, and whether there is one.

    An idle includes its start but not its end. No time may be later than `duration_dt`.
    """
    keys = along_lanes(qubits, times_dt, duration_dt)
    begun, ended = (
        np.searchsorted(along_lanes(idles["qubit"], idles[edge], duration_dt), keys, side="right")
        for edge in ("start_dt", "end_dt")
    )
    return ended, begun > ended
