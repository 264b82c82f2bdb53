"""Find the idles of a timed section: the times between gates on each qubit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import (
    LIVE,
    Flags,
    Flips,
    Ints,
    Records,
    new_idles,
    offsets_from,
)
from graphdd_pulse.schedule.lanes import along_lanes, previous_in_lane
from graphdd_pulse.schedule.reading import Role
from graphdd_pulse.schedule.scheduling import KIND_AFTER, Timed


class Idles(NamedTuple):
    section: Timed
    rows: Records  # by qubit, then by time
    flips: Flips  # of the pulses that they hold already

    @property
    def num_live(self) -> int:
        return int(np.count_nonzero(self.rows["kind"] == LIVE))

    def containing(self, qubits: Ints, times_dt: Ints) -> tuple[Ints, Flags]:
        """For each time on a qubit: the idle that it lies in, and whether there is one."""
        return find_containing(self.rows, qubits, times_dt, self.section.timing.duration_dt)


def find_idles(section: Timed) -> Idles:
    """Each gate ends an idle, and so does the section's end. Unused qubits have none."""
    lanes, end_dt = section.lanes, section.timing.duration_dt
    gates = np.flatnonzero(lanes.roles <= Role.RESET)
    used = np.array(sorted(section.states), np.int64)
    lane_ends = np.searchsorted(lanes.qubits[gates], used, side="right")
    qubits = np.insert(lanes.qubits[gates], lane_ends, used)
    ends_dt = np.insert(lanes.starts_dt[gates], lane_ends, end_dt)
    starts_dt = previous_in_lane(qubits, np.insert(lanes.ends_dt[gates], lane_ends, end_dt), 0)

    kinds_after = np.array([KIND_AFTER[role] for role in sorted(KIND_AFTER)])[lanes.roles[gates]]
    at_start = np.array([section.states[qubit] for qubit in used.tolist()], np.int64)
    first_kinds = at_start[np.searchsorted(used, qubits)]
    kinds = previous_in_lane(qubits, np.insert(kinds_after, lane_ends, 0), first_kinds)
    rows = new_idles(qubits, starts_dt, ends_dt, kinds)[ends_dt > starts_dt]
    return Idles(section, rows, Flips(offsets_from(np.zeros(len(rows), np.int64)), np.zeros(0)))


def find_containing(
    idles: Records, qubits: Ints, times_dt: Ints, duration_dt: int
) -> tuple[Ints, Flags]:
    keys = along_lanes(qubits, times_dt, duration_dt)
    begun, ended = (
        np.searchsorted(along_lanes(idles["qubit"], idles[edge], duration_dt), keys, side="right")
        for edge in ("start_dt", "end_dt")
    )
    return ended, begun > ended
