"""The length of a `delay`, however it is written: in dt, in seconds, or as an expression.

An expression may hold a *stretch*, a duration that the hardware's compiler chooses.
"""

import math
import operator

from qiskit.circuit import Delay, ParameterExpression
from qiskit.circuit.classical import expr, types

BARE_LABEL = "bare"
MAX_DELAY_S = 1.0  # a thousand times the best T2
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_ARITHMETIC = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
}


def is_stretchy(delay: Delay) -> bool:
    """Whether the delay's length depends on a stretch."""
    names = expr.iter_identifiers(delay.duration) if isinstance(delay.duration, expr.Expr) else ()
    return any(isinstance(name, expr.Stretch) for name in names)


def delay_length_dt(delay: Delay, dt_s: float) -> float | None:
    """A delay's length, perhaps fractional; None if it depends on a stretch.

    A bad length raises a ValueError, whose text continues "delay on qubit n".
    """
    length = delay.duration
    if is_stretchy(delay):
        return None
    if isinstance(length, expr.Expr):
        length_dt = _evaluate_dt(length, dt_s)
    elif isinstance(length, ParameterExpression) and length.parameters:
        names = ", ".join(sorted(parameter.name for parameter in length.parameters))
        raise ValueError(f"has the unbound length {names}: bind it before embedding")
    else:
        length_dt = _in_dt(float(length), delay.unit, dt_s)
    if not 0 <= length_dt * dt_s <= MAX_DELAY_S:
        raise ValueError(
            f"lasts {length_dt * dt_s:g} s, outside the limits of 0 to {MAX_DELAY_S:g} s: "
            "check its unit"
        )
    whole_dt = round(length_dt)
    return whole_dt if math.isclose(length_dt, whole_dt, rel_tol=1e-12, abs_tol=1e-6) else length_dt


def stretched_dt(delay: Delay, dt_s: float, stretch_dt: float) -> float:
    """The length of a delay if each stretch in it is `stretch_dt` long."""
    return _evaluate_dt(delay.duration, dt_s, stretch_dt)


def _in_dt(length: float, unit: str, dt_s: float) -> float:
    return length if unit == "dt" else length * SECONDS_PER_UNIT[unit] / dt_s


def _evaluate_dt(node: expr.Expr, dt_s: float, stretch_dt: float = 0.0) -> float:
    if isinstance(node, expr.Stretch):
        return stretch_dt
    if isinstance(node, expr.Value):
        if node.type.kind is types.Duration:
            return _in_dt(node.value.value(), node.value.unit(), dt_s)
        return float(node.value)
    if isinstance(node, expr.Cast):
        value = _evaluate_dt(node.operand, dt_s, stretch_dt)
    elif isinstance(node, expr.Binary) and str(node.op).rpartition(".")[2] in _ARITHMETIC:
        combine = _ARITHMETIC[str(node.op).rpartition(".")[2]]
        try:
            value = combine(
                *(_evaluate_dt(side, dt_s, stretch_dt) for side in (node.left, node.right))
            )
        except ZeroDivisionError:
            raise ValueError("divides by zero: give its length as a number") from None
    else:
        raise ValueError("is no sum or product of durations: give its length as a number")
    return value // 1 if node.type.kind is types.Uint else value
