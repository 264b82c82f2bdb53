"""Multiply out what stands in an idle, to show that added pulses leave it the same operation.

An idle holds only delays, barriers, π pulses and rotations about Z. Their product either keeps or
exchanges |0> and |1>, and gives each a phase, so two numbers and a flag describe it. A rotation by
an unknown angle cannot be multiplied in: that is an `rz` with a parameter, or a branch of `rz`
gates. It must instead come in the same order in both circuits, with the qubit flipped or not alike.
"""

import cmath
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, ParameterExpression

from graphdd_pulse.errors import VerificationError
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import ONLY_TIMING, Role
from graphdd_pulse.support.symbolic import same_angles

_TOLERANCE = 1e-7


class Event(NamedTuple):
    """An instruction, and when it runs."""

    instruction: CircuitInstruction
    step: Step
    start_dt: int

    @property
    def end_dt(self) -> int:
        return self.start_dt + self.step.duration_dt


class _Product(NamedTuple):
    """What a run of pulses and rotations about Z does to a qubit."""

    zero: complex  # the phase factor that |0> picks up
    one: complex  # and that |1> does
    flipped: bool  # whether |0> and |1> are exchanged
    unbound: list[object]  # each angle, and after it whether the qubit was flipped


def pulses_among(events: list[Event]) -> list[Event]:
    """The gates of an idle that take time. `net_phase` checks that they are π pulses."""
    return [event for event in events if event.step.role is Role.GATE]


def pulse_phases(events: list[Event]) -> list[float]:
    """The axis of each pulse, in radians from X. Each `rz` by a number turns the later axes."""
    phases, frame = [], 0.0
    for instruction, step, _ in events:
        if step.role is Role.GATE:
            phases.append(-frame)
        elif step.role is Role.FRAME and not instruction.is_parameterized():
            frame += float(instruction.params[0])
    return phases


def net_phase(qubit: int, was: list[Event], now: list[Event]) -> complex:
    """The global phase by which `now` differs from `was`. Any other difference is an error."""
    before, after = _multiply(was), _multiply(now)
    zero, one = after.zero / before.zero, after.one / before.one
    if (
        after.flipped != before.flipped
        or not same_angles(after.unbound, before.unbound)
        or not abs(zero - one) < _TOLERANCE
    ):
        raise VerificationError(
            f"the idle of qubit {qubit} at {(now or was)[0].start_dt} dt is no longer the same "
            "operation: its pulses do not multiply to the identity, or they enclose an rz"
        )
    return zero


def _multiply(events: list[Event]) -> _Product:
    zero = one = 1 + 0j
    flipped = False
    unbound: list[object] = []
    for event in events:
        if event.step.role is Role.BRANCH:
            unbound += id(event), flipped
        elif event.step.role is Role.FRAME:
            (angle,) = event.instruction.params
            if isinstance(angle, ParameterExpression) and angle.parameters:
                unbound += angle, flipped
            else:
                turn = cmath.exp(0.5j * float(angle) * (1 if flipped else -1))
                zero, one = zero * turn, one / turn
        elif event.step.role not in ONLY_TIMING:
            up, down = _pi_pulse(event)
            zero, one = (zero * down, one * up) if flipped else (zero * up, one * down)
            flipped = not flipped
    return _Product(zero, one, flipped, unbound)


def _pi_pulse(event: Event) -> tuple[complex, complex]:
    """A pulse's amplitudes for |0> → |1> and |1> → |0>. Any other instruction is an error."""
    matrix = event.instruction.matrix  # None for a measurement, an unbound gate and the like
    if matrix is None or len(event.step.qubits) != 1 or abs(matrix[0, 0]) > _TOLERANCE:
        raise VerificationError(
            f"{event.step.name} on qubits {event.step.qubits} at {event.start_dt} dt was added, "
            "and is no π pulse"
        )
    return complex(matrix[1, 0]), complex(matrix[0, 1])
