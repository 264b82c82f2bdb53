"""OpenQASM 3's operators and functions, on values known now or only as the circuit runs."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Duration, ParameterExpression
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError

_NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}
_RUN_TIME = (expr.Expr, Clbit, ClassicalRegister)

# Each operator on values known now, and on values known only as the circuit runs.
_OPERATORS: dict[str, tuple[Callable[..., Any], Callable[..., Any] | None]] = {
    "+": (operator.add, expr.add),
    "-": (operator.sub, expr.sub),
    "*": (operator.mul, expr.mul),
    "/": (operator.truediv, expr.div),
    "%": (operator.mod, None),
    "**": (operator.pow, None),
    "==": (operator.eq, expr.equal),
    "!=": (operator.ne, expr.not_equal),
    "<": (operator.lt, expr.less),
    "<=": (operator.le, expr.less_equal),
    ">": (operator.gt, expr.greater),
    ">=": (operator.ge, expr.greater_equal),
    "&": (operator.and_, expr.bit_and),
    "|": (operator.or_, expr.bit_or),
    "^": (operator.xor, expr.bit_xor),
    "<<": (operator.lshift, expr.shift_left),
    ">>": (operator.rshift, expr.shift_right),
    "&&": (lambda left, right: bool(left and right), expr.logic_and),
    "||": (lambda left, right: bool(left or right), expr.logic_or),
}
# Each function of a number, and the method that applies it to an input parameter.
_FUNCTIONS: dict[str, tuple[Callable[[float], float], str | None]] = {
    **{name: (getattr(math, name), name) for name in ("sin", "cos", "tan", "exp", "log")},
    **{
        prefix + name: (getattr(math, f"a{name}"), f"arc{name}")
        for name in ("sin", "cos", "tan")
        for prefix in ("arc", "a")
    },
    "abs": (abs, "abs"),
    "sqrt": (math.sqrt, None),
    "floor": (lambda value: float(math.floor(value)), None),
    "ceiling": (lambda value: float(math.ceil(value)), None),
}


@dataclass(frozen=True)
class Length:
    """A fixed length of time, in the unit that the file gave it."""

    value: float
    unit: str

    def for_qiskit(self) -> tuple[float, str]:
        limits.DELAY.check(abs(self.value))
        if not math.isfinite(self.value) or (self.unit == "dt" and self.value % 1):
            raise SourceError(f"{self.value}{self.unit} is not finite, or not a whole number of dt")
        return (int(self.value) if self.unit == "dt" else self.value), self.unit


def is_run_time(value: Any) -> bool:
    return isinstance(value, _RUN_TIME)


def bounded(value: Any) -> Any:
    """Check a symbolic value's size, which `a = a * sin(a)` in a loop doubles at each pass."""
    if isinstance(value, ParameterExpression):
        limits.OPERATORS.check(len(re.findall(r"[-+*/]+|\w\(", str(value))))
    elif isinstance(value, expr.Expr):
        limits.OPERATORS.check(len(re.findall(r"\b(?:Unary|Binary|Cast|Index)\(", repr(value))))
    return value


def binary(symbol: str, left: Any, right: Any, *, in_angle: bool = False) -> Any:
    now, later = _OPERATORS[symbol]
    if isinstance(left, list) and isinstance(right, int) and symbol in ("==", "!="):
        equal = _slice_equals(left, right)
        return equal if symbol == "==" else expr.logic_not(equal)
    if is_run_time(left) or is_run_time(right):
        if later is None:
            raise SourceError(f"{symbol} needs values that are known before the circuit runs")
        return bounded(later(_lifted(left, right), _lifted(right, left)))
    if isinstance(left, Length) or isinstance(right, Length):
        return _time_arithmetic(symbol, left, right)
    for value in (left, right):
        if not isinstance(value, int | float | ParameterExpression):
            raise SourceError(f"{symbol} takes numbers, single bits or whole bit registers")
        if isinstance(value, ParameterExpression) and symbol not in ("+", "-", "*", "/", "**"):
            raise SourceError(f"{symbol} cannot be applied to an input parameter")
    if isinstance(left, int) and isinstance(right, int):
        return _integer_arithmetic(symbol, left, right, in_angle)
    return bounded(now(left, right))


def _integer_arithmetic(symbol: str, left: int, right: int, in_angle: bool) -> Any:
    if symbol in ("/", "%"):
        if symbol == "/" and in_angle and left % right:
            raise SourceError(
                f"{left}/{right} divides integers, which OpenQASM 3 rounds to an integer. "
                f"Write {left}.0/{right} for the fraction, or int({left}.0/{right}) to round."
            )
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        return quotient if symbol == "/" else left - quotient * right
    if symbol == "<<" or (symbol == "**" and abs(left) > 1):
        limits.INTEGER_BITS.check(right)
    result = _OPERATORS[symbol][0](left, right)
    limits.INTEGER_BITS.check(int(result).bit_length())
    return result


def _slice_equals(bits: list[Any], wanted: int) -> Any:
    if not bits or not all(isinstance(bit, Clbit) for bit in bits) or wanted >> len(bits):
        raise SourceError(f"only a slice of bits that can hold {wanted} can be compared with it")
    limits.OPERATORS.check(len(bits))
    tests = (expr.equal(bit, bool(wanted >> place & 1)) for place, bit in enumerate(bits))
    return reduce(expr.logic_and, tests)


def _lifted(value: Any, other: Any) -> Any:
    """An operand for `expr`, which compares a bit with true and false but not with 1 and 0."""
    if isinstance(value, Length):
        amount, unit = value.for_qiskit()
        return getattr(Duration, unit)(amount)
    if isinstance(value, list):
        raise SourceError("a slice of a register can only be compared with a number")
    if isinstance(value, int) and value in (0, 1) and expr.lift(other).type == types.Bool():
        return bool(value)
    return value


def unary(symbol: str, value: Any) -> Any:
    if symbol == "-":
        return Length(-value.value, value.unit) if isinstance(value, Length) else -value
    if is_run_time(value):
        return expr.logic_not(value) if symbol == "!" else expr.bit_not(value)
    if not isinstance(value, int):
        raise SourceError(f"{symbol} takes an integer, a bool or bits")
    return not value if symbol == "!" or isinstance(value, bool) else ~value


def _time_arithmetic(symbol: str, left: Any, right: Any) -> Any:
    now, _ = _OPERATORS[symbol]
    if isinstance(left, Length) and isinstance(right, Length) and symbol in ("+", "-", "/"):
        if left.unit != right.unit:
            if "dt" in (left.unit, right.unit):
                raise SourceError("dt and seconds cannot be mixed in one duration: use two delays")
            left, right = (Length(t.value * _NANOSECONDS[t.unit], "ns") for t in (left, right))
        amount = now(left.value, right.value)
        return amount if symbol == "/" else Length(amount, left.unit)
    if symbol == "*" and isinstance(left, int | float):
        left, right = right, left
    if symbol in ("*", "/") and isinstance(right, int | float):
        return Length(now(left.value, right), left.unit)
    raise SourceError("durations can be added to durations and scaled by fixed numbers, no more")


def called(name: str, arguments: list[Any]) -> Any:
    if name not in _FUNCTIONS or len(arguments) != 1:
        raise SourceError(f"{name!r} is not a function of one number: use {', '.join(_FUNCTIONS)}")
    function, method = _FUNCTIONS[name]
    (value,) = arguments
    if isinstance(value, ParameterExpression) and (method or name == "sqrt"):
        return getattr(value, method)() if method else value**0.5
    return function(value)
