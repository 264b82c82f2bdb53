"""OpenQASM 3's operators and functions, on constants and on values known only at run time."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, Duration, ParameterExpression
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.qasm3 import numbers
from graphdd_pulse.schedule.read.delays import SECONDS_PER_UNIT

_RUN_TIME_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": expr.add,
    "-": expr.sub,
    "*": expr.mul,
    "/": expr.div,
    "==": expr.equal,
    "!=": expr.not_equal,
    "<": expr.less,
    "<=": expr.less_equal,
    ">": expr.greater,
    ">=": expr.greater_equal,
    "&": expr.bit_and,
    "|": expr.bit_or,
    "^": expr.bit_xor,
    "<<": expr.shift_left,
    ">>": expr.shift_right,
    "&&": expr.logic_and,
    "||": expr.logic_or,
}
_ASSOCIATIVE = {"^", "&", "|", "&&", "||"}
# QPY can hold no deeper expression, so a deeper one is rebuilt as a balanced tree. Any other is
# kept as written, since the key by which a submitted job is found again depends on its shape.
_MOST_LEVELS = 97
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
        """The value and the unit, checked, as Qiskit's `Delay` takes them."""
        limits.DELAY.check(abs(self.value))
        if not math.isfinite(self.value) or (self.unit == "dt" and self.value % 1):
            raise SourceError(f"{self.value}{self.unit} is not finite, or not a whole number of dt")
        return (int(self.value) if self.unit == "dt" else self.value), self.unit

    def in_ns(self) -> Length:
        # Rounded, since 1e-6 / 1e-9 is not quite 1000.
        return Length(
            self.value * round(SECONDS_PER_UNIT[self.unit] / SECONDS_PER_UNIT["ns"]), "ns"
        )


@dataclass(frozen=True)
class Signed:
    """Measured bits cast to an `int`, or a `uint` of no given width. Qiskit has neither type."""

    bits: Any
    width: int
    can_be_negative: bool

    def pattern(self, value: int) -> int:
        """The bit pattern of `value`, signed or not: the specification tests `int[2](c) == 3`."""
        is_negative = self.can_be_negative and -(2 ** (self.width - 1)) <= value < 0
        return value + 2**self.width if is_negative else value


def unsigned(value: Any) -> Any:
    """Unwrap a `Signed` that cannot be negative. Other values are returned unchanged."""
    return value.bits if isinstance(value, Signed) and not value.can_be_negative else value


def is_run_time(value: Any) -> bool:
    """Whether a value is known only when the circuit runs."""
    return isinstance(value, expr.Expr | Clbit | ClassicalRegister)


def described(value: Any) -> str:
    """Describe a value in OpenQASM's terms, for an error message."""
    if isinstance(value, int | float):
        return f"the number {value}"
    if is_run_time(value):
        kind = expr.lift(value).type
        if isinstance(kind, types.Uint):
            return f"{kind.width} measured bit(s)"
        return {types.Bool: "a measured bit", types.Duration: "a stretch"}.get(kind.kind, "a ratio")
    if isinstance(value, list) and all(isinstance(bit, Clbit) for bit in value):
        return "a slice of measured bits"
    names = {Length: "a duration", ParameterExpression: "an input", Signed: "a measured int"}
    return next((name for kind, name in names.items() if isinstance(value, kind)), "qubits")


def bounded(value: Any) -> Any:
    """Return `value`, unless it is a huge expression, as `a = a * sin(a)` in a loop makes."""
    if isinstance(value, ParameterExpression):
        limits.OPERATORS.check(len(re.findall(r"[-+*/]+|\w\(", str(value))))
    elif isinstance(value, expr.Expr):
        limits.OPERATORS.check(len(re.findall(r"\b(?:Unary|Binary|Cast|Index)\(", repr(value))))
    return value


def binary(symbol: str, left: Any, right: Any) -> Any:
    """Apply a binary operator to numbers, durations, inputs or run-time values."""
    if isinstance(left, int | float) and isinstance(right, int | float):
        return numbers.calculated(symbol, left, right)
    if symbol not in ("+", "-", "*", "<<"):  # these would wrap at the width of the bits
        left, right = unsigned(left), unsigned(right)
    if symbol in ("==", "!=") and isinstance(left, int):
        left, right = right, left
    if symbol in ("==", "!=") and isinstance(right, int):
        right = right if isinstance(right, bool) else numbers.settled(right)
        if isinstance(left, Signed):
            left, right = left.bits, left.pattern(right)
        if isinstance(left, list):
            equal = _slice_equals(left, right)
            return equal if symbol == "==" else expr.logic_not(equal)
    result = None
    if is_run_time(left) or is_run_time(right):
        with suppress(KeyError, TypeError, ValueError):  # Qiskit has no such expression
            result = _RUN_TIME_OPERATORS[symbol](_lifted(left, right), _lifted(right, left))
    elif isinstance(left, Length) or isinstance(right, Length):
        result = _of_durations(symbol, left, right)
    else:
        result = _of_inputs(symbol, left, right)
    if result is None:
        fault = f"{symbol} cannot be applied to {described(left)} and {described(right)}"
        if isinstance(left, list | Signed) or isinstance(right, list | Signed):
            fault += (
                ". Test it with == or != against a number, or cast a whole register to uint[n]."
            )
        raise SourceError(fault)
    return bounded(result)


def long_chain(node: ast.BinaryExpression) -> list[ast.Expression]:
    """The operands of a chain such as `a ^ b ^ c ^ ...`, if it is too deep for QPY to hold.

    The list is empty for a shallower chain, and for an operator that is not associative.
    """
    operands, deepest = [], 0
    waiting: list[tuple[ast.Expression, int]] = [(node, 0)] if node.op.name in _ASSOCIATIVE else []
    while waiting:
        part, level = waiting.pop()
        if isinstance(part, ast.BinaryExpression) and part.op == node.op:
            waiting += (part.rhs, level + 1), (part.lhs, level + 1)
        else:
            operands.append(part)
            deepest = max(deepest, level)
    return operands if deepest > _MOST_LEVELS else []


def as_tree(symbol: str, operands: list[Any]) -> Any:
    """Join operands with an associative operator, in a tree that is as shallow as can be."""
    if len(operands) == 1:
        return operands[0]
    middle = len(operands) // 2
    return binary(symbol, as_tree(symbol, operands[:middle]), as_tree(symbol, operands[middle:]))


def _of_inputs(symbol: str, left: Any, right: Any) -> Any:
    """Arithmetic on `input` parameters and numbers, or None if the operator does not apply."""
    operands = [_plain(left), _plain(right)]
    if symbol in numbers.REAL_ARITHMETIC and all(
        isinstance(value, int | float | ParameterExpression) for value in operands
    ):
        return numbers.REAL_ARITHMETIC[symbol](*operands)
    return None


def _plain(value: Any) -> Any:
    """Convert a sized number to a Python int or float. Other values are returned unchanged."""
    if not isinstance(value, int | float):
        return value
    checked = numbers.real(value)
    return int(value) if isinstance(value, int) else checked


def _slice_equals(bits: list[Any], wanted: int) -> Any:
    """The condition that some measured bits, the lowest first, spell the number `wanted`."""
    if not bits or not all(isinstance(bit, Clbit) for bit in bits) or wanted >> len(bits):
        raise SourceError(f"only a slice of bits that can hold {wanted} can be compared with it")
    limits.OPERATORS.check(len(bits))
    tests = [expr.equal(bit, bool(wanted >> place & 1)) for place, bit in enumerate(bits)]
    if len(tests) > _MOST_LEVELS:
        return as_tree("&&", tests)
    return reduce(expr.logic_and, tests)


def _lifted(value: Any, other: Any) -> Any:
    """Convert an operand for Qiskit's `expr`, which compares a bit with bools but not with ints."""
    if isinstance(value, Length):
        amount, unit = value.for_qiskit()
        return getattr(Duration, unit)(amount)
    if isinstance(value, bool) or not isinstance(value, int):
        return value
    kind = expr.lift(other).type
    if kind == types.Duration():
        return _plain(value)
    return bool(value) if value in (0, 1) and kind == types.Bool() else numbers.settled(value)


def unary(symbol: str, value: Any) -> Any:
    if symbol == "!":
        value = unsigned(value)
    if isinstance(value, int | float):
        if symbol == "!":
            return not numbers.truth(value)
        return numbers.negated(value) if symbol == "-" else numbers.inverted(value)
    if symbol == "-" and isinstance(value, Length):
        return Length(-value.value, value.unit)
    if symbol == "-" and isinstance(value, ParameterExpression):
        return bounded(-value)
    if (
        symbol != "-"
        and is_run_time(value)
        and expr.lift(value).type.kind in (types.Bool, types.Uint)
    ):
        return bounded(expr.logic_not(value) if symbol == "!" else expr.bit_not(value))
    raise SourceError(f"{symbol} cannot be applied to {described(value)}")


def _of_durations(symbol: str, left: Any, right: Any) -> Any:
    """Arithmetic on fixed durations and numbers, or None if the operator does not apply."""
    if isinstance(left, Length) and isinstance(right, Length) and symbol in ("+", "-", "/"):
        if left.unit != right.unit:
            if "dt" in (left.unit, right.unit):
                raise SourceError("dt and seconds cannot be mixed in one duration: use two delays")
            left, right = left.in_ns(), right.in_ns()
        amount = numbers.calculated(symbol, left.value, right.value)
        return amount if symbol == "/" else Length(amount, left.unit)
    if symbol == "*" and isinstance(left, int | float):
        left, right = right, left
    if symbol in ("*", "/") and isinstance(right, int | float):
        return Length(numbers.calculated(symbol, left.value, numbers.real(right)), left.unit)
    return None


def called(name: str, arguments: list[Any]) -> Any:
    """Apply a built-in function, such as `sin`, to a number or an input."""
    if name not in _FUNCTIONS or len(arguments) != 1:
        raise SourceError(f"{name!r} is not a function of one number: use {', '.join(_FUNCTIONS)}")
    function, method = _FUNCTIONS[name]
    value = _plain(arguments[0])
    if isinstance(value, ParameterExpression) and (method or name == "sqrt"):
        return bounded(getattr(value, method)() if method else value**0.5)
    if isinstance(value, int | float):
        with suppress(ValueError):  # outside the function's domain
            return function(value)
    raise SourceError(f"{name} is not defined for {described(value)}")
