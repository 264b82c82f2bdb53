"""Turn timed gates into pulses, for the OpenPulse export and the pulse-level simulation.

x, sx    a DRAG play on the qubit's drive channel
rz(θ)    a frame change of −θ
ecr      cross resonance, x on the control, cross resonance with the opposite sign
cx       rz(π/2) and x on the control, sx on the target, then ecr
cz       a flat-top play on the coupler
measure  a flat-top play on the readout channel
reset    the same, then x if the qubit was found in |1>; measure_reset is a reset that gives its bit
"""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.time.timeline import TimedOperation

DRAG_SIGMA_FRACTION = 0.25  # of the pulse's length
TYPICAL_ANHARMONICITY_HZ = -310e6  # Eagle's; IBM publishes none for Heron


class Channel(NamedTuple):
    kind: str  # drive, readout, cross (control, then target) or coupler
    qubits: tuple[int, ...]


class Play(NamedTuple):
    """One waveform, played on a channel."""

    channel: Channel
    start_dt: int
    duration_dt: int
    shape: str  # x, sx, flat or minus_flat
    if_excited: bool = False  # it plays only if the gate's own readout gave 1

    @property
    def end_dt(self) -> int:
        return self.start_dt + self.duration_dt


class FrameChange(NamedTuple):
    """Add `phase` to every later play at the frequency of `qubit`."""

    qubit: int
    start_dt: int
    phase: Any  # radians: a float, or an expression in unbound parameters


PulseSchedule = list[Play | FrameChange]
"""Pulses in circuit order, which is also their time order on each channel."""


def drive(qubit: int) -> Channel:
    return Channel("drive", (qubit,))


def lower(operations: Iterable[TimedOperation], device: Device) -> PulseSchedule:
    """The pulses of a timeline's operations, at their exact times."""
    return [pulse for operation in operations for pulse in _lower_one(operation, device)]


def _lower_one(gate: TimedOperation, device: Device) -> PulseSchedule:
    name, qubits, _, params, start_dt, duration_dt = gate
    if name in ("delay", "barrier", "id"):
        return []
    if name in ("x", "sx"):
        return [Play(drive(qubits[0]), start_dt, duration_dt, name)]
    if name == "rz":
        return [FrameChange(qubits[0], start_dt, -params[0])]
    if name == "cz":
        return [Play(Channel("coupler", tuple(sorted(qubits))), start_dt, duration_dt, "flat")]
    if name == "ecr":
        return _echoed_cross_resonance(gate, start_dt, device)
    if name == "cx":
        flip = _drag("x", qubits[0], start_dt, gate, device)
        half_flip = _drag("sx", qubits[1], start_dt, gate, device)
        echoed = _echoed_cross_resonance(gate, max(flip.end_dt, half_flip.end_dt), device)
        return [FrameChange(qubits[0], start_dt, -math.pi / 2), flip, half_flip, *echoed]
    # IBM numbers its variants. Under any other name, such as measure_x, the pulses are unknown.
    kind = re.sub(r"_[0-9]+$", "", name)
    if kind == "measure":
        return [Play(Channel("readout", qubits), start_dt, duration_dt, "flat")]
    if kind in ("reset", "measure_reset"):
        flip = _drag("x", qubits[0], start_dt, gate, device)
        readout_dt = _on_grid(duration_dt - flip.duration_dt, gate, device)
        return [
            Play(Channel("readout", qubits), start_dt, readout_dt, "flat"),
            flip._replace(start_dt=start_dt + readout_dt, if_excited=True),
        ]
    raise _refusal(gate, "only x, sx, rz, id, ecr, cx, cz, measure, reset, measure_reset have them")


def _echoed_cross_resonance(gate: TimedOperation, start_dt: int, device: Device) -> PulseSchedule:
    echo = _drag("x", gate.qubits[0], start_dt, gate, device)
    half_dt = _on_grid((gate.end_dt - echo.end_dt) // 2, gate, device)
    echo = echo._replace(start_dt=start_dt + half_dt)
    cross = Channel("cross", gate.qubits)
    return [
        Play(cross, start_dt, half_dt, "flat"),
        echo,
        Play(cross, echo.end_dt, half_dt, "minus_flat"),
    ]


def _drag(shape: str, qubit: int, start_dt: int, gate: TimedOperation, device: Device) -> Play:
    duration_dt = device.duration_dt(shape, (qubit,))
    if not duration_dt:
        raise _refusal(gate, f"it needs {shape} on qubit {qubit}, which {device.name} lacks")
    return Play(drive(qubit), start_dt, duration_dt, shape)


def _on_grid(room_dt: int, gate: TimedOperation, device: Device) -> int:
    """The longest length on the pulse grid that fits in `room_dt`."""
    length_dt = room_dt - room_dt % device.pulse_alignment_dt
    if length_dt <= 0:
        raise _refusal(gate, f"its {gate.duration_dt} dt leave no room beside an x pulse")
    return length_dt


def _refusal(gate: TimedOperation, cause: str) -> GraphDDError:
    return GraphDDError(
        f"no pulses are known for {gate.name} on qubits {list(gate.qubits)}: {cause}. "
        "Transpile the circuit without that gate, or write QPY or OpenQASM 3."
    )
