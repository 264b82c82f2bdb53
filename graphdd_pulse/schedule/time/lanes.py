"""A timed section as arrays, so that numpy can work on all its instructions at once.

A *lane* is all that happens on one qubit. It has a *row* for each instruction on that qubit, so a
two-qubit gate has a row in two lanes. The times are copied from a `Timing`, and not chosen here.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Flags, Ints, offsets_from
from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.schedule.read.program import Step, distinct
from graphdd_pulse.schedule.read.roles import Effect, Role


class Lanes(NamedTuple):
    """A section's instructions as columns. The rows are by qubit, then in circuit order."""

    qubits: Ints
    roles: Ints  # a branch is a FRAME on a qubit that it only turns, and else a GATE
    starts_dt: Ints
    ends_dt: Ints
    places: Ints  # of the instruction in its section
    operands: Ints  # which of the instruction's qubits this is
    step_numbers: Ints  # in `steps`
    steps: list[Step]  # the distinct ones

    @property
    def bare_delays(self) -> Ints:
        """The rows of the bare delays that take any time."""
        return np.flatnonzero((self.roles == Role.BARE_DELAY) & (self.ends_dt > self.starts_dt))

    def among(self, roles: Container[Role]) -> Flags:
        """By row, whether its role is one of these."""
        is_among: Flags = np.array([role in roles for role in Role], np.bool_)
        return is_among[self.roles]

    def branches(self, effect: Effect) -> Flags:
        """By row, whether it is a branch that has this effect on the row's qubit."""
        flags = np.zeros(len(self.roles), np.bool_)
        is_branch = np.array([step.role is Role.BRANCH for step in self.steps], np.bool_)
        for row in np.flatnonzero(is_branch[self.step_numbers]).tolist():
            flags[row] = self.steps[self.step_numbers[row]].effects[self.operands[row]] is effect
        return flags

    def named(self, names: Container[str]) -> Flags:
        """By row, whether its instruction has one of these names."""
        flags: Flags = np.array([step.name in names for step in self.steps], np.bool_)
        return flags[self.step_numbers]


def find_lanes(timing: Timing) -> Lanes:
    steps, numbers = distinct(timing.steps)
    widths = np.array([len(step.qubits) for step in steps], np.int64)
    places = np.repeat(np.arange(len(numbers)), widths[numbers])
    operands = np.arange(len(places)) - offsets_from(widths[numbers])[places]
    all_qubits = np.array([qubit for step in steps for qubit in step.qubits], np.int64)
    rows = offsets_from(widths)[numbers[places]] + operands
    qubits = all_qubits[rows]

    order = np.argsort(qubits, kind="stable")
    places = places[order]
    numbers = numbers[places]
    roles = np.array([role for step in steps for role in _roles(step)], np.int64)[rows[order]]
    starts_dt = np.array(timing.starts_dt, np.int64)[places]
    ends_dt = starts_dt + np.array([step.duration_dt for step in steps], np.int64)[numbers]
    return Lanes(qubits[order], roles, starts_dt, ends_dt, places, operands[order], numbers, steps)


def _roles(step: Step) -> list[Role]:
    """The step's role on each of its qubits."""
    by_effect = [Role.FRAME if effect is Effect.TURN else Role.GATE for effect in step.effects]
    return by_effect or [step.role] * len(step.qubits)


def along_lanes(qubits: Ints, times_dt: Ints, duration_dt: int) -> Ints:
    """Keys that sort by qubit and then by time, for times from 0 to `duration_dt`."""
    return qubits * (duration_dt + 1) + times_dt


def previous_in_lane(qubits: Ints, values: Ints, first: Ints | int) -> Ints:
    """For each row, the value in its qubit's previous row, or `first` if there is none."""
    starts_lane = np.ones(len(qubits), np.bool_)
    starts_lane[1:] = qubits[1:] != qubits[:-1]
    return np.where(starts_lane, first, np.concatenate((values[-1:], values[:-1])))
