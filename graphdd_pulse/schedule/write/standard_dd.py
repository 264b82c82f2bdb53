"""Where Qiskit's standard DD would put its pulses.

A report compares our pulses with those. Working out their times is far quicker than running
Qiskit's pass.
"""

import numpy as np

from graphdd_pulse.embedding.problem import GROUND, Ints
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.lanes import along_lanes
from graphdd_pulse.schedule.time.scheduling import Timed
from graphdd_pulse.schedule.write.padding import Pulses, unfilled_times


def standard_pulses(section: Timed, pulse_lengths_dt: Ints, alignment_dt: int) -> Pulses:
    """X at 25% and 75% of every gap that has room, except before first use or after a reset."""
    lanes, end_dt = section.lanes, section.timing.duration_dt
    _, qubits, from_dt, to_dt = unfilled_times(section, np.array(sorted(section.states), np.int64))
    keys, pulse_dt = along_lanes(qubits, from_dt, end_dt), pulse_lengths_dt[qubits]
    ends = along_lanes(lanes.qubits, lanes.ends_dt, end_dt)
    slack_dt = to_dt - from_dt - 2 * pulse_dt
    # After control flow, a qubit can be in use from the very start of the section.
    unused = [qubit for qubit, state in section.states.items() if state == GROUND]
    in_ground = np.isin(keys, ends[lanes.roles == Role.RESET])
    in_ground |= (from_dt == 0) & np.isin(qubits, unused)
    # Qiskit looks only at the instruction just before a gap, so even a barrier hides a reset.
    instants = ends[lanes.among({Role.BARRIER, Role.FRAME})]  # sorted, as the lanes are
    in_ground &= np.searchsorted(instants, keys) == np.searchsorted(instants, keys, side="right")
    at = np.flatnonzero((slack_dt > 0) & (pulse_dt > 0) & ~in_ground)
    at = at[np.argsort(keys[at])]
    edge_dt = slack_dt[at] // (4 * alignment_dt) * alignment_dt
    middle_dt = (slack_dt[at] - 2 * edge_dt) // alignment_dt * alignment_dt
    first_dt = from_dt[at] + edge_dt
    starts_dt = np.column_stack((first_dt, first_dt + pulse_dt[at] + middle_dt)).ravel()
    return Pulses(np.repeat(qubits[at], 2), starts_dt, np.zeros(len(starts_dt)))
