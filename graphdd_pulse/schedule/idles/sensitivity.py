"""How much an error on a qubit can matter, from what is done to the qubit afterwards.

A measurement reads the Z *axis*. Going backwards from it, we carry that axis through the qubit's
gates, as a 2×2 observable. A Z error does harm in proportion to the part of the axis that lies
across Z, so it does none directly before the measurement.

The walk goes on through a two-qubit gate only if the axis is Z and the qubit is a control. It stops
at any other, and at an unbound angle. Every error before that point counts in full. So do errors at
the section's end, unless the qubit is finished: then, as at a reset, nothing will be measured.
"""

from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import CircuitInstruction

from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import OPERATIONS, Effect, Role
from graphdd_pulse.schedule.time.scheduling import Timed

ECHOED = frozenset({"ecr", "cx"})  # the control is flipped half way; the target is driven
DIAGONAL = frozenset({"cz", "rzz"})
_Z = np.diag([1.0, -1.0])
_NOTHING = np.zeros((2, 2))  # a reset discards the state
_NEGLIGIBLE = 1e-12


class Sensitivity(NamedTuple):
    """For each row of the lanes, the share of the errors just before it that do harm."""

    to_phase: Floats  # Z
    to_decay: Floats  # the X and Y errors of T1


def find_sensitivity(section: Timed) -> Sensitivity:
    """Walk back from each measurement, each reset and the end of each finished qubit."""
    lanes = section.lanes
    found = Sensitivity(np.ones(len(lanes.roles)), np.ones(len(lanes.roles)))
    ends_state = (lanes.roles == Role.MEASURE) | (lanes.roles == Role.RESET)
    # A walk ends at the first row of its lane, or at the first since a measurement or a reset.
    ends_walk = np.roll(ends_state, 1) | (np.diff(lanes.qubits, prepend=-1) != 0)

    is_branch = lanes.branches(Effect.TURN) | lanes.branches(Effect.FLIP)
    tilts = (lanes.roles == Role.GATE) & ~is_branch & ~lanes.named({"x"})

    def axis_before(row: int, axis: Any) -> Any:
        place, is_z = lanes.places[row], abs(axis[0, 1]) ** 2 <= _NEGLIGIBLE
        step, instruction = section.timing.steps[place], section.instructions[place]
        return _before(step, instruction, lanes.operands[row], axis, is_z)

    is_lane_end = np.diff(lanes.qubits, append=-1) != 0
    is_finished = is_lane_end & np.isin(lanes.qubits, list(section.finished))
    axis: Any
    for row in np.flatnonzero(ends_state | is_finished).tolist():
        if ends_state[row]:
            axis = _Z if lanes.roles[row] == Role.MEASURE else _NOTHING
        else:
            axis = axis_before(row, _NOTHING)
        is_blurred = False
        while axis is not None:
            along, across = abs(axis[0, 0]) ** 2, abs(axis[0, 1]) ** 2
            found.to_phase[row] = across if across > _NEGLIGIBLE else 0.0
            found.to_decay[row] = along + across / 2
            if ends_walk[row]:
                break
            row -= 1
            # A branch may or may not have turned an axis that is not Z. Then only its angle to Z
            # is known, and that is lost at any gate but x and rz.
            is_blurred |= bool(is_branch[row] and across > _NEGLIGIBLE)
            axis = None if is_blurred and tilts[row] else axis_before(row, axis)
    return found


def _before(
    step: Step, instruction: CircuitInstruction, operand: int, axis: Any, is_z: bool
) -> Any:
    """The axis before a step, given the one after it. None if it is not known."""
    if step.role is Role.BRANCH and step.effects[operand] is Effect.ANY:
        return None
    is_unseen = axis is _NOTHING and len(step.qubits) == 1
    if step.role not in OPERATIONS or (step.role is Role.FRAME and is_z) or is_unseen:
        return axis
    if len(step.qubits) > 1:
        is_control = step.name in DIAGONAL or (step.name in ECHOED and operand == 0)
        return _Z if is_control and is_z else None
    matrix = None if instruction.is_parameterized() else instruction.matrix
    return None if matrix is None else matrix.conj().T @ axis @ matrix
