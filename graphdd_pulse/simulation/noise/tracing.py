"""Follow a group of qubits through time, and write out their gates and noise as events.

Each qubit gathers its noise in a `Lane`. X and rz gates only change the frame in which it is
gathered, and the noise is written out just before any other instruction. So an idle gives far fewer
events than it has pulses. A pulse's coherent error is a small turn in that frame, called a *kick*.

ZZ is gathered for each coupling as a signed time, whose sign flips at an X gate on either qubit.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from enum import IntEnum

from qiskit.circuit import CASE_DEFAULT, QuantumCircuit
from qiskit.circuit.library import RZZGate

from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.simulation.noise.clock import Block, TimedStep
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.simulation.noise.events import (
    Classical,
    Event,
    Fault,
    Joint,
    Readout,
    Restart,
    Turn,
)
from graphdd_pulse.simulation.noise.lane import Lane

# The weight of each qubit's Z in the first and in the second half of a gate, seen from the state
# after it. Cross resonance flips its control half way. A driven qubit's Z averages to nothing.
_ECHOED, _DIAGONAL, _DRIVEN = (-1, 1), (1, 1), (0, 0)
_Z_WEIGHTS = {
    "ecr": (_ECHOED, _DRIVEN),
    "cx": (_ECHOED, _DRIVEN),
    "cz": (_DIAGONAL, _DIAGONAL),
    "rzz": (_DIAGONAL, _DIAGONAL),
}
# A decay changes the sign of ZZ from then on, so its time matters. We cut the circuit into slices
# of this many periods of the fastest ZZ, and write out the decay after each.
_SLICE_PERIODS = 0.2
_MOST_SLICES = 1000
# Kicks do not commute with decay or ZZ, so all are written out once kicks could add up to this.
_MOST_KICKED_RAD = 0.2
# A smaller ZZ turn is held back and added to the next. Delaying it costs an error under 1e-5.
_LEAST_ZZ_RAD = 0.005


class _Stage(IntEnum):
    """A moment in an instruction, counted in halves of its length, or a cut between slices."""

    START = 0
    MIDDLE = 1
    END = 2
    SLICE = 3


def is_idle(entry: TimedStep) -> bool:
    return entry.step.name in ("delay", "barrier", "id")


def trace(block: Block, qubits: Sequence[int], noise: DeviceNoise) -> list[Event]:
    """The events of `block`, which holds the instructions of one independent group of qubits."""
    tracer = _Tracer({qubit: Lane(0) for qubit in qubits}, noise, 0)
    tracer.follow(block, 0)
    return tracer.events


class _Tracer:
    """The lanes of some qubits, and the events that have been written so far.

    For each coupling, `zz_dt` is the signed time of ZZ that is gathered but not yet written, and
    `zz_now_dt` is the moment up to which it was gathered.
    """

    def __init__(self, lanes: dict[int, Lane], noise: DeviceNoise, now_dt: float) -> None:
        self.lanes, self.noise, self.dt_s = lanes, noise, noise.device.dt_s
        self.events: list[Event] = []
        edges = [edge for edge in noise.zz_hz if edge[0] in lanes and edge[1] in lanes]
        self.edges_of = {qubit: [edge for edge in edges if qubit in edge] for qubit in lanes}
        self.zz_dt = dict.fromkeys(edges, 0.0)
        self.zz_now_dt = dict.fromkeys(edges, now_dt)

    def follow(self, block: Block, offset_dt: float) -> None:
        """Go through the moments of a block in order. The block starts at `offset_dt`."""
        moments: list[tuple[float, int, _Stage]] = []
        for place, entry in enumerate(block.entries):
            if not is_idle(entry):
                start_dt, duration_dt = offset_dt + entry.start_dt, entry.step.duration_dt
                moments += [(start_dt + duration_dt * s / 2, place, s) for s in _stages(entry)]
        if self.zz_dt and moments:
            length_dt = max(moments)[0] - offset_dt
            period_dt = 1 / (max(self.noise.zz_hz[edge] for edge in self.zz_dt) * self.dt_s)
            count = min(math.ceil(length_dt / (_SLICE_PERIODS * period_dt)), _MOST_SLICES)
            cuts_dt = (offset_dt + round(length_dt * cut / count) for cut in range(1, count))
            moments += [(cut_dt, 0, _Stage.SLICE) for cut_dt in cuts_dt]
        for now_dt, place, stage in sorted(moments):
            if stage is _Stage.SLICE:
                self._slice(now_dt)
            else:
                self._step(block.entries[place], stage, now_dt)

    def _slice(self, now_dt: float) -> None:
        """Write out the decay of each idle qubit, so that it is timed well against the ZZ."""
        for qubit, lane in self.lanes.items():
            if not (lane.gate or lane.is_fresh) and lane.now_dt <= now_dt:
                self._write_decay(qubit, now_dt)
                if lane.kicks:
                    self.events += lane.take_dephasing(qubit)

    def _step(self, entry: TimedStep, stage: _Stage, now_dt: float) -> None:
        step = entry.step
        if step.role in (Role.BRANCH, Role.CONTROL):
            self._decide(entry, now_dt)
            return
        qubit, lane = step.qubits[0], self.lanes[step.qubits[0]]
        if step.role is Role.FRAME:
            lane.angle += lane.sign * float(entry.instruction.params[0])
        elif step.name == "x":
            self._pulse(qubit, step.duration_dt, now_dt)
        elif step.role is Role.GATE:
            self._gate(entry, stage, now_dt)
        else:
            self._write_all(qubit, now_dt)
            error = min(self.noise.device.reported_error(step.name, step.qubits), 0.5)
            if stage is _Stage.START:
                self.events.append(Readout(qubit, entry.instruction.clbits[0], error))
            else:
                self.events.append(Restart(qubit, error))

    def _pulse(self, qubit: int, duration_dt: int, now_dt: float) -> None:
        """Take an X gate into the frame, with its depolarising noise and its kick."""
        self._advance(qubit, now_dt)
        lane, kick = self.lanes[qubit], self.noise.kicks[qubit]
        kept = 1 - 4 / 3 * self.noise.pulse_fault(qubit, duration_dt * self.dt_s)
        lane.z_kept *= kept
        lane.z_gained *= kept
        lane.coherence *= kept
        if kick.b:
            lane.kicks.append((len(lane.lengths_s), kick.in_frame(lane.sign, lane.angle)))
        lane.sign, lane.is_fresh = -lane.sign, False
        if 2 * abs(kick.b) * len(lane.kicks) > _MOST_KICKED_RAD:
            self._write_decay(qubit, now_dt)
            self.events += lane.take_dephasing(qubit)

    def _gate(self, entry: TimedStep, stage: _Stage, now_dt: float) -> None:
        """Apply a gate and its error at its start. Its later stages only steer the ZZ."""
        name, _, qubits, _, duration_dt, *_ = entry.step
        if stage is _Stage.START:
            for qubit in qubits:
                self._write_all(qubit, now_dt)
            gate = entry.instruction.operation
            self.events.append(Joint(qubits, gate) if qubits[1:] else Turn.of_gate(qubits[0], gate))
            fault = self.noise.gate_fault(name, qubits, duration_dt * self.dt_s)
            self.events.append(Fault(qubits, fault))
        for qubit in qubits:
            self._advance(qubit, now_dt)
        for qubit, halves in zip(
            qubits, _Z_WEIGHTS.get(name, [_DRIVEN] * len(qubits)), strict=True
        ):
            lane = self.lanes[qubit]
            lane.gate, lane.z_weight = ((), 1) if stage is _Stage.END else (qubits, halves[stage])

    def _decide(self, entry: TimedStep, now_dt: float) -> None:
        """Follow each branch on copies of its own qubits' lanes. The other qubits run on."""
        branches: list[tuple[QuantumCircuit | None, list[Event]]] = []
        if entry.branches:
            start_dt = now_dt + self.noise.device.before_branch_dt
            end_dt = start_dt + max(block.duration_dt for block in entry.branches)
            held = [qubit for qubit in entry.step.qubits if qubit in self.lanes]
            for qubit in held:
                self._write_all(qubit, start_dt)
            for block in (*entry.branches, *([None] if _may_skip(entry) else [])):
                inner = _Tracer({q: deepcopy(self.lanes[q]) for q in held}, self.noise, start_dt)
                if block:
                    inner.follow(block, start_dt)
                for qubit in held:
                    inner._write_all(qubit, end_dt)
                branches.append((block.circuit if block else None, inner.events))
            self.lanes |= inner.lanes
            self.zz_now_dt |= inner.zz_now_dt
        self.events.append(Classical(entry.instruction, tuple(branches)))

    def _advance(self, qubit: int, now_dt: float) -> None:
        """Gather noise up to now. It must be called before the qubit's sign or weight changes."""
        lane = self.lanes[qubit]
        for edge in self.edges_of[qubit]:
            one, other = self.lanes[edge[0]], self.lanes[edge[1]]
            if edge[1] not in one.gate:  # a gate's calibration includes its own pair's ZZ
                weight = one.sign * one.z_weight * other.sign * other.z_weight
                self.zz_dt[edge] += weight * (now_dt - self.zz_now_dt[edge])
            self.zz_now_dt[edge] = now_dt
        length_s, lane.now_dt = (now_dt - lane.now_dt) * self.dt_s, now_dt
        if length_s:
            lane.wait(length_s, self.noise.t1_s[qubit])

    def _write_decay(self, qubit: int, now_dt: float) -> None:
        """Write out the ZZ and then the decay, both in the frame from before the X gates."""
        self._advance(qubit, now_dt)
        for edge in self.edges_of[qubit]:
            angle = math.pi * self.noise.zz_hz[edge] * self.zz_dt[edge] * self.dt_s
            if abs(angle) >= _LEAST_ZZ_RAD:
                self.events.append(Joint(edge, RZZGate(angle)))
                self.zz_dt[edge] = 0.0
        self.events += self.lanes[qubit].take_decay(qubit)

    def _write_all(self, qubit: int, now_dt: float) -> None:
        """Write out all of a qubit's noise and then its frame, which leaves its lane empty."""
        self._write_decay(qubit, now_dt)
        lane = self.lanes[qubit]
        self.events += lane.take_dephasing(qubit)
        if lane.angle:
            self.events.append(Turn.about_z(qubit, lane.angle))
        if lane.sign < 0:
            self.events.append(Turn.flip(qubit))
            for edge in self.edges_of[qubit]:
                self.zz_dt[edge] *= -1
        lane.sign, lane.angle, lane.is_fresh = 1, 0.0, False


def _stages(entry: TimedStep) -> tuple[_Stage, ...]:
    """The moments at which an instruction acts. An X gate is taken to act all at its middle."""
    step = entry.step
    if step.name == "x":
        return (_Stage.MIDDLE,)
    if step.role is Role.GATE:
        return _Stage.START, _Stage.MIDDLE, _Stage.END
    if step.name.startswith("measure_reset"):
        return _Stage.START, _Stage.END
    return (_Stage.END if step.role is Role.RESET else _Stage.START,)


def _may_skip(entry: TimedStep) -> bool:
    """Whether it can be that no branch is taken. The qubits then wait just as long."""
    if entry.step.name == "if_else":
        return len(entry.branches) == 1
    operation = entry.instruction.operation
    return CASE_DEFAULT not in operation.cases()
