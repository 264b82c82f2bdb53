"""The instructions that decoupling adds, each with its step."""

from __future__ import annotations

from collections import defaultdict
from itertools import count
from typing import Any, NamedTuple

from qiskit.circuit import Barrier, CircuitInstruction, Delay, QuantumCircuit, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZGate, XGate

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

    def extend(self, other: Entries, first: int = 0, stop: int | None = None) -> None:
        self.instructions.extend(other.instructions[first:stop])
        self.steps.extend(other.steps[first:stop])
        self.starts_dt.extend(other.starts_dt[first:stop])


class AddedInstructions:
    """Makes the pulses, delays and barriers for one circuit, and reuses those that repeat."""

    def __init__(self, circuit: QuantumCircuit, bits: dict[int, Qubit], device: Device) -> None:
        self._circuit, self._bits = circuit, bits
        self._stretch_names = (f"dd_wait_{number}" for number in count())
        self.pulse_lengths_dt = device.pulse_lengths_or_zero_dt
        self._made: dict[tuple[Any, ...], Any] = {}
        self._delays: dict[tuple[int | None, str | None], dict[int, Any]] = defaultdict(dict)

    def pulse(self, qubit: int, phase: float) -> list[Entry]:
        """X·cos φ + Y·sin φ: the native x, between two frame changes unless φ is 0."""
        entries: list[Entry] | None = self._made.get(("x", qubit, phase))
        if entries is None:
            bits, on = (self._bits[qubit],), (qubit,)
            length_dt = int(self.pulse_lengths_dt[qubit])
            entries = [(CircuitInstruction(XGate(), bits), Step("x", Role.GATE, on, on, length_dt))]
            if phase:
                frame = Step("rz", Role.FRAME, on, on, 0)
                before, after = (self._turn(a).replace(qubits=bits) for a in (-phase, phase))
                entries = [(before, frame), *entries, (after, frame)]
            self._made["x", qubit, phase] = entries
        return entries

    def _turn(self, angle: float) -> CircuitInstruction:
        if ("rz", angle) not in self._made:
            self._made["rz", angle] = CircuitInstruction(RZGate(angle))
        return self._made["rz", angle]

    def delay(self, qubit: int, length_dt: int, label: str | None = None) -> Entry:
        """A delay in dt. With any other unit, QPY would send 5 µs to IBM as 5 dt."""
        # Few tuples are made here, since each one brings the next garbage collection nearer.
        entries, plain = self._delays[qubit, label], self._delays[None, label]
        if length_dt not in entries:
            # `replace(params=...)` would be quicker, but leaves the old length in `operation`.
            if length_dt not in plain:
                delay = Delay(length_dt)
                delay.label = label
                plain[length_dt] = CircuitInstruction(delay)
            on = self._made.setdefault(("on", qubit), (qubit,))
            role = Role.BARE_DELAY if label == BARE_LABEL else Role.DELAY
            instruction = plain[length_dt].replace(qubits=(self._bits[qubit],))
            entries[length_dt] = instruction, Step("delay", role, on, on, length_dt)
        entry: Entry = entries[length_dt]
        return entry

    def stretch(self) -> expr.Stretch:
        """A new stretch, declared in the circuit."""
        unused = (name for name in self._stretch_names if not self._circuit.has_identifier(name))
        return self._circuit.add_stretch(next(unused))

    def stretch_delay(self, qubit: int, length: expr.Expr) -> Entry:
        instruction = CircuitInstruction(Delay(length), (self._bits[qubit],))
        return instruction, Step("delay", Role.STRETCH, (qubit,), (qubit,), 0)

    def barrier(self, qubits: tuple[int, ...]) -> Entry:
        instruction = CircuitInstruction(Barrier(len(qubits)), [self._bits[q] for q in qubits])
        return instruction, Step("barrier", Role.BARRIER, qubits, qubits, 0)
