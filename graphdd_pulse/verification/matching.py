"""Replay a decoupled circuit beside its original, and find the pulses that it adds."""

from __future__ import annotations

import cmath
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction, ParameterExpression, QuantumCircuit

from graphdd_pulse.embedding.problem import Flips, with_more_flips
from graphdd_pulse.errors import VerificationError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import Idles, find_idles
from graphdd_pulse.schedule.read.program import Program, Role, Step
from graphdd_pulse.schedule.time.control_flow import Section, find_sections
from graphdd_pulse.schedule.time.lanes import find_lanes
from graphdd_pulse.schedule.time.scheduling import (
    States,
    Timed,
    finished_qubits,
    states_after,
    states_in_body,
    time_section,
    woken,
)
from graphdd_pulse.schedule.time.timing import (
    Timing,
    alignment_dt,
    as_soon_as_possible,
    first_off_grid,
    keeps_order,
)
from graphdd_pulse.schedule.write.padding import Pulses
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
        before, after = _sections(original), _sections(embedded)
        if [section.timed for section in before] != [section.timed for section in after]:
            raise VerificationError("the control flow, or what runs before and after it, changed")
        _check_order(original, embedded)
        phase = 1 + 0j
        finished = finished_qubits(original, before, nested=nested)
        for index, (old, new, done) in enumerate(zip(before, after, finished, strict=True)):
            if old.timed:
                is_last = index == len(before) - 1 and not nested
                planned = time_section(original, old, self.device, is_last=is_last)
                replayed = as_soon_as_possible(new.steps, embedded.num_wires)
                timed = Timed(old.instructions, planned, find_lanes(planned), states, None, done)
                phase *= self._compare_timed(old, new, timed, replayed)
                states = states if is_last else states_after(old.steps, states)
            else:
                phase *= self._compare_untimed(old, new, states)
                states = woken(old.steps, states)
        shift = embedded.circuit.global_phase - original.circuit.global_phase
        if abs(phase * cmath.exp(1j * _constant(shift)) - 1) > 1e-6:
            self.rule_breaks.append("the global phase changed")

    def _compare_timed(self, old: Section, new: Section, timed: Timed, replayed: Timing) -> complex:
        planned, states = timed.timing, timed.states
        if replayed.duration_dt != planned.duration_dt:
            raise VerificationError(
                f"the duration changed from {planned.duration_dt} dt to {replayed.duration_dt} dt"
            )
        if self.measured_early and not keeps_order(planned.steps, planned.starts_dt):
            raise VerificationError("a delay was shortened, or two operations on a wire overlap")
        if (place := first_off_grid(replayed, self.device)) is not None:
            step = replayed.steps[place]
            self.rule_breaks.append(
                f"{step.name} on qubits {step.qubits} starts at {replayed.starts_dt[place]} dt, "
                f"off the {alignment_dt(step, self.device)} dt grid"
            )
        phase = 1 + 0j
        pulses: list[tuple[int, int, int]] = []
        axes: list[float] = []
        for qubit, between in _match(_lanes(old, planned), _lanes(new, replayed)):
            phase *= net_phase(qubit, *between)
            own = self._new_pulses(qubit, between)
            if own and qubit not in states:
                self.rule_breaks.append(f"qubit {qubit} is unused but has pulses")
            elif own:
                pulses += [(qubit, pulse.start_dt, pulse.end_dt) for pulse in own]
                axes += pulse_phases(between.now)
                self._check_delays(qubit, between, own)
        idles = find_idles(timed)
        qubits, starts_dt, ends_dt = np.array(pulses, np.int64).reshape(-1, 3).T
        holders, found = idles.containing(qubits, starts_dt)
        flips = with_more_flips(idles.flips, holders[found], (starts_dt + ends_dt)[found] / 2)
        self.sections.append(Replayed(idles, Pulses(qubits, starts_dt, np.array(axes)), flips))
        return phase

    def _compare_untimed(self, old: Section, new: Section, states: States) -> complex:
        before, after = (
            _lanes(section, Timing(section.steps, [0] * len(section.steps), 0))
            for section in (old, new)
        )
        phase = 1 + 0j
        for qubit, between in _match(before, after):
            phase *= net_phase(qubit, *between)
            remaining = iter(_waits(between.now))
            if not all(length in remaining for length in _waits(between.was)):
                raise VerificationError(f"the delays beside a stretch on qubit {qubit} changed")
            self._new_pulses(qubit, between)
        # Operations that share no wire may come in either order.
        partners: dict[Any, list[Step]] = defaultdict(list)
        for step in reversed(new.steps):
            partners[step.name, step.wires].append(step)
        for step in old.steps:
            if step.bodies:
                bodies = partners[step.name, step.wires].pop().bodies
                for original, embedded in zip(step.bodies, bodies, strict=True):
                    self.compare(original, embedded, states_in_body(step, states), nested=True)
            states = woken([step], states)
        return phase

    def _new_pulses(self, qubit: int, between: _Between) -> list[Event]:
        pulses = pulses_among(between.now)
        self.pulses += len(pulses)
        if pulses and self.device.x_is_broken(qubit):
            self.rule_breaks.append(f"qubit {qubit} has pulses, but its X gate is reported broken")
        return pulses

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
        if Role.DELAY <= event.step.role <= Role.STRETCH
    ]


def _constant(angle: float | ParameterExpression) -> float:
    """An angle that may be written with parameters, but must not depend on them."""
    if not isinstance(angle, ParameterExpression):
        return angle
    first, second = (
        float(angle.bind({p: base + 0.137 * i for i, p in enumerate(angle.parameters)}))
        for base in (0.311, 0.739)
    )
    if abs(first - second) > 1e-9:
        raise VerificationError("the global phase changed")
    return first


def _sections(program: Program) -> list[Section]:
    """The sections, without the barriers that only separate one wait from the next."""
    sections: list[Section] = []
    for section in find_sections(program):
        if program.is_dynamic and section.timed and not any(map(_does_something, section.steps)):
            continue
        if sections and not (section.timed or sections[-1].timed):
            sections[-1].instructions.extend(section.instructions)
            sections[-1].steps.extend(section.steps)
        else:
            sections.append(section)
    return sections


def _does_something(step: Step) -> bool:
    return step.role <= Role.FRAME or step.duration_dt > 0


def _check_order(original: Program, embedded: Program) -> None:
    """Each classical wire sees the same operations in the same order, and no barrier is lost."""
    orders, barriers = [], []
    for program in (original, embedded):
        order = defaultdict(list)
        for step in program.steps:
            if len(step.wires) > len(step.qubits):
                for wire in set(step.wires) - set(program.bits):
                    order[wire].append((step.name, step.qubits))
        orders.append(order)
        barriers.append(Counter(s.qubits for s in program.steps if s.role is Role.BARRIER))
    if orders[0] != orders[1]:
        raise VerificationError("the order of the operations on a classical bit changed")
    if lost := barriers[0] - barriers[1]:
        raise VerificationError(f"a barrier on qubits {min(lost)} was lost")


def _lanes(section: Section, timing: Timing) -> dict[int, list[Event]]:
    lanes = defaultdict(list)
    for event in map(Event, section.instructions, timing.steps, timing.starts_dt):
        # An operation on no qubit, such as a store, is ordered against them all.
        for qubit in event.step.qubits or event.step.wires[:1]:
            lanes[qubit].append(event)
    return lanes


def _match(
    before: dict[int, list[Event]], after: dict[int, list[Event]]
) -> Iterator[tuple[int, _Between]]:
    """Find each of the original's gates again, at its own time, and yield what lies between."""
    for qubit in sorted({*before, *after}):
        remaining = iter(after.get(qubit, ()))
        was: list[Event] = []
        for event in before.get(qubit, ()):
            if Role.FRAME <= event.step.role < Role.CONTROL:
                was.append(event)
                continue
            now = []
            for candidate in remaining:
                if _same(event, candidate):
                    break
                now.append(candidate)
            else:
                raise VerificationError(
                    f"{event.step.name} on qubits {event.step.qubits} at {event.start_dt} dt "
                    "was moved, changed or lost"
                )
            if was or now:
                yield qubit, _Between(was, now)
            was = []
        yield qubit, _Between(was, list(remaining))


def _same(one: Event, other: Event) -> bool:
    if one.start_dt != other.start_dt or one.step[:4] != other.step[:4]:
        return False
    if one.step.role is Role.CONTROL:
        return _control(one.instruction) == _control(other.instruction)
    return bool(one.instruction.params == other.instruction.params)


def _control(instruction: CircuitInstruction) -> list[Any]:
    """All of an untimed operation but its bodies. Qiskit's `==` would overlook the condition."""
    operation = instruction.operation
    parts = [getattr(operation, name, None) for name in ("condition", "target", "duration", "unit")]
    parts += [part for part in operation.params if not isinstance(part, QuantumCircuit)]
    if operation.name == "switch_case":
        parts += [values for values, _ in operation.cases_specifier()]
    return [*parts, instruction.clbits, len(getattr(operation, "blocks", ()))]
