"""Replay a decoupled circuit beside its original, and find the pulses that it adds.

A static circuit is compared *by time*: each gate must start exactly when it did. In a dynamic
circuit, and in the body of control flow, the device chooses the times. That is compared *by order*:
each qubit must meet the same gates in the same order, and wait at least as long between them.
"""

import cmath
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Flips, with_more_flips
from graphdd_pulse.errors import VerificationError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import Idles, find_idles
from graphdd_pulse.schedule.read.as_written import Timing, as_soon_as_possible
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import DELAYS, Effect, Role
from graphdd_pulse.schedule.time.control_flow import find_sections
from graphdd_pulse.schedule.time.device_clock import as_the_device_runs
from graphdd_pulse.schedule.time.lanes import find_lanes
from graphdd_pulse.schedule.time.scheduling import (
    States,
    Timed,
    advance,
    states_in_body,
    time_section,
)
from graphdd_pulse.schedule.time.timing import alignment_dt, first_off_grid, keeps_order
from graphdd_pulse.schedule.write.padding import Pulses
from graphdd_pulse.support.symbolic import constant_difference
from graphdd_pulse.verification.identity import Event, net_phase, pulse_phases, pulses_among
from graphdd_pulse.verification.matching import Between, check_order, events_by_qubit, match_gates


class Replayed(NamedTuple):
    """The idles of a circuit or of one body of control flow, with the pulses found in them."""

    idles: Idles  # the original's
    pulses: Pulses  # the new ones
    flips: Flips  # of both, by idle


@dataclass
class Comparison:
    """The findings of a replay, which `compare` adds to.

    A change of meaning raises VerificationError at once. A broken rule is only listed.
    """

    device: Device
    measured_early: bool
    sections: list[Replayed] = field(default_factory=list)  # each body, and the circuit itself
    pulses: int = 0
    rule_breaks: list[str] = field(default_factory=list)

    def compare(
        self, original: Program, embedded: Program, states: States, *, nested: bool
    ) -> None:
        """Compare two circuits, or two bodies if `nested`. `states` are the qubits' on entry."""
        check_order(original, embedded)
        finished = frozenset(original.used if original.measures and not nested else ())
        if nested or original.is_dynamic or embedded.is_dynamic:
            phase = self._compare_by_order(original, embedded, states, finished)
        else:
            (section,) = find_sections(original)
            planned = time_section(original, section, self.device, is_last=True)
            timed = Timed(section.instructions, planned, find_lanes(planned), states, 0, finished)
            phase = self._compare_by_time(timed, embedded)
        shift = constant_difference(embedded.circuit.global_phase, original.circuit.global_phase)
        if shift is None:
            raise VerificationError("the global phase changed")
        if abs(phase * cmath.exp(1j * shift) - 1) > 1e-6:
            self.rule_breaks.append("the global phase changed")

    def _compare_by_time(self, timed: Timed, embedded: Program) -> complex:
        """In a static circuit, every gate must be where the original's schedule has it.

        Returns the global phase factor that the pulses add.
        """
        planned, states = timed.timing, timed.states
        replayed = as_soon_as_possible(embedded.steps, embedded.num_wires)
        if replayed.duration_dt != planned.duration_dt:
            raise VerificationError(
                f"the duration changed from {planned.duration_dt} dt to {replayed.duration_dt} dt"
            )
        if self.measured_early and not keeps_order(planned.steps, planned.starts_dt):
            raise VerificationError("a delay was shortened, or two operations on a wire overlap")
        self._check_grid(replayed)
        phase, added = 1 + 0j, []
        lanes = (
            events_by_qubit(timed.instructions, planned),
            events_by_qubit(embedded.instructions, replayed),
        )
        for qubit, between in match_gates(*lanes, by_time=True):
            phase *= net_phase(qubit, *between)
            if pulses := self._new_pulses(qubit, between, states):
                added += pulses
                self._check_delays(qubit, between, [pulse for pulse, _ in pulses])
        self._record(timed, added)
        return phase

    def _compare_by_order(
        self, original: Program, embedded: Program, states: States, finished: frozenset[int]
    ) -> complex:
        """In a dynamic circuit the device chooses the times, so only the order must hold.

        The idles are those of `embedded`, timed as the device would run it, with its new pulses
        taken out. Returns the global phase factor that the pulses add.
        """
        timing = as_the_device_runs(embedded, self.device.dt_s)
        if not embedded.has_stretch:  # with a stretch, IBM puts the gates on the grid itself
            for section in find_sections(embedded):
                self._check_grid(as_soon_as_possible(section.steps, embedded.num_wires))
        timing = timing._replace(steps=self._compare_bodies(original, timing.steps, states))
        regions = (section for section in find_sections(original) if not section.timed)
        fixed = {id(instruction) for section in regions for instruction in section.instructions}
        untimed = Timing(original.steps, [0] * len(original.steps), 0)
        lanes = (
            events_by_qubit(original.instructions, untimed),
            events_by_qubit(embedded.instructions, timing),
        )
        phase, added = 1 + 0j, []
        for qubit, between in match_gates(*lanes, by_time=False):
            phase *= net_phase(qubit, *between)
            self._check_waits(qubit, between, fixed)
            added += self._new_pulses(qubit, between, states)
        new = {id(pulse.instruction) for pulse, _ in added}
        kept = [at for at, entry in enumerate(embedded.instructions) if id(entry) not in new]
        steps = [_as_a_gate(timing.steps[at], states) for at in kept]
        timing = timing._replace(steps=steps, starts_dt=[timing.starts_dt[at] for at in kept])
        instructions = [embedded.instructions[at] for at in kept]
        self._record(Timed(instructions, timing, find_lanes(timing), states, 0, finished), added)
        return phase

    def _compare_bodies(self, original: Program, steps: list[Step], states: States) -> list[Step]:
        """Compare the bodies of control flow, pairing the steps of each kind in their order.

        Pulses in a body make a branch seem to act on more qubits than it did. So the `steps` of the
        decoupled circuit are returned with the qubits and effects of their originals.
        """
        places: dict[Any, list[int]] = defaultdict(list)
        for place in reversed(range(len(steps))):
            places[steps[place].name, steps[place].listed].append(place)
        steps, states = list(steps), dict(states)
        for step in original.steps:
            if step.bodies:  # `check_order` has shown that each has a partner
                place = places[step.name, step.listed].pop()
                inside = states_in_body(step._replace(qubits=step.listed), states)
                for old, new in zip(step.bodies, steps[place].bodies, strict=False):
                    self.compare(old, new, inside, nested=True)
                steps[place] = steps[place]._replace(qubits=step.qubits, effects=step.effects)
            advance(states, step)
        return steps

    def _record(self, timed: Timed, added: list[tuple[Event, float]]) -> None:
        """Keep the idles of `timed`, with the `added` pulses and their axes."""
        added = [(pulse, axis) for pulse, axis in added if pulse.step.qubits[0] in timed.states]
        rows = [(pulse.step.qubits[0], pulse.start_dt, pulse.end_dt) for pulse, _ in added]
        qubits, starts_dt, ends_dt = np.array(rows, np.int64).reshape(-1, 3).T
        idles, axes = find_idles(timed), np.array([axis for _, axis in added])
        holders, found = idles.containing(qubits, starts_dt)
        flips = with_more_flips(idles.flips, holders[found], (starts_dt + ends_dt)[found] / 2)
        self.sections.append(Replayed(idles, Pulses(qubits, starts_dt, axes), flips))

    def _check_grid(self, timing: Timing) -> None:
        if (place := first_off_grid(timing, self.device)) is not None:
            step = timing.steps[place]
            self.rule_breaks.append(
                f"{step.name} on qubits {step.qubits} starts at {timing.starts_dt[place]} dt, "
                f"off the {alignment_dt(step, self.device)} dt grid"
            )

    def _new_pulses(
        self, qubit: int, between: Between, states: States
    ) -> list[tuple[Event, float]]:
        """The added pulses, each with its axis. The first x gates count as the original's own."""
        found = list(zip(pulses_among(between.now), pulse_phases(between.now), strict=True))
        pulses = found[len(pulses_among(between.was)) :]
        self.pulses += len(pulses)
        if pulses and self.device.x_is_broken(qubit):
            self.rule_breaks.append(f"qubit {qubit} has pulses, but its X gate is reported broken")
        if pulses and qubit not in states:
            self.rule_breaks.append(f"qubit {qubit} is unused but has pulses")
        return pulses

    def _check_waits(self, qubit: int, between: Between, fixed: set[int]) -> None:
        """No delay may be cut short. Those whose ids are `fixed`, as by a stretch, must stay."""
        was, now = between
        unchangeable = [event for event in was if id(event.instruction) in fixed]
        remaining = iter(_waits(now))  # `in` uses it up, so the delays must also keep their order
        if not all(length in remaining for length in _waits(unchangeable)):
            raise VerificationError(f"the delays beside a stretch on qubit {qubit} changed")
        was_dt, now_dt = (
            sum(event.step.duration_dt for event in events if event.step.role is not Role.BRANCH)
            for events in between
        )
        if now_dt < was_dt or len(pulses_among(now)) < len(pulses_among(was)):
            raise VerificationError(f"a delay or an x gate on qubit {qubit} was cut short or lost")
        bare_dt = max(
            (e.step.duration_dt for e in was if e.step.role is Role.BARE_DELAY), default=0
        )
        if bare_dt > max((e.step.duration_dt for e in now if e.step.is_delay), default=0):
            self.rule_breaks.append(f"a bare delay on qubit {qubit} has pulses")

    def _check_delays(self, qubit: int, between: Between, pulses: list[Event]) -> None:
        """No pulse may lie in a bare delay, or leave a delay shorter than the device allows.

        A short delay is allowed if the original fixes both of its ends, as no pulse caused it.
        """
        was, now = between
        for bare in (event for event in was if event.step.role is Role.BARE_DELAY):
            if any(max(bare.start_dt, p.start_dt) < min(bare.end_dt, p.end_dt) for p in pulses):
                self.rule_breaks.append(f"a bare delay on qubit {qubit} has pulses")
        given_dt = {event.start_dt for event in was if not event.step.is_delay}
        given_dt |= {now[0].start_dt, now[-1].end_dt}
        for event in now:
            short = event.step.is_delay and 0 < event.step.duration_dt < self.device.min_length_dt
            if short and not given_dt.issuperset((event.start_dt, event.end_dt)):
                self.rule_breaks.append(
                    f"a new delay of {event.step.duration_dt} dt on qubit {qubit} is under "
                    f"the device's shortest, {self.device.min_length_dt} dt"
                )


def _waits(events: list[Event]) -> list[Any]:
    """The length of each delay: its dt, or its stretch expression."""
    return [
        event.step.duration_dt if event.step.is_delay else str(event.instruction.params[0])
        for event in events
        if event.step.role in DELAYS
    ]


def _as_a_gate(step: Step, states: States) -> Step:
    """Make a loop or the like a branch, so that it ends the idles of its qubits as a gate does."""
    if step.role is not Role.CONTROL:
        return step
    qubits = tuple(qubit for qubit in step.qubits if qubit in states)
    return step._replace(role=Role.BRANCH, qubits=qubits, effects=(Effect.ANY,) * len(qubits))
