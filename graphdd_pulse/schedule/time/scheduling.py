"""Time a whole program: its timed sections, and the waits of unknown length between them.

`control_flow.py` finds the sections, and `timing.py` chooses the start times within each. This
module puts them together, and does the same for the bodies of control flow.

It also follows each qubit's *state* from one section to the next: GROUND, MEASURED or LIVE, which
is the kind that an idle would have if it started there.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from qiskit.circuit import CircuitInstruction

from graphdd_pulse.embedding.problem import GROUND, LIVE, MEASURED
from graphdd_pulse.private.qiskit import start_times
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import PLAYED, Effect, Role
from graphdd_pulse.schedule.time.control_flow import Section, find_sections
from graphdd_pulse.schedule.time.lanes import Lanes, find_lanes
from graphdd_pulse.schedule.time.measurement_groups import in_groups, with_early_gates_pinned
from graphdd_pulse.schedule.time.timing import choose_start_times

States: TypeAlias = Mapping[int, int]
"""For each qubit that some gate touches, the kind of an idle that would start now."""

KIND_AFTER = {Role.GATE: LIVE, Role.MEASURE: MEASURED, Role.RESET: GROUND}


class Timed(NamedTuple):
    """A section in which every step has a start time, counted from the section's start."""

    instructions: list[CircuitInstruction]
    timing: Timing
    lanes: Lanes
    states: States  # at its start
    offset_dt: int | None  # its start in the circuit, with waits counted as 0; None in a body
    finished: frozenset[int]  # the qubits whose state no longer matters at its end
    bodies: Mapping[int, tuple[Schedule, ...]] = {}  # by the `id` of a branch's instruction
    stretched: Mapping[int, int] = {}  # by the `id` of a closing barrier; see `in_groups`
    barriers_added: int = 0


class Wait(NamedTuple):
    """Control flow of unknown length, or the region round a stretch."""

    instructions: list[CircuitInstruction]
    steps: list[Step]
    bodies: list[tuple[Schedule, ...]]  # by step
    waiting: list[int]  # the live qubits that only wait for it
    offset_dt: int | None

    @property
    def has_stretch(self) -> bool:
        return any(step.role is Role.STRETCH for step in self.steps)


class Schedule(NamedTuple):
    """A program with its sections timed. Its duration counts each wait as 0."""

    program: Program
    used: frozenset[int]
    sections: tuple[Timed | Wait, ...]
    duration_dt: int

    def walk(self) -> Iterator[Timed | Wait]:
        """Every section in the order of writing, with its bodies after it."""
        for section in self.sections:
            yield section
            for bodies in section.bodies if isinstance(section, Wait) else section.bodies.values():
                for body in bodies:
                    yield from body.walk()

    @property
    def timed(self) -> list[Timed]:
        return [section for section in self.walk() if isinstance(section, Timed)]

    @property
    def waits(self) -> list[Wait]:
        return [section for section in self.walk() if isinstance(section, Wait)]


def schedule_program(
    program: Program, device: Device, inside: States | None = None, stretched: Collection[int] = ()
) -> Schedule:
    """Time a program. For the body of control flow, `inside` has its qubits' states on entry.

    The `stretched` qubits are made ready for trains that stretch through feed-forward.
    """
    states = dict(initial_states(program) if inside is None else inside)
    found, clock_dt = find_sections(program), 0
    sections: list[Timed | Wait] = []
    finished = finished_qubits(program, found, nested=inside is not None)
    for section, done in zip(found, finished, strict=True):
        offset_dt = clock_dt if inside is None else None
        if section.timed:
            is_last = section is found[-1] and inside is None
            timed = _timed(program, section, device, states, stretched, is_last=is_last)
            sections.append(timed._replace(offset_dt=offset_dt, finished=done))
            if not is_last:  # nothing reads the last states, and finding them is slow
                states = states_after(section.steps, states)
            clock_dt += timed.timing.duration_dt
            continue
        waiting = _waiting_qubits(section.steps, states) if inside is None else []
        bodies = []
        for step in section.steps:
            within = states_in_body(step, states)
            bodies.append(tuple(schedule_program(body, device, within) for body in step.bodies))
            states = woken([step], states)
        sections.append(Wait(section.instructions, section.steps, bodies, waiting, offset_dt))
    return Schedule(program, frozenset(states), tuple(sections), clock_dt)


def _timed(
    program: Program,
    section: Section,
    device: Device,
    states: States,
    stretched: Collection[int],
    *,
    is_last: bool,
) -> Timed:
    """Time one section, with the barriers that its measurements need."""
    given, bodies, shortest_dt = len(section.steps), {}, dict[int, int]()
    if program.has_feed_forward:
        started = [qubit for qubit, kind in states.items() if kind != GROUND]
        section, shortest_dt = in_groups(program, section, started, stretched)
        bodies = _timed_bodies(section, device, states)
    timing = time_section(program, section, device, is_last=is_last)
    if program.measure_early and is_last:
        section, timing = with_early_gates_pinned(program, section, timing, device.min_length_dt)
    added = len(section.steps) - given
    lanes, nothing = find_lanes(timing), frozenset[int]()
    return Timed(
        section.instructions, timing, lanes, states, 0, nothing, bodies, shortest_dt, added
    )


def _timed_bodies(
    section: Section, device: Device, states: States
) -> dict[int, tuple[Schedule, ...]]:
    """Schedule the bodies of each branch that may have idles inside it.

    The branch's step is changed in place, as putting its gates on the grid can lengthen it.
    """
    found, now = {}, dict(states)
    for place, step in enumerate(section.steps):
        if not all(map(_is_one_layer, step.bodies)):
            inside = states_in_body(step, now)
            bodies = tuple(schedule_program(body, device, inside) for body in step.bodies)
            length_dt = device.branch_dt(body.duration_dt for body in bodies)
            section.steps[place] = step.lengthened(length_dt - step.duration_dt)
            found[id(section.instructions[place])] = bodies
        advance(now, step)
    return found


def _is_one_layer(body: Program) -> bool:
    """Whether it has no delay and at most one gate on each qubit, and so is left as written."""
    busy = [qubit for step in body.steps if step.duration_dt for qubit in step.qubits]
    return len(busy) == len(set(busy)) and not any(step.is_delay for step in body.steps)


def finished_qubits(
    program: Program, sections: list[Section], *, nested: bool
) -> list[frozenset[int]]:
    """By section, the qubits that nothing later acts on, and whose state no shot can then see.

    A circuit with no measurement has none, as an Estimator may measure any of its qubits.
    """
    finished = [frozenset(program.used if program.measures and not nested else ())]
    for section in reversed(sections[1:]):
        gates = (step for step in section.steps if step.role in PLAYED or step.bodies)
        finished.append(finished[-1].difference(*(step.qubits for step in gates)))
    return finished[::-1][: len(sections)]


def time_section(program: Program, section: Section, device: Device, *, is_last: bool) -> Timing:
    """The start times of a section, for the compiler and the verifier alike.

    Unless it `is_last`, it ends on the grid, so that the next section starts there.
    """
    return choose_start_times(
        section.steps,
        program.num_wires,
        device,
        given_starts_dt=None
        if program.is_dynamic or program.measure_early
        else start_times(program.circuit),
        measure_early=program.measure_early,
        end_on_grid=not is_last,
    )


def initial_states(program: Program) -> dict[int, int]:
    return dict.fromkeys(sorted(program.used), GROUND)


def states_after(steps: list[Step], states: States) -> dict[int, int]:
    after = dict(states)
    for step in steps:
        advance(after, step)
    return after


def advance(states: dict[int, int], step: Step) -> None:
    """Change the states, in place, to those after one more step."""
    if step.role is Role.CONTROL:
        states.update(woken([step], {}))
    effects = (Effect.FLIP,) if step.name == "x" else step.effects
    for qubit, effect in zip(step.qubits, effects, strict=False):
        if effect is not Effect.TURN:
            states[qubit] = LIVE if effect is Effect.ANY or states[qubit] == LIVE else MEASURED
    if step.role in KIND_AFTER and not effects:
        states.update(dict.fromkeys(step.qubits, KIND_AFTER[step.role]))


def woken(steps: Iterable[Step], states: States) -> dict[int, int]:
    """The states after these steps of a wait: every qubit that they may touch counts as live."""
    after = dict(states)
    for step in steps:
        if step.role in PLAYED:
            after.update(dict.fromkeys(step.qubits, LIVE))
        for body in step.bodies:
            after.update(dict.fromkeys(initial_states(body), LIVE))
    return after


def states_in_body(step: Step, states: States) -> dict[int, int]:
    """The states of the qubits on entering a body. In a loop, they may be as it left them."""
    inside = {qubit: states[qubit] for qubit in step.qubits if qubit in states}
    return woken([step], inside) if step.name.endswith("_loop") else inside


def _waiting_qubits(steps: list[Step], states: States) -> list[int]:
    """The live qubits that take no part in a wait, if it can be filled with a stretched train."""
    branches = any(step.bodies and step.name != "box" for step in steps)
    if not branches or any(step.role is Role.STRETCH for step in steps):
        return []
    taking_part = {qubit for step in steps for qubit in step.qubits}
    return [qubit for qubit, kind in states.items() if kind == LIVE and qubit not in taking_part]
