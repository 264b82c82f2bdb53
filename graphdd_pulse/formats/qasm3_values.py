"""OpenQASM 3 expressions as numbers, lengths of time, bits or Qiskit's run-time expressions."""

from __future__ import annotations

import math
import re
from collections import ChainMap
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast
from qiskit.circuit import (
    Bit,
    ClassicalRegister,
    Clbit,
    ParameterExpression,
    QuantumRegister,
)
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError
from graphdd_pulse.formats.qasm3_operators import (
    Length,
    binary,
    bounded,
    called,
    is_run_time,
    unary,
)

CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
}
_ARRAYS = (list, QuantumRegister, ClassicalRegister)


def unsupported(node: Any) -> SourceError:
    what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(node).__name__).lower()
    return SourceError(f"unsupported OpenQASM 3: {what}. Rewrite the program without it.")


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
                joined = [*self.bits(node.lhs, Bit), *self.bits(node.rhs, Bit)]
                if len(set(joined)) < len(joined):
                    raise SourceError("a register cannot be joined to a part of itself")
                return joined
            case ast.UnaryExpression():
                return bounded(unary(node.op.name, self.value(node.expression)))
            case ast.BinaryExpression():
                left, right = self.value(node.lhs), self.value(node.rhs)
                return binary(node.op.name, left, right, in_angle=self.in_angle)
            case ast.Cast():
                return bounded(self.converted(self.value(node.argument), node.type))
            case ast.FunctionCall(name=ast.Identifier(name=name), arguments=arguments):
                return bounded(called(name, [self.value(argument) for argument in arguments]))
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
            return bounded(expr.index(array, self.value(index)))
        if isinstance(array, int):
            return bool(array >> self.integer(index) & 1)
        if not isinstance(array, _ARRAYS):
            raise SourceError("only a register can be indexed")
        if isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
            return [array[_position(at, len(array))] for at in self.integers(index, len(array))]
        return array[_position(self.integer(index), len(array))]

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
