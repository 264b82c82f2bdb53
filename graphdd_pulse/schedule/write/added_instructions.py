"""The instructions that decoupling adds: pulses, delays and barriers.

Each comes as an *entry*, an instruction with its step, so that the output need not be read again.
"""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZGate, XGate

from graphdd_pulse.private.qiskit import delay_in_dt, standard_gate
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import Role

Entry = tuple[CircuitInstruction, Step]


class Entries(NamedTuple):
    """Instructions, with the step and the start time of each."""

    instructions: list[CircuitInstruction]
    steps: list[Step]
    starts_dt: list[int]

    def add(self, entry: Entry, start_dt: int) -> None:
        self.instructions.append(entry[0])
        self.steps.append(entry[1])
        self.starts_dt.append(start_dt)

    def extend(self, other: Entries) -> None:
        self.instructions.extend(other.instructions)
        self.steps.extend(other.steps)
        self.starts_dt.extend(other.starts_dt)


class AddedInstructions:
    """Makes the pulses, delays and barriers for one circuit."""

    def __init__(self, circuit: QuantumCircuit, bits: dict[int, Qubit], device: Device) -> None:
        self._circuit, self._bits = circuit, bits
        self._stretch_names = (f"dd_wait_{number}" for number in count())
        self.pulse_lengths_dt = device.pulse_lengths_or_zero_dt
        self._operands = {qubit: ((qubit,), (bit,)) for qubit, bit in bits.items()}
        self._x_gates: dict[int, tuple[Entry, Step]] = {}  # by qubit, with the step of its rz

    def pulse(self, qubit: int, phase: float) -> list[Entry]:
        """X·cos φ + Y·sin φ: the native x, between two frame changes unless φ is 0."""
        on, bits = self._operands[qubit]
        if qubit not in self._x_gates:
            step = Step("x", Role.GATE, on, on, int(self.pulse_lengths_dt[qubit]))
            frame = Step("rz", Role.FRAME, on, on, 0)
            self._x_gates[qubit] = (standard_gate(XGate, bits), step), frame
        x_gate, frame = self._x_gates[qubit]
        if not phase:
            return [x_gate]
        before, after = standard_gate(RZGate, bits, [-phase]), standard_gate(RZGate, bits, [phase])
        return [(before, frame), x_gate, (after, frame)]

    def delay(self, qubit: int, length_dt: int, label: str | None = None) -> Entry:
        """A delay in dt. With any other unit, QPY would send 5 µs to IBM as 5 dt."""
        on, bits = self._operands[qubit]
        if label is None:
            instruction = delay_in_dt(length_dt, bits)
        else:
            delay = Delay(length_dt)
            delay.label = label
            instruction = CircuitInstruction(delay, bits)
        role = Role.BARE_DELAY if label == BARE_LABEL else Role.DELAY
        return instruction, Step("delay", role, on, on, length_dt)

    def stretch(self) -> expr.Stretch:
        """A new stretch, declared in the circuit."""
        unused = (name for name in self._stretch_names if not self._circuit.has_identifier(name))
        return self._circuit.add_stretch(next(unused))

    def stretch_delay(self, qubit: int, length: expr.Expr) -> Entry:
        """A delay whose length is an expression in a stretch."""
        instruction = CircuitInstruction(Delay(length), (self._bits[qubit],))
        return instruction, Step("delay", Role.STRETCH, (qubit,), (qubit,), 0)

    def barrier(self, qubits: tuple[int, ...]) -> Entry:
        instruction = CircuitInstruction(Barrier(len(qubits)), [self._bits[q] for q in qubits])
        return instruction, Step("barrier", Role.BARRIER, qubits, qubits, 0)
