"""Write a schedule out as a circuit, with pulses and delays in its idles.

Timed sections are padded in full (`padding.py`), so the hardware's compiler has no timing left to
choose. A barrier makes all qubits meet between two sections. Bodies are written in the same way.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.embedding.sequences import net_turn
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import extend_unchecked, set_start_times
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import mark_for
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.control_flow import padded_qubits
from graphdd_pulse.schedule.time.scheduling import Schedule, Timed, Wait
from graphdd_pulse.schedule.write.added_instructions import AddedInstructions, Entries, Entry
from graphdd_pulse.schedule.write.padding import NO_PULSES, Pulses, pad_section
from graphdd_pulse.schedule.write.stretch_trains import StretchTrain, stretch_entries


class Written(NamedTuple):
    """A finished circuit, with the step and the start time of each of its instructions."""

    circuit: QuantumCircuit
    entries: Entries
    barriers_added: int


def write_circuit(
    schedule: Schedule,
    device: Device,
    pulses: Iterable[Pulses] = (),
    wait_trains: Iterable[list[StretchTrain]] = (),
    *,
    marked: bool = False,
) -> Written:
    """Write a schedule, with `pulses` for each of `schedule.timed` and trains for each wait.

    If `marked`, one delay gets the label by which the circuit is later known as embedded.
    """
    writer = _Writer(schedule, device, iter(pulses), iter(wait_trains))
    if marked:
        writer.mark()
    return writer.finish(timed=not schedule.program.is_dynamic)


class _Writer:
    """Writes one circuit or body. The writers of its bodies draw on the same two iterators."""

    def __init__(
        self,
        schedule: Schedule,
        device: Device,
        pulses: Iterator[Pulses],
        wait_trains: Iterator[list[StretchTrain]],
    ) -> None:
        self.device, self.pulses, self.wait_trains = device, pulses, wait_trains
        self.circuit = schedule.program.circuit.copy_empty_like()
        self.added = AddedInstructions(self.circuit, schedule.program.bits, device)
        self.padded = _paddable(schedule, device)
        self.entries = Entries([], [], [])
        self.clock_dt = self.barriers_added = 0
        self.turn = 0.0  # the pulses multiply to exp(−i·turn·Z), and it is a multiple of π
        for section in schedule.sections:
            is_first, is_last = section is schedule.sections[0], section is schedule.sections[-1]
            if isinstance(section, Timed):
                if not is_first:
                    self.synchronise(section.timing.steps)
                is_open = (
                    is_last and schedule.program.has_feed_forward and section.offset_dt is not None
                )
                open_ended = _held_in_place(section) if is_open else set()
                self.write_timed(section, next(pulses, NO_PULSES), open_ended)
                continue
            trains = next(wait_trains, [])
            if trains or not is_first:
                self.synchronise(section.steps)
            self.write_wait(section, trains)
            if trains and is_last:
                self.synchronise([])

    def add(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.entries.add(entry, self.clock_dt)

    def synchronise(self, upcoming: list[Step]) -> None:
        """Make all qubits meet between two sections, unless the circuit does so already."""
        beside = (*self.entries.steps[-1:], *upcoming[:1])
        if len(self.padded) > 1 and not any(
            step.role is Role.BARRIER and self.padded.issubset(step.qubits) for step in beside
        ):
            self.add([self.added.barrier(tuple(sorted(self.padded)))])
            self.barriers_added += 1

    def write_timed(self, section: Timed, pulses: Pulses, open_ended: set[int]) -> None:
        instructions, steps, starts_dt = pad_section(
            section, pulses, self.padded, self.added, open_ended
        )
        if rewritten := {key: [*map(self.body, bodies)] for key, bodies in section.bodies.items()}:
            instructions = [_with_blocks(item, rewritten.get(id(item))) for item in instructions]
        self.barriers_added += section.barriers_added
        starts_dt = [self.clock_dt + dt for dt in starts_dt] if self.clock_dt else starts_dt
        written = Entries(instructions, steps, starts_dt)
        if self.entries.steps:
            self.entries.extend(written)
        else:  # a static circuit is one long section, which need not be copied
            self.entries = written
        self.clock_dt += section.timing.duration_dt
        self.turn += net_turn(pulses.phases.tolist())  # every qubit has an even number

    def write_wait(self, wait: Wait, trains: list[StretchTrain]) -> None:
        for instruction, step, bodies in zip(
            wait.instructions, wait.steps, wait.bodies, strict=True
        ):
            instruction = _with_blocks(instruction, [*map(self.body, bodies)])
            if step.is_delay:
                label = BARE_LABEL if step.role is Role.BARE_DELAY else None
                instruction, step = self.added.delay(step.qubits[0], step.duration_dt, label)
            self.add([(instruction, step)])
        for train in trains:
            self.add(stretch_entries(train, self.added))
            self.turn += net_turn(train.phases)

    def body(self, body: Schedule) -> QuantumCircuit:
        written = _Writer(body, self.device, self.pulses, self.wait_trains).finish(timed=False)
        self.barriers_added += written.barriers_added
        return written.circuit

    def mark(self) -> None:
        """Label the last delay, so that the circuit can be recognised as embedded."""
        for place in reversed(range(len(self.entries.steps))):
            step = self.entries.steps[place]
            if step.role is Role.DELAY:
                label = mark_for(self.entries.steps, self.device)
                self.entries.instructions[place], _ = self.added.delay(
                    step.qubits[0], step.duration_dt, label
                )
                return

    def finish(self, *, timed: bool) -> Written:
        """Fill the circuit. If `timed`, it also gets its `op_start_times` and its duration."""
        circuit = self.circuit
        extend_unchecked(circuit, self.entries.instructions)
        set_start_times(
            circuit, *((list(self.entries.starts_dt), self.clock_dt) if timed else (None,))
        )
        if round(self.turn / math.pi) % 2:
            circuit.global_phase += math.pi
        return Written(circuit, self.entries, self.barriers_added)


def _with_blocks(
    instruction: CircuitInstruction, blocks: list[QuantumCircuit] | None
) -> CircuitInstruction:
    if not blocks:
        return instruction
    return instruction.replace(operation=instruction.operation.replace_blocks(blocks))


def _held_in_place(section: Timed) -> set[int]:
    """The qubits that need no delay after their last instruction, as others hold that in place.

    In a circuit with feed-forward, everything runs as late as it can anyway. If the latency were
    shorter than assumed, such a delay would make the other qubits wait.
    """
    held: dict[int, bool] = {}
    for instruction, step in zip(section.instructions, section.timing.steps, strict=True):
        if step.role is not Role.BARRIER or id(instruction) in section.stretched:
            is_loose = step.is_delay or (step.role is Role.MEASURE and not step.is_broadcast)
            held.update(dict.fromkeys(step.qubits, not is_loose))
    return {qubit for qubit, is_held in held.items() if is_held}


def _paddable(schedule: Schedule, device: Device) -> set[int]:
    """The qubits to fill with delays. Raises if one that has gates cannot take a delay."""
    qubits = padded_qubits(schedule.program) | schedule.used
    lacking = {qubit for qubit in qubits if not device.supports("delay", (qubit,))}
    if needed := lacking & schedule.used:
        raise GraphDDError(
            f"{device.name} has no delay on qubit {min(needed)}, so nothing on it can "
            "be timed: add Delay to the Target, or keep the circuit off that qubit"
        )
    return qubits - lacking
