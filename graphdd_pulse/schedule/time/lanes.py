"""A timed section as arrays, with a row for each instruction on each of its qubits."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Flags, Ints, offsets_from
from graphdd_pulse.schedule.read.program import Role, Step, distinct
from graphdd_pulse.schedule.time.timing import Timing


class Lanes(NamedTuple):
    """A section's instructions as columns. The rows are by qubit, then in circuit order."""

    qubits: Ints
    roles: Ints
    starts_dt: Ints
    ends_dt: Ints
    places: Ints  # of the instruction in its section
    operands: Ints  # which of the instruction's qubits this is
    step_numbers: Ints  # in `steps`
    steps: list[Step]  # the distinct ones

    @property
    def bare_delays(self) -> Ints:
        return np.flatnonzero((self.roles == Role.BARE_DELAY) & (self.ends_dt > self.starts_dt))

    def named(self, names: Container[str]) -> Flags:
        flags: Flags = np.array([step.name in names for step in self.steps], np.bool_)
        return flags[self.step_numbers]


def find_lanes(timing: Timing) -> Lanes:
    steps, numbers = distinct(timing.steps)
    widths = np.array([len(step.qubits) for step in steps], np.int64)
    places = np.repeat(np.arange(len(numbers)), widths[numbers])
    operands = np.arange(len(places)) - offsets_from(widths[numbers])[places]
    all_qubits = np.array([qubit for step in steps for qubit in step.qubits], np.int64)
    qubits = all_qubits[offsets_from(widths)[numbers[places]] + operands]

    order = np.argsort(qubits, kind="stable")
    places = places[order]
    numbers = numbers[places]
    roles = np.array([step.role for step in steps], np.int64)[numbers]
    starts_dt = np.array(timing.starts_dt, np.int64)[places]
    ends_dt = starts_dt + np.array([step.duration_dt for step in steps], np.int64)[numbers]
    return Lanes(qubits[order], roles, starts_dt, ends_dt, places, operands[order], numbers, steps)


def along_lanes(qubits: Ints, times_dt: Ints, duration_dt: int) -> Ints:
    """Keys that sort by qubit and then by time."""
    return qubits * (duration_dt + 1) + times_dt


def previous_in_lane(qubits: Ints, values: Ints, first: Ints | int) -> Ints:
    """For each row, the value in its qubit's previous row, or `first` if there is none."""
    return np.where(np.diff(qubits, prepend=-1) != 0, first, np.roll(values, 1))
