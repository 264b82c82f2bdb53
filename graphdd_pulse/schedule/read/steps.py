"""A step: what the clock needs to know of one instruction."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Ints

if TYPE_CHECKING:
    from graphdd_pulse.schedule.read.program import Program


class Role(IntEnum):
    """What an instruction means to an idle. A gate, a measurement and a reset end an idle."""

    GATE = 0
    MEASURE = 1
    RESET = 2
    FRAME = 3  # rz
    BRANCH = 4  # an `if` or a `switch` of plain gates, whose length is known
    BARRIER = 5
    DELAY = 6
    BARE_DELAY = 7
    STRETCH = 8  # a delay whose length the hardware's compiler chooses
    CONTROL = 9  # other control flow, a box or a store: its length is unknown


class Effect(IntEnum):
    """The most that a branch may do to one of its qubits."""

    TURN = 0  # rz, so that an idle runs on through it
    FLIP = 1  # x too, so that a quiet qubit stays quiet
    ANY = 2


class Step(NamedTuple):
    name: str
    role: Role
    qubits: tuple[int, ...]  # physical; for a branch, only those that it acts on
    wires: tuple[int, ...]  # those qubits, then the classical wires that order it, numbered on
    duration_dt: int
    bodies: tuple[Program, ...] = ()
    effects: tuple[Effect, ...] = ()  # of a branch, by qubit
    reads: tuple[int, ...] = ()  # the wires of the bits that a condition reads
    writes: tuple[int, ...] = ()
    feed_forward_dt: int = 0  # the part of the duration that is not in the Target
    is_broadcast: bool = False  # a measurement whose bit a condition reads

    @property
    def is_delay(self) -> bool:
        return self.role is Role.DELAY or self.role is Role.BARE_DELAY

    @property
    def listed(self) -> tuple[int, ...]:
        """The instruction's qubits, which for a branch may be more than it acts on."""
        return tuple(self.bodies[0].bits) if self.bodies else self.qubits

    def lengthened(self, extra_dt: int) -> Step:
        return self._replace(
            duration_dt=self.duration_dt + extra_dt, feed_forward_dt=self.feed_forward_dt + extra_dt
        )


def distinct(steps: list[Step]) -> tuple[list[Step], Ints]:
    """The steps that are different objects, in order, and for each step its place in that list."""
    identities = np.fromiter(map(id, steps), np.int64, len(steps))
    _, firsts, numbers = np.unique(identities, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # the order of addresses would differ from run to run
    return [steps[first] for first in firsts[order].tolist()], np.argsort(order)[numbers]


def as_soon_as_possible_dt(steps: list[Step]) -> int:
    """The length of a run of steps in which each starts once its wires are free."""
    free_dt: dict[int, int] = {}
    for step in steps:
        start_dt = max((free_dt.get(wire, 0) for wire in step.wires), default=0)
        free_dt.update(dict.fromkeys(step.wires, start_dt + step.duration_dt))
    return max(free_dt.values(), default=0)
