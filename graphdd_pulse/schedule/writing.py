"""Build a circuit from ready instructions, with delays and pulses in its gaps."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from functools import cache

from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZGate, XGate

from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.existing import mark_for
from graphdd_pulse.schedule.gaps import Segment
from graphdd_pulse.schedule.program import Program, Role, Step

Pulses = dict[int, list[tuple[int, float]]]
"""By qubit: the start in dt and the phase of each pulse, in order."""


class Writer:
    """Collects one circuit's instructions, each with its step and its start time."""

    def __init__(self, program: Program, device: Device) -> None:
        self.instructions: list[CircuitInstruction] = []
        self.steps: list[Step] = []
        self.starts_dt: list[int] = []
        self.clock_dt = 0  # the start of the section being written; waits count as nothing
        self._bits = program.bits
        self._device = device
        self._circuit = program.circuit.copy_empty_like()
        self._turns: dict[int, float] = defaultdict(
            float
        )  # by qubit: the pulses make exp(−i·turn·Z)
        self._odd: set[int] = set()
        # `replace(params=...)` would be quicker, but leaves the old value in `operation`.
        self._x = CircuitInstruction(XGate())
        self._rz = cache(lambda angle: CircuitInstruction(RZGate(angle)))
        self._delay = cache(lambda length_dt: CircuitInstruction(Delay(length_dt)))

    def add(self, instruction: CircuitInstruction, step: Step, start_dt: int = 0) -> None:
        self.instructions.append(instruction)
        self.steps.append(step)
        self.starts_dt.append(self.clock_dt + start_dt)

    def add_barrier(self, qubits: Iterable[int]) -> None:
        ordered = tuple(sorted(qubits))
        instruction = CircuitInstruction(Barrier(len(ordered)), [self._bits[q] for q in ordered])
        self.add(instruction, Step("barrier", Role.BARRIER, ordered, ordered, 0))

    def add_pulse(self, qubit: int, phase: float, start_dt: int = 0) -> int:
        """Add X·cos φ + Y·sin φ as a native x between frame changes, and return its end."""
        bits, on = (self._bits[qubit],), (qubit,)
        length_dt = self._device.pulse_lengths_dt[qubit] or 0
        frame = Step("rz", Role.FRAME, on, on, 0)
        if phase:
            self.add(self._rz(-phase).replace(qubits=bits), frame, start_dt)
        self.add(self._x.replace(qubits=bits), Step("x", Role.GATE, on, on, length_dt), start_dt)
        if phase:
            self.add(self._rz(phase).replace(qubits=bits), frame, start_dt + length_dt)
        self._turns[qubit] += phase if qubit in self._odd else -phase
        self._odd ^= {qubit}
        return start_dt + length_dt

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
        timing = segment.timing
        filled_dt = dict.fromkeys(sorted(padded), 0)
        queues = {qubit: deque(train) for qubit, train in pulses.items()}
        bare_dt: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for gap in segment.gaps:
            bare_dt[gap.qubit] += gap.bare_dt

        def fill(qubit: int, end_dt: int) -> None:
            at_dt, queue = filled_dt[qubit], queues.get(qubit)
            while queue and queue[0][0] < end_dt:
                start_dt, phase = queue.popleft()
                self._add_delay(qubit, at_dt, start_dt, bare_dt[qubit])
                at_dt = self.add_pulse(qubit, phase, start_dt)
            self._add_delay(qubit, at_dt, end_dt, bare_dt[qubit])

        add, delay = self.add, Role.DELAY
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

    def _add_delay(
        self, qubit: int, start_dt: int, end_dt: int, bare_dt: list[tuple[int, int]]
    ) -> None:
        if end_dt == start_dt:
            return
        on, length_dt = (qubit,), end_dt - start_dt
        before = bisect_right(bare_dt, (end_dt, 0))
        if before and bare_dt[before - 1][1] > start_dt:
            instruction, role = self._labelled_delay(qubit, length_dt, BARE_LABEL), Role.BARE_DELAY
        else:
            instruction = self._delay(length_dt).replace(qubits=(self._bits[qubit],))
            role = Role.DELAY
        self.add(instruction, Step("delay", role, on, on, length_dt), start_dt)

    def _labelled_delay(self, qubit: int, length_dt: int, label: str) -> CircuitInstruction:
        delay = Delay(length_dt)
        delay.label = label
        return CircuitInstruction(delay, (self._bits[qubit],))

    def mark(self) -> None:
        """Label the last delay, so that the circuit can be recognised as embedded."""
        for place in reversed(range(len(self.steps))):
            step = self.steps[place]
            if step.role is Role.DELAY:
                label = mark_for(self.steps, self._device)
                self.instructions[place] = self._labelled_delay(
                    step.qubits[0], step.duration_dt, label
                )
                return

    def finish(self, *, timed: bool) -> QuantumCircuit:
        circuit = self._circuit
        # Qiskit has no public way to set a schedule, nor to append without checking each bit.
        circuit._data.extend(self.instructions)
        circuit._op_start_times = list(self.starts_dt) if timed else None
        circuit._duration, circuit._unit = self.clock_dt if timed else None, "dt"
        if sum(round(turn / math.pi) for turn in self._turns.values()) % 2:
            circuit.global_phase += math.pi  # the pulses multiply to −I
        return circuit
