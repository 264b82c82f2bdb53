"""Build a circuit from ready instructions, with delays and pulses in its gaps."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Collection, Iterable

from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.qiskit_private import extend_unchecked, set_start_times
from graphdd_pulse.schedule.already_decoupled import mark_for
from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles import Segment
from graphdd_pulse.schedule.parts import Parts
from graphdd_pulse.schedule.reading import Program, Role, Step

Pulses = dict[int, list[tuple[int, float]]]
"""By qubit: the start in dt and the phase of each pulse, in order."""


class Writer:
    """Collects one circuit's instructions, each with its step and its start time."""

    def __init__(self, program: Program, device: Device) -> None:
        self.instructions: list[CircuitInstruction] = []
        self.steps: list[Step] = []
        self.starts_dt: list[int] = []
        self.clock_dt = 0  # the start of the section being written; waits count as nothing
        self._bits, self._device = program.bits, device
        self._parts = Parts(program.bits, device)
        self._circuit = program.circuit.copy_empty_like()
        self._phases: dict[int, list[float]] = defaultdict(list)  # of each qubit's pulses

    def add(self, instruction: CircuitInstruction, step: Step, start_dt: int = 0) -> None:
        self.instructions.append(instruction)
        self.steps.append(step)
        self.starts_dt.append(self.clock_dt + start_dt)

    def add_barrier(self, qubits: Iterable[int]) -> None:
        ordered = tuple(sorted(qubits))
        instruction = CircuitInstruction(Barrier(len(ordered)), [self._bits[q] for q in ordered])
        self.add(instruction, Step("barrier", Role.BARRIER, ordered, ordered, 0))

    def add_in_dt(self, delay: Step) -> None:
        """QPY, which carries circuits to IBM, stores no unit: 5 µs would come back as 5 dt."""
        (qubit,), length_dt = delay.qubits, delay.duration_dt
        if delay.role is Role.BARE_DELAY:
            self.add(*self._parts.labelled_delay(qubit, length_dt, BARE_LABEL))
        else:
            self.add(*self._parts.delay(qubit, length_dt))

    def add_pulse(self, qubit: int, phase: float, start_dt: int = 0) -> int:
        """Add a π pulse and return its end."""
        self._phases[qubit].append(phase)
        for instruction, step in self._parts.pulse(qubit, phase):
            self.add(instruction, step, start_dt)
            start_dt += step.duration_dt
        return start_dt

    def new_stretch(self) -> expr.Stretch:
        number = self._circuit.num_stretches
        while self._circuit.has_identifier(f"dd_wait_{number}"):
            number += 1
        return self._circuit.add_stretch(f"dd_wait_{number}")

    def add_stretch_delay(self, qubit: int, length: expr.Expr) -> None:
        instruction = CircuitInstruction(Delay(length), (self._bits[qubit],))
        self.add(instruction, Step("delay", Role.STRETCH, (qubit,), (qubit,), 0))

    def add_segment(
        self,
        instructions: list[CircuitInstruction],
        segment: Segment,
        pulses: Pulses,
        padded: Collection[int],
    ) -> None:
        """Add a timed section, with its own delays replaced by ones that fill every gap."""
        timing, add, parts = segment.timing, self.add, self._parts
        filled_dt = dict.fromkeys(sorted(padded), 0)
        queues = {qubit: deque(train) for qubit, train in pulses.items()}
        bare_dt: dict[int, list[tuple[int, int]]] = {}
        for gap in segment.gaps:
            if gap.bare_dt:
                bare_dt.setdefault(gap.qubit, []).extend(gap.bare_dt)

        def wait(qubit: int, start_dt: int, end_dt: int) -> None:
            if qubit in bare_dt and _overlaps_any(start_dt, end_dt, bare_dt[qubit]):
                add(*parts.labelled_delay(qubit, end_dt - start_dt, BARE_LABEL), start_dt)
            elif end_dt > start_dt:
                instruction, step = parts.delay(qubit, end_dt - start_dt)
                add(instruction, step, start_dt)

        def fill(qubit: int, end_dt: int) -> None:
            at_dt, queue = filled_dt[qubit], queues.get(qubit)
            while queue and queue[0][0] < end_dt:
                start_dt, phase = queue.popleft()
                wait(qubit, at_dt, start_dt)
                at_dt = self.add_pulse(qubit, phase, start_dt)
            wait(qubit, at_dt, end_dt)

        delay = Role.DELAY
        for instruction, step, start_dt in zip(
            instructions, timing.steps, timing.starts_dt, strict=True
        ):
            if step.role < delay:
                for qubit in step.qubits:
                    if qubit in filled_dt:
                        if start_dt > filled_dt[qubit]:
                            fill(qubit, start_dt)
                        filled_dt[qubit] = start_dt + step.duration_dt
                add(instruction, step, start_dt)
        for qubit in filled_dt:
            fill(qubit, timing.duration_dt)
        self.clock_dt += timing.duration_dt

    def mark(self) -> None:
        """Label the last delay, so that the circuit can be recognised as embedded."""
        for place in reversed(range(len(self.steps))):
            step = self.steps[place]
            if step.role is Role.DELAY:
                label = mark_for(self.steps, self._device)
                marked, _ = self._parts.labelled_delay(step.qubits[0], step.duration_dt, label)
                self.instructions[place] = marked
                return

    def finish(self, *, timed: bool) -> QuantumCircuit:
        circuit = self._circuit
        extend_unchecked(circuit, self.instructions)
        set_start_times(circuit, *((list(self.starts_dt), self.clock_dt) if timed else (None,)))
        # A qubit's pulses multiply to exp(−i·turn·Z), and each turn is a multiple of π.
        turns = (math.fsum(own[1::2]) - math.fsum(own[::2]) for own in self._phases.values())
        if sum(round(turn / math.pi) for turn in turns) % 2:
            circuit.global_phase += math.pi
        return circuit


def _overlaps_any(start_dt: int, end_dt: int, intervals_dt: list[tuple[int, int]]) -> bool:
    begun = bisect_right(intervals_dt, (end_dt, 0))
    return begun > 0 and intervals_dt[begun - 1][1] > start_dt
