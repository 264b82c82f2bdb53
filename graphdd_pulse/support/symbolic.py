"""Compare and bind angles that hold many parameters, without Qiskit's symbolic algebra.

Transpiling adds a term to the global phase for each `p` or `cp` gate, so the phase can have
thousands. Qiskit takes minutes to subtract two such expressions or to test them with `==`, and
`assign_parameters` takes a time cubic in their length. Printing one, or putting numbers in for all
its parameters at once, is quick, so nothing else is done to a long expression here.
"""

import cmath
import math
import operator
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, Parameter, ParameterExpression, QuantumCircuit
from qiskit.primitives import BindingsArray

from graphdd_pulse.private.qiskit import extend_unchecked

Angle: TypeAlias = float | ParameterExpression

_LONG = 200  # characters; Qiskit's algebra takes milliseconds up to here
# The sizes of the trial values. asin(x) needs small ones, and only large ones tell abs(x - 9)
# from 9 - x.
_SCALES = (1, math.pi, 30)
_TOLERANCE_RAD = 1e-9
_ROUNDING = 1e-13  # relative, of a sum of thousands of terms


def is_long(angle: object) -> bool:
    """Whether it is an expression that is too long for `==`, `-` or `assign_parameters`."""
    return isinstance(angle, ParameterExpression) and len(str(angle)) > _LONG


def total_angle(angles: Sequence[Angle]) -> Angle:
    """Their sum, the longest first: a short expression is added quickly, even to a long one."""
    unbound = [angle for angle in angles if isinstance(angle, ParameterExpression)]
    fixed = math.fsum(angle for angle in angles if not isinstance(angle, ParameterExpression))
    return sum(sorted(unbound, key=lambda angle: -len(str(angle)))) + fixed


def same_angles(ones: Sequence[Any], others: Sequence[Any]) -> bool:
    """Whether two lists of gate parameters are equal. Long expressions are compared by value."""
    return len(ones) == len(others) and all(map(_same_angle, ones, others))


def _same_angle(one: Any, other: Any) -> bool:
    if not (is_long(one) or is_long(other)):
        return bool(one == other)
    shift = constant_difference(one, other)
    return shift is not None and abs(shift) <= _TOLERANCE_RAD


def constant_difference(one: Angle, other: Angle) -> float | None:
    """`one` less `other`, or None if that depends on their parameters.

    Both are evaluated at a few fixed pseudo-random points, of both signs and several sizes.
    """
    parameters = _parameters_of(one) | _parameters_of(other)
    if not parameters:
        return float(one) - float(other)
    if _parameters_of(one) == _parameters_of(other) and str(one) == str(other):
        return 0.0
    shifts = []
    for point in _trial_points(parameters):
        first, second = (_value_at(angle, point) for angle in (one, other))
        if cmath.isfinite(first) != cmath.isfinite(second):
            return None
        if cmath.isfinite(first):
            shifts.append((_ROUNDING * max(abs(first), abs(second)), first - second))
    if not shifts:
        return None
    least_rounding, best = min(shifts, key=lambda pair: pair[0])
    is_constant = all(
        abs(shift - best.real) <= _TOLERANCE_RAD + rounding + least_rounding
        for rounding, shift in shifts
    )
    return best.real if is_constant else None


def _parameters_of(angle: Angle) -> set[Parameter]:
    return set(angle.parameters) if isinstance(angle, ParameterExpression) else set()


def _trial_points(parameters: Iterable[Parameter]) -> Iterator[dict[Parameter, float]]:
    ordered, draws = sorted(parameters, key=lambda parameter: parameter.name), random.Random(0)
    for scale in _SCALES:
        positive = [scale * draws.uniform(0.4, 1) for _ in ordered]
        mixed = [scale * draws.uniform(-1, 1) for _ in ordered]
        for values in (positive, [-value for value in positive], mixed):
            yield dict(zip(ordered, values, strict=True))


def _value_at(angle: Angle, point: Mapping[Parameter, float]) -> complex:
    return complex(angle.bind_all(point) if isinstance(angle, ParameterExpression) else angle)


def bound_circuits(circuit: QuantumCircuit, sweep: BindingsArray) -> NDArray[np.object_]:
    """The circuit with each set of values, in the shape of the sweep."""
    rows, circuits = sweep.as_array(circuit.parameters), np.empty(sweep.shape, object)
    for place in np.ndindex(sweep.shape):
        circuits[place] = with_values(circuit, rows[place]) if circuit.num_parameters else circuit
    return circuits


def with_values(circuit: QuantumCircuit, values: Iterable[float]) -> QuantumCircuit:
    """A copy with the same name, and with a number for each of `circuit.parameters` in turn."""
    by_parameter = dict(zip(circuit.parameters, map(float, values), strict=True))
    bound = _with_long_angles_bound(circuit, by_parameter)
    bound = bound.assign_parameters([by_parameter[parameter] for parameter in bound.parameters])
    bound.name = circuit.name
    return bound


def _with_long_angles_bound(
    circuit: QuantumCircuit, values: Mapping[Parameter, float]
) -> QuantumCircuit:
    """A copy in which only the long expressions have their values put in."""

    def shortened(angle: Any) -> Any:
        if not is_long(angle):
            return angle
        # A loop's parameter has no value, and stays.
        angle = angle.bind({name: values[name] for name in angle.parameters if name in values})
        return angle if angle.parameters else angle.numeric()

    instructions = list(circuit.data)
    for place, instruction in enumerate(instructions):
        if instruction.is_control_flow():
            operation = instruction.operation
            blocks = [_with_long_angles_bound(block, values) for block in operation.blocks]
            instructions[place] = instruction.replace(operation=operation.replace_blocks(blocks))
        elif instruction.is_standard_gate() and any(map(is_long, instruction.params)):
            gate = instruction.operation.copy()
            gate.params = [*map(shortened, instruction.params)]
            instructions[place] = instruction.replace(operation=gate, params=gate.params)
    bound = circuit.copy_empty_like()
    bound.global_phase = shortened(circuit.global_phase)
    extend_unchecked(bound, instructions)
    return bound


def without_phases(circuit: QuantumCircuit, is_unwanted: Callable[[Any], bool]) -> QuantumCircuit:
    """A copy with 0 for each unwanted global phase, in blocks too; `circuit` if there is none.

    No measurement sees a global phase. The parameters stay the same, so the same values fit.
    """
    bare = circuit
    if circuit.has_control_flow_op():
        given = list(circuit.data)
        instructions = [_without_phases_in(step, is_unwanted) for step in given]
        if any(map(operator.is_not, instructions, given)):
            bare = circuit.copy_empty_like()
            extend_unchecked(bare, instructions)
    if is_unwanted(phase := circuit.global_phase):
        bare = bare.copy()
        bare.global_phase = 0
        lost = sorted(_parameters_of(phase).difference(bare.parameters), key=str)
        bare.global_phase = sum(0 * parameter for parameter in lost)
    return bare


def _without_phases_in(
    step: CircuitInstruction, is_unwanted: Callable[[Any], bool]
) -> CircuitInstruction:
    given = step.operation.blocks if step.is_control_flow() else ()
    blocks = [without_phases(block, is_unwanted) for block in given]
    if all(map(operator.is_, blocks, given)):
        return step
    return step.replace(operation=step.operation.replace_blocks(blocks))
