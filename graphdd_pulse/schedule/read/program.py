"""A circuit as the clock sees it: a *program*, which has a *step* for each instruction.

A step knows how long its instruction lasts, and which *wires* order it among the others. The first
wires are the device's qubits. After them come one for each classical bit, one for all classical
variables, and one for each time that a condition reads a bit. A step of control flow holds its
*bodies*, which are programs again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit

from graphdd_pulse.embedding.problem import Ints
from graphdd_pulse.schedule.read.roles import PLAYED, Effect, Role


class Step(NamedTuple):
    """One instruction, with what timing needs to know of it."""

    name: str
    role: Role
    qubits: tuple[int, ...]  # physical; for a branch, only those that it acts on
    wires: tuple[int, ...]  # those qubits, then the classical wires that order it
    duration_dt: int
    bodies: tuple[Program, ...] = ()
    effects: tuple[Effect, ...] = ()  # of a branch, by qubit
    reads: tuple[int, ...] = ()  # the wires of the bits that a condition reads
    writes: tuple[int, ...] = ()  # and of those that it may change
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
        """The step with more time that the Target does not list, such as the latency."""
        return self._replace(
            duration_dt=self.duration_dt + extra_dt, feed_forward_dt=self.feed_forward_dt + extra_dt
        )


class Program(NamedTuple):
    """A circuit, or the body of a control-flow operation, with a step for each instruction."""

    circuit: QuantumCircuit
    bits: dict[int, Qubit]  # by physical qubit
    instructions: list[CircuitInstruction]
    steps: list[Step]
    distinct: list[Step]  # equal gates on the same qubits share one step, so these are few
    num_wires: int
    rounded_delays: int  # how many were given in seconds, and are no whole number of dt
    delay_labels: frozenset[str]
    is_dynamic: bool  # it has control flow, a box, a store or a stretch
    measure_early: bool = False  # see time/early_measurement.py

    @property
    def has_feed_forward(self) -> bool:
        """Whether it has a branch or reads a bit, its bodies not counted."""
        return self.is_dynamic and any(s.reads or s.role is Role.BRANCH for s in self.distinct)

    @property
    def has_stretch(self) -> bool:
        return self.is_dynamic and any(step.role is Role.STRETCH for step in self.distinct)

    @property
    def measures(self) -> bool:
        return any(step.role is Role.MEASURE for part in self.walk() for step in part.distinct)

    @property
    def used(self) -> set[int]:
        """The qubits on which it has a gate, a measurement or a reset."""
        steps = (step for part in self.walk() for step in part.distinct if step.role in PLAYED)
        return {qubit for step in steps for qubit in step.qubits}

    def walk(self) -> Iterator[Program]:
        """This program, and then the bodies in it at every depth."""
        yield self
        if self.is_dynamic:
            for step in self.steps:
                for body in step.bodies:
                    yield from body.walk()


def distinct(steps: list[Step]) -> tuple[list[Step], Ints]:
    """The steps that are different objects, in order, and for each step its place in that list."""
    # An array of objects holds their addresses. Reading those is far quicker than calling `id`.
    identities = np.frombuffer(np.fromiter(steps, object, len(steps)).tobytes(), np.intp)
    different, numbers = np.unique(identities, return_inverse=True)
    firsts = np.full(len(different), len(steps))  # `return_index` would need a slower sort
    np.minimum.at(firsts, numbers, np.arange(len(steps)))
    order = np.argsort(firsts)  # the order of addresses would differ from run to run
    return [steps[first] for first in firsts[order].tolist()], np.argsort(order)[numbers]
