"""The instructions that decoupling adds, each made once for a circuit and then reused."""

from __future__ import annotations

from qiskit.circuit import CircuitInstruction, Delay, Qubit
from qiskit.circuit.library import RZGate, XGate

from graphdd_pulse.schedule.delays import BARE_LABEL
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.reading import Role, Step

Part = tuple[CircuitInstruction, Step]


class Parts:
    def __init__(self, bits: dict[int, Qubit], device: Device) -> None:
        self._bits, self._device = bits, device
        self._pulses: dict[tuple[int, float], list[Part]] = {}
        self._delays: dict[tuple[int, int], Part] = {}
        self._delays_by_length: dict[int, CircuitInstruction] = {}

    def pulse(self, qubit: int, phase: float) -> list[Part]:
        """X·cos φ + Y·sin φ: the native x, between two frame changes unless φ is 0."""
        parts = self._pulses.get((qubit, phase))
        if parts is None:
            bits, on = (self._bits[qubit],), (qubit,)
            length_dt = self._device.pulse_lengths_dt[qubit] or 0
            parts = [(CircuitInstruction(XGate(), bits), Step("x", Role.GATE, on, on, length_dt))]
            if phase:
                frame = Step("rz", Role.FRAME, on, on, 0)
                before, after = (CircuitInstruction(RZGate(a), bits) for a in (-phase, phase))
                parts = [(before, frame), *parts, (after, frame)]
            self._pulses[qubit, phase] = parts
        return parts

    def delay(self, qubit: int, length_dt: int) -> Part:
        part = self._delays.get((qubit, length_dt))
        if part is None:
            # `replace(params=...)` would be quicker, but leaves the old length in `operation`.
            if length_dt not in self._delays_by_length:
                self._delays_by_length[length_dt] = CircuitInstruction(Delay(length_dt))
            instruction = self._delays_by_length[length_dt].replace(qubits=(self._bits[qubit],))
            on = (qubit,)
            part = instruction, Step("delay", Role.DELAY, on, on, length_dt)
            self._delays[qubit, length_dt] = part
        return part

    def labelled_delay(self, qubit: int, length_dt: int, label: str) -> Part:
        delay, on = Delay(length_dt), (qubit,)
        delay.label = label
        role = Role.BARE_DELAY if label == BARE_LABEL else Role.DELAY
        return CircuitInstruction(delay, (self._bits[qubit],)), Step(
            "delay", role, on, on, length_dt
        )
