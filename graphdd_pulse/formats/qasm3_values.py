"""OpenQASM 3 expressions as numbers, lengths of time, bits or Qiskit's run-time expressions."""

from __future__ import annotations

import math
import operator
import re
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Clbit, Duration, ParameterExpression, QuantumRegister
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError

CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
}
_NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}
_RUN_TIME = (expr.Expr, Clbit, ClassicalRegister)
_ARRAYS = (list, QuantumRegister, ClassicalRegister)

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
        if not math.isfinite(self.value) or (self.unit == "dt" and self.value % 1):
            raise SourceError(f"{self.value}{self.unit} is not finite, or not a whole number of dt")
        return (int(self.value) if self.unit == "dt" else self.value), self.unit


def unsupported(node: Any) -> SourceError:
    what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(node).__name__).lower()
    return SourceError(f"this part of OpenQASM 3 is not supported: {what}. Write it out without.")


def is_run_time(value: Any) -> bool:
    return isinstance(value, _RUN_TIME)


@dataclass(frozen=True)
class Scope:
    """The names in sight, and the value of an expression among them."""

    names: ChainMap[str, Any]
    in_angle: bool = False

    def inner(self, names: dict[str, Any]) -> Scope:
        return Scope(self.names.new_child(names))

    def value(self, node: Any) -> Any:
        match node:
            case ast.Identifier(name=name):
                if (value := self.names.get(name)) is None:
                    raise SourceError(f"{name!r} is not defined, or has no value yet")
                return value
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.BitstringLiteral():
                return node.value
            case ast.DurationLiteral():
                return Length(node.value, node.unit.name)
            case ast.IndexedIdentifier():
                value = self.value(node.name)
                for index in node.indices:
                    value = self._indexed(value, index)
                return value
            case ast.IndexExpression():
                return self._indexed(self.value(node.collection), node.index)
            case ast.Concatenation():
                joined = [*self.value(node.lhs), *self.value(node.rhs)]
                if len(set(joined)) < len(joined):
                    raise SourceError("a register cannot be joined to a part of itself")
                return joined
            case ast.UnaryExpression():
                return _unary(node.op.name, self.value(node.expression))
            case ast.BinaryExpression():
                return self.binary(node.op.name, self.value(node.lhs), self.value(node.rhs))
            case ast.Cast():
                return self.converted(self.value(node.argument), node.type)
            case ast.FunctionCall(name=ast.Identifier(name=name), arguments=arguments):
                return _called(name, [self.value(argument) for argument in arguments])
        raise unsupported(node)

    def integer(self, node: Any) -> int:
        value = Scope(self.names).value(node)
        if not isinstance(value, int):
            raise SourceError("expected an integer that is known before the circuit runs")
        return int(value)

    def angle(self, node: Any) -> Any:
        value = Scope(self.names, in_angle=True).value(node)
        if isinstance(value, ParameterExpression):
            return value
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise SourceError("an angle must be a finite real number or an input parameter")
        return value

    def bits(self, node: Any, kind: type) -> list[Any]:
        value = self.value(node)
        bits = list(value) if isinstance(value, _ARRAYS) else [value]
        if not bits or not all(isinstance(bit, kind) for bit in bits):
            raise SourceError(f"expected {'classical bits' if kind is Clbit else 'qubits'} here")
        return bits

    def integers(self, node: Any, length: int | None = None) -> range | list[int]:
        """A set, or a range with both ends in it. `length` is that of the array it indexes."""
        if isinstance(node, ast.DiscreteSet):
            return [self.integer(value) for value in node.values]
        if not isinstance(node, ast.RangeDefinition):
            raise SourceError("expected a range such as [0:3] or a set such as {1, 4}")
        step = 1 if node.step is None else self.integer(node.step)
        ends = []
        for end, default in zip(
            (node.start, node.end), (0, -1) if step > 0 else (-1, 0), strict=True
        ):
            if end is None and length is None:
                raise SourceError("a loop's range needs a start and an end")
            value = default if end is None else self.integer(end)
            ends.append(value if length is None else _position(value, length))
        return range(ends[0], ends[1] + (1 if step > 0 else -1), step)

    def _indexed(self, array: Any, index: Any) -> Any:
        if isinstance(index, list):
            if len(index) != 1:
                raise SourceError("registers take one index")
            (index,) = index
        if isinstance(array, expr.Expr):
            return expr.index(array, self.value(index))
        if isinstance(array, int):
            return bool(array >> self.integer(index) & 1)
        if not isinstance(array, _ARRAYS):
            raise SourceError("only a register can be indexed")
        if isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
            return [array[_position(at, len(array))] for at in self.integers(index, len(array))]
        return array[_position(self.integer(index), len(array))]

    def binary(self, symbol: str, left: Any, right: Any) -> Any:
        now, later = _OPERATORS[symbol]
        if is_run_time(left) or is_run_time(right):
            if later is None:
                raise SourceError(f"{symbol} needs values that are known before the circuit runs")
            return later(_lifted(left, right), _lifted(right, left))
        if isinstance(left, Length) or isinstance(right, Length):
            return _time_arithmetic(symbol, left, right)
        for value in (left, right):
            if not isinstance(value, int | float | ParameterExpression):
                raise SourceError(f"{symbol} takes numbers, single bits or whole bit registers")
            if isinstance(value, ParameterExpression) and symbol not in ("+", "-", "*", "/", "**"):
                raise SourceError(f"{symbol} cannot be applied to an input parameter")
        if isinstance(left, int) and isinstance(right, int):
            return self._integer_arithmetic(symbol, left, right)
        return now(left, right)

    def _integer_arithmetic(self, symbol: str, left: int, right: int) -> Any:
        if symbol in ("/", "%"):
            if symbol == "/" and self.in_angle and left % right:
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

    def width(self, kind: Any) -> int | None:
        if getattr(kind, "size", None) is None:
            return None
        if (width := self.integer(kind.size)) < 1:
            raise SourceError(f"a size must be at least 1, not {width}")
        return width

    def converted(self, value: Any, kind: Any) -> Any:
        """`value` as the OpenQASM type `kind`."""
        width = self.width(kind)
        if isinstance(kind, ast.DurationType | ast.StretchType):
            if isinstance(value, Length | expr.Expr):
                return value
            raise SourceError("a duration needs a unit: dt, ns, us, ms or s")
        if is_run_time(value):
            if isinstance(kind, ast.BoolType):
                return expr.cast(value, types.Bool())
            if isinstance(kind, ast.IntType | ast.UintType):
                return value if width is None else expr.cast(value, types.Uint(width))
            raise SourceError("a measured value can only become a bool or an integer")
        limits.INTEGER_BITS.check(width or 0)
        match kind:
            case ast.BoolType() if isinstance(value, int | float):
                return bool(value)
            case ast.IntType():
                half = 2 ** ((width or 64) - 1)
                return (int(value) + half) % (2 * half) - half
            case ast.UintType() | ast.BitType():
                return int(value) % 2 ** (width or 64)
            case ast.FloatType() | ast.AngleType() if isinstance(value, ParameterExpression):
                return value
            case ast.FloatType():
                return float(value)
            case ast.AngleType():
                step = math.tau / 2 ** (width or 64)
                return round(float(value) % math.tau / step) * step % math.tau
        raise unsupported(kind)


def _position(index: int, length: int) -> int:
    if not -length <= index < length:
        raise SourceError(f"index {index} is out of range for a register of size {length}")
    return index % length


def _lifted(value: Any, other: Any) -> Any:
    """An operand for `expr`, which compares a bit with true and false but not with 1 and 0."""
    if isinstance(value, Length):
        amount, unit = value.for_qiskit()
        return getattr(Duration, unit)(amount)
    if isinstance(value, list):
        raise SourceError("a slice of a register cannot be an operand: test its bits one by one")
    if isinstance(value, int) and value in (0, 1) and expr.lift(other).type == types.Bool():
        return bool(value)
    return value


def _unary(symbol: str, value: Any) -> Any:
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


def _called(name: str, arguments: list[Any]) -> Any:
    if name not in _FUNCTIONS or len(arguments) != 1:
        raise SourceError(f"{name!r} is not a function of one number: use {', '.join(_FUNCTIONS)}")
    function, method = _FUNCTIONS[name]
    (value,) = arguments
    if isinstance(value, ParameterExpression) and (method or name == "sqrt"):
        return getattr(value, method)() if method else value**0.5
    return function(value)
