"""The instructions that decoupling adds, each with its step."""

from __future__ import annotations

from qiskit.circuit import Barrier, CircuitInstruction, Delay, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZGate, XGate

from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.reading import Role, Step

Entry = tuple[CircuitInstruction, Step]
_DELAY, _BARE_DELAY = Role.DELAY, Role.BARE_DELAY  # looking up an enum is slow


class AddedInstructions:
    def __init__(self, bits: dict[int, Qubit], device: Device) -> None:
        self._bits, self._device = bits, device
        self._delays: dict[tuple[int, str | None], CircuitInstruction] = {}

    def pulse(self, qubit: int, phase: float) -> list[Entry]:
        """X·cos φ + Y·sin φ: the native x, between two frame changes unless φ is 0."""
        bits, on = (self._bits[qubit],), (qubit,)
        length_dt = self._device.pulse_lengths_dt[qubit] or 0
        x = CircuitInstruction(XGate(), bits), Step("x", Role.GATE, on, on, length_dt)
        if not phase:
            return [x]
        frame = Step("rz", Role.FRAME, on, on, 0)
        before, after = (CircuitInstruction(RZGate(angle), bits) for angle in (-phase, phase))
        return [(before, frame), x, (after, frame)]

    def delay(self, qubit: int, length_dt: int, label: str | None = None) -> Entry:
        """Always in dt. QPY, which carries circuits to IBM, would turn 5 µs into 5 dt."""
        unplaced, on = self._delays.get((length_dt, label)), (qubit,)
        if unplaced is None:
            # `replace(params=...)` would be quicker, but leaves the old length in `operation`.
            delay = Delay(length_dt)
            if label:
                delay.label = label
            unplaced = self._delays[length_dt, label] = CircuitInstruction(delay)
        step = Step("delay", _BARE_DELAY if label == BARE_LABEL else _DELAY, on, on, length_dt)
        return unplaced.replace(qubits=(self._bits[qubit],)), step

    def stretch_delay(self, qubit: int, length: expr.Expr) -> Entry:
        instruction = CircuitInstruction(Delay(length), (self._bits[qubit],))
        return instruction, Step("delay", Role.STRETCH, (qubit,), (qubit,), 0)

    def barrier(self, qubits: tuple[int, ...]) -> Entry:
        instruction = CircuitInstruction(Barrier(len(qubits)), [self._bits[q] for q in qubits])
        return instruction, Step("barrier", Role.BARRIER, qubits, qubits, 0)
