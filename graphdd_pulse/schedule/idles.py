"""Find the idles of a timed section: the gaps between gates on each qubit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from graphdd_pulse.schedule.reading import Program, Role, Step
from graphdd_pulse.schedule.timing import Timing


class State(Enum):
    LIVE = auto()
    MEASURED = auto()
    GROUND = auto()


_STATE_AFTER = {Role.GATE: State.LIVE, Role.MEASURE: State.MEASURED, Role.RESET: State.GROUND}


@dataclass(slots=True)
class Gap:
    qubit: int
    start_dt: int
    end_dt: int
    state: State
    frames_dt: list[int] = field(default_factory=list)  # the times of the rz gates inside it
    bare_dt: list[tuple[int, int]] = field(default_factory=list)
    has_delay: bool = False  # the input says to wait here
    pulse_starts_dt: list[int] = field(default_factory=list)
    pulse_dt: int = 0


class Segment(NamedTuple):
    """A timed section with its gaps, by qubit and then by time."""

    timing: Timing
    gaps: list[Gap]
    barriers_dt: dict[int, list[int]]


def initial_states(program: Program) -> dict[int, State]:
    """Every qubit that some gate touches; the others are never idle, only unused."""
    touched = {
        step.qubits for part in program.walk() for step in part.steps if step.role <= Role.RESET
    }
    return dict.fromkeys(sorted({qubit for qubits in touched for qubit in qubits}), State.GROUND)


def states_in_body(step: Step, states: dict[int, State]) -> dict[int, State]:
    """How a control-flow operation finds its qubits; a loop also finds them as it left them."""
    inside = {qubit: states[qubit] for qubit in step.qubits if qubit in states}
    if step.name.endswith("_loop"):
        wake([step], inside)
    return inside


def wake(steps: Iterable[Step], states: dict[int, State]) -> None:
    """Count as live every qubit that these untimed steps may have touched."""
    for step in steps:
        if step.role <= Role.RESET:
            states.update(dict.fromkeys(step.qubits, State.LIVE))
        for body in step.bodies:
            wake(body.steps, states)


def find_gaps(timing: Timing, states: dict[int, State]) -> Segment:
    """`states` has each used qubit's state at the start, and is brought up to the end."""
    idle_since_dt = dict.fromkeys(states, 0)
    open_gaps: dict[int, Gap] = {}
    lanes: dict[int, list[Gap]] = {qubit: [] for qubit in sorted(states)}
    barriers_dt = defaultdict(list)

    def gap_on(qubit: int) -> Gap:
        if qubit not in open_gaps:
            open_gaps[qubit] = Gap(qubit, idle_since_dt[qubit], 0, states[qubit])
        return open_gaps[qubit]

    def close(qubit: int, end_dt: int) -> None:
        gap = gap_on(qubit)
        del open_gaps[qubit]
        gap.end_dt = end_dt
        gap.frames_dt = [time_dt for time_dt in gap.frames_dt if time_dt < end_dt]
        lanes[qubit].append(gap)

    frame, barrier = Role.FRAME, Role.BARRIER
    for step, start_dt in zip(timing.steps, timing.starts_dt, strict=True):
        _, role, qubits, _, duration_dt, _ = step
        for qubit in qubits:
            if role < frame:
                if start_dt > idle_since_dt[qubit]:
                    close(qubit, start_dt)
                idle_since_dt[qubit], states[qubit] = start_dt + duration_dt, _STATE_AFTER[role]
            elif start_dt + duration_dt <= idle_since_dt.get(qubit, timing.duration_dt):
                continue
            elif role is frame:
                gap_on(qubit).frames_dt.append(start_dt)
            elif role is barrier:
                barriers_dt[qubit].append(start_dt)
            elif duration_dt:
                gap = gap_on(qubit)
                gap.has_delay = True
                if role is Role.BARE_DELAY:
                    gap.bare_dt.append((start_dt, start_dt + duration_dt))
    for qubit, since_dt in idle_since_dt.items():
        if timing.duration_dt > since_dt:
            close(qubit, timing.duration_dt)
    return Segment(timing, [gap for lane in lanes.values() for gap in lane], barriers_dt)
