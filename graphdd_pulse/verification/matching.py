"""Replay a decoupled circuit beside its original, and find the pulses that it adds."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.embedding.problem import Flips, with_more_flips
from graphdd_pulse.errors import VerificationError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import Idles, find_idles
from graphdd_pulse.schedule.read.as_written import Timing, as_soon_as_possible
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import DELAYS, ONLY_TIMING, Effect, Role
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
from graphdd_pulse.support.symbolic import constant_difference, same_angles
from graphdd_pulse.verification.identity import Event, net_phase, pulse_phases, pulses_among


class _Between(NamedTuple):
    """What the two circuits have on one wire between two of the original's gates."""

    was: list[Event]
    now: list[Event]


class Replayed(NamedTuple):
    idles: Idles  # the original's
    pulses: Pulses  # the new ones
    flips: Flips  # of both, by idle


@dataclass
class Comparison:
    """Raises VerificationError where the meaning changed; lists the device's rules that broke."""

    device: Device
    measured_early: bool
    sections: list[Replayed] = field(default_factory=list)
    pulses: int = 0
    rule_breaks: list[str] = field(default_factory=list)

    def compare(
        self, original: Program, embedded: Program, states: States, *, nested: bool
    ) -> None:
        _check_order(original, embedded)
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
        """In a static circuit, every gate must be where the original's schedule has it."""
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
        lanes = _lanes(timed.instructions, planned), _lanes(embedded.instructions, replayed)
        for qubit, between in _match(*lanes, by_time=True):
            phase *= net_phase(qubit, *between)
            if own := self._new_pulses(qubit, between, states):
                added += own
                self._check_delays(qubit, between, [pulse for pulse, _ in own])
        self._record(timed, added)
        return phase

    def _compare_by_order(
        self, original: Program, embedded: Program, states: States, finished: frozenset[int]
    ) -> complex:
        """In a dynamic circuit the device has the last word on time, so only the order must hold.

        Its idles are those of `embedded` on the device's clock.
        """
        timing = as_the_device_runs(embedded, self.device.dt_s)
        for section in find_sections(embedded):
            if section.timed and not embedded.has_stretch:  # which IBM puts on the grid itself
                self._check_grid(as_soon_as_possible(section.steps, embedded.num_wires))
        timing = timing._replace(steps=self._compare_bodies(original, timing.steps, states))
        regions = (section for section in find_sections(original) if not section.timed)
        fixed = {id(instruction) for section in regions for instruction in section.instructions}
        untimed = Timing(original.steps, [0] * len(original.steps), 0)
        lanes = _lanes(original.instructions, untimed), _lanes(embedded.instructions, timing)
        phase, added = 1 + 0j, []
        for qubit, between in _match(*lanes, by_time=False):
            phase *= net_phase(qubit, *between)
            self._check_waits(qubit, between, fixed)
            added += self._new_pulses(qubit, between, states)
        new = {id(pulse.instruction) for pulse, _ in added}
        kept = [at for at, own in enumerate(embedded.instructions) if id(own) not in new]
        steps = [_as_a_gate(timing.steps[at], states) for at in kept]
        timing = timing._replace(steps=steps, starts_dt=[timing.starts_dt[at] for at in kept])
        instructions = [embedded.instructions[at] for at in kept]
        self._record(Timed(instructions, timing, find_lanes(timing), states, 0, finished), added)
        return phase

    def _compare_bodies(self, original: Program, steps: list[Step], states: States) -> list[Step]:
        """Compare the bodies of control flow, and give each step the qubits of its original."""
        places: dict[Any, list[int]] = defaultdict(list)
        for place in reversed(range(len(steps))):
            places[steps[place].name, steps[place].listed].append(place)
        steps, states = list(steps), dict(states)
        for step in original.steps:
            if step.bodies and places[step.name, step.listed]:
                place = places[step.name, step.listed].pop()
                inside = states_in_body(step._replace(qubits=step.listed), states)
                for old, new in zip(step.bodies, steps[place].bodies, strict=False):
                    self.compare(old, new, inside, nested=True)
                steps[place] = steps[place]._replace(qubits=step.qubits, effects=step.effects)
            advance(states, step)
        return steps

    def _record(self, timed: Timed, added: list[tuple[Event, float]]) -> None:
        rows = [(own.step.qubits[0], own.start_dt, own.end_dt) for own, _ in added]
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
        self, qubit: int, between: _Between, states: States
    ) -> list[tuple[Event, float]]:
        """The added pulses, each with its axis. The first x gates count as the original's own."""
        found = list(zip(pulses_among(between.now), pulse_phases(between.now), strict=True))
        pulses = found[len(pulses_among(between.was)) :]
        self.pulses += len(pulses)
        if pulses and self.device.x_is_broken(qubit):
            self.rule_breaks.append(f"qubit {qubit} has pulses, but its X gate is reported broken")
        if pulses and qubit not in states:
            self.rule_breaks.append(f"qubit {qubit} is unused but has pulses")
            return []
        return pulses

    def _check_waits(self, qubit: int, between: _Between, fixed: set[int]) -> None:
        """No delay may be cut short, and the `fixed` ones, beside a stretch, may not change."""
        was, now = between
        remaining = iter(_waits(now))
        if not all(
            own in remaining for own in _waits([e for e in was if id(e.instruction) in fixed])
        ):
            raise VerificationError(f"the delays beside a stretch on qubit {qubit} changed")
        was_dt, now_dt = (
            sum(own.step.duration_dt for own in events if own.step.role is not Role.BRANCH)
            for events in between
        )
        if now_dt < was_dt or len(pulses_among(now)) < len(pulses_among(was)):
            raise VerificationError(f"a delay or an x gate on qubit {qubit} was cut short or lost")
        bare_dt = max(
            (e.step.duration_dt for e in was if e.step.role is Role.BARE_DELAY), default=0
        )
        if bare_dt > max((e.step.duration_dt for e in now if e.step.is_delay), default=0):
            self.rule_breaks.append(f"a bare delay on qubit {qubit} has pulses")

    def _check_delays(self, qubit: int, between: _Between, pulses: list[Event]) -> None:
        """An idle that is itself too short needs a short delay; one beside a pulse is a fault."""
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


def check_only_a_barrier_is_gone(given: Program, early: Program) -> None:
    """Early measurement may drop one barrier, and only if nothing but measurements follows it."""
    kept = set(map(id, early.instructions))
    gone = [at for at, instruction in enumerate(given.instructions) if id(instruction) not in kept]
    for place in gone:
        wires = set(given.steps[place].wires)
        later = {step.role for step in given.steps[place + 1 :] if not wires.isdisjoint(step.wires)}
        if len(gone) > 1 or given.steps[place].role is not Role.BARRIER or later != {Role.MEASURE}:
            raise VerificationError(f"{given.steps[place].name} on qubits {sorted(wires)} was lost")


def _waits(events: list[Event]) -> list[Any]:
    """The length of each delay: its dt, or its stretch expression."""
    return [
        event.step.duration_dt if event.step.is_delay else str(event.instruction.params[0])
        for event in events
        if event.step.role in DELAYS
    ]


def _as_a_gate(step: Step, states: States) -> Step:
    """Control flow of unknown length as a branch that ends the idles of its qubits."""
    if step.role is not Role.CONTROL:
        return step
    qubits = tuple(qubit for qubit in step.qubits if qubit in states)
    return step._replace(role=Role.BRANCH, qubits=qubits, effects=(Effect.ANY,) * len(qubits))


def _check_order(original: Program, embedded: Program) -> None:
    """Each classical wire sees the same operations in the same order, and no barrier is lost."""
    orders, barriers = [], []
    for program in (original, embedded):
        order: dict[int, list[Any]] = defaultdict(lambda: [Counter()])
        for step in (step for step in program.steps if step.reads or step.writes):
            for wire in step.reads:  # those between two writings may come in any order
                order[wire][-1][step.name, step.listed] += 1
            for wire in step.writes:
                order[wire] += (step.name, step.qubits), Counter()
        orders.append(order)
        barriers.append(Counter(s.qubits for s in program.steps if s.role is Role.BARRIER))
    kinds = [
        Counter((s.name, s.listed) for s in own.steps if s.bodies)
        for own in (original, embedded)
        if own.is_dynamic
    ]
    if any(kinds) and kinds[:1] != kinds[1:]:
        raise VerificationError("the control flow changed")
    if orders[0] != orders[1]:
        raise VerificationError("the order of the operations on a classical bit changed")
    if lost := barriers[0] - barriers[1]:
        raise VerificationError(f"a barrier on qubits {min(lost)} was lost")


def _lanes(instructions: list[CircuitInstruction], timing: Timing) -> dict[int, list[Event]]:
    lanes = defaultdict(list)
    for event in map(Event, instructions, timing.steps, timing.starts_dt):
        # What acts on no qubit, such as a store, goes on a lane of its own.
        for qubit in event.step.qubits or [-1] * (event.step.role is Role.CONTROL):
            lanes[qubit].append(event)
    return lanes


def _match(
    before: dict[int, list[Event]], after: dict[int, list[Event]], *, by_time: bool
) -> Iterator[tuple[int, _Between]]:
    """Find each of the original's gates again, and yield what lies between them.

    Without times, an x of the original cannot be told from a pulse, and so lies between too.
    """
    for qubit in sorted({*before, *after}):
        remaining, between = iter(after.get(qubit, ())), _Between([], [])
        for event in before.get(qubit, ()):
            step = event.step
            is_filler = step.role is Role.FRAME or step.role in ONLY_TIMING
            if is_filler or (step.name == "x" and not by_time):
                between.was.append(event)
                continue
            for candidate in remaining:
                if _same(event, candidate) and (
                    event.start_dt == candidate.start_dt or not by_time
                ):
                    break
                between.now.append(candidate)
            else:
                when = f" at {event.start_dt} dt" * by_time
                raise VerificationError(
                    f"{step.name} on qubits {step.qubits}{when} was moved, changed or lost"
                )
            if step.effects and step.effects[step.qubits.index(qubit)] is Effect.TURN:
                for events in between:  # it is an rz by an unknown angle
                    events.append(candidate)
            elif between.was or between.now:
                yield qubit, between
                between = _Between([], [])
        between.now.extend(remaining)
        yield qubit, between


def _same(one: Event, other: Event) -> bool:
    if one.step[:3] != other.step[:3] or one.step.writes != other.step.writes:
        return False
    if one.step.role in (Role.BRANCH, Role.CONTROL):
        return _control(one.instruction) == _control(other.instruction)
    return same_angles(one.instruction.params, other.instruction.params)


def _control(instruction: CircuitInstruction) -> list[Any]:
    """All of an untimed operation but its bodies. Qiskit's `==` would overlook the condition."""
    operation = instruction.operation
    parts = [getattr(operation, name, None) for name in ("condition", "target", "duration", "unit")]
    parts += [part for part in operation.params if not isinstance(part, QuantumCircuit)]
    if operation.name == "switch_case":
        parts += [values for values, _ in operation.cases_specifier()]
    return [*parts, instruction.clbits, len(getattr(operation, "blocks", ()))]
