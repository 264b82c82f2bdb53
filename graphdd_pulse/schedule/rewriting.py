"""Walk a circuit section by section, padding it and putting in the pulses that a placer chooses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.qiskit_private import start_times
from graphdd_pulse.schedule.control_flow import Section, find_sections, padded_qubits
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.feed_forward import TrainPhases, add_stretch_trains
from graphdd_pulse.schedule.idles import (
    Segment,
    State,
    find_gaps,
    initial_states,
    states_in_body,
    wake,
)
from graphdd_pulse.schedule.reading import Program, Role, Step
from graphdd_pulse.schedule.timing import Timing, schedule
from graphdd_pulse.schedule.writing import Pulses, Writer

Placer = Callable[[Segment, int | None], Pulses]
"""Chooses the pulses of a segment that starts at this time; None: inside control flow."""


def time_section(program: Program, section: Section, device: Device, *, is_last: bool) -> Timing:
    """The one rule for start times. What follows a section must find the clock on the grid."""
    given_starts_dt = None if program.is_dynamic else start_times(program.circuit)
    return schedule(
        section.steps,
        program.num_wires,
        device,
        given_starts_dt=given_starts_dt,
        end_on_grid=not is_last,
    )


@dataclass
class Rewriter:
    device: Device
    place: Placer = lambda *_: {}
    wait_phases: TrainPhases | None = None  # given: pulse through feed-forward waits

    cuts_dt: list[int] = field(default_factory=list, init=False)
    barriers_added: int = field(default=0, init=False)
    wait_pulses: int = field(default=0, init=False)
    stretch_regions: int = field(default=0, init=False)
    moved: bool = field(default=False, init=False)

    def write(self, program: Program) -> Writer:
        return self._write(program, initial_states(program), nested=False)

    def _write(self, program: Program, states: dict[int, State], *, nested: bool) -> Writer:
        writer = Writer(program, self.device)
        padded = self._paddable(padded_qubits(program).union(states), states)
        sections = find_sections(program)
        for index, section in enumerate(sections):
            is_last = index == len(sections) - 1
            waiting = [] if nested else self._waiting_qubits(section, states)
            if index or waiting:
                self._synchronise(writer, padded, section.steps)
            if section.timed:
                timing = time_section(program, section, self.device, is_last=is_last and not nested)
                self.moved |= timing.moved
                segment = find_gaps(timing, states)
                pulses = self.place(segment, None if nested else writer.clock_dt)
                writer.add_segment(section.instructions, segment, pulses, padded)
                continue
            self._write_untimed(writer, section, states)
            if not nested:
                self.cuts_dt.append(writer.clock_dt)
            if waiting and self.wait_phases:
                couplings = self.device.couplings
                self.wait_pulses += add_stretch_trains(writer, waiting, couplings, self.wait_phases)
                if is_last:
                    self._synchronise(writer, padded, [])
        return writer

    def _paddable(self, qubits: set[int], used: dict[int, State]) -> set[int]:
        lacking = {qubit for qubit in qubits if not self.device.supports("delay", (qubit,))}
        if needed := lacking.intersection(used):
            raise GraphDDError(
                f"{self.device.name} has no delay on qubit {min(needed)}, so nothing on it can "
                "be timed: add Delay to the Target, or keep the circuit off that qubit"
            )
        return qubits - lacking

    def _waiting_qubits(self, section: Section, states: dict[int, State]) -> list[int]:
        """The live qubits that only wait for this section's branches and loops."""
        branches = any(step.bodies and step.name != "box" for step in section.steps)
        if not (self.wait_phases and branches) or _has_stretch(section):
            return []
        taking_part = {qubit for step in section.steps for qubit in step.qubits}
        return [q for q, state in states.items() if state is State.LIVE and q not in taking_part]

    def _synchronise(self, writer: Writer, qubits: set[int], upcoming: Sequence[Step]) -> None:
        """Make all qubits meet between two sections, unless the circuit does so already."""
        beside = (*writer.steps[-1:], *upcoming[:1])
        if len(qubits) > 1 and not any(
            step.role is Role.BARRIER and qubits.issubset(step.qubits) for step in beside
        ):
            writer.add_barrier(qubits)
            self.barriers_added += 1

    def _write_untimed(self, writer: Writer, section: Section, states: dict[int, State]) -> None:
        self.stretch_regions += _has_stretch(section)
        for instruction, step in zip(section.instructions, section.steps, strict=True):
            if step.bodies:
                blocks = [self._body(body, states_in_body(step, states)) for body in step.bodies]
                operation = instruction.operation.replace_blocks(blocks)
                instruction = instruction.replace(operation=operation)
            if step.is_delay:
                writer.add_in_dt(step)
            else:
                writer.add(instruction, step)
            wake([step], states)

    def _body(self, body: Program, states: dict[int, State]) -> QuantumCircuit:
        return self._write(body, states, nested=True).finish(timed=False)


def _has_stretch(section: Section) -> bool:
    return any(step.role is Role.STRETCH for step in section.steps)
