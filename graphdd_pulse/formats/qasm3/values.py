"""Evaluate OpenQASM 3 expressions to numbers, durations, bits or Qiskit's run-time expressions."""

from __future__ import annotations

import math
import re
from collections import ChainMap
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Bit, ClassicalRegister, Clbit, ParameterExpression, QuantumRegister
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats.common.limits import SourceError, Work
from graphdd_pulse.formats.qasm3 import numbers
from graphdd_pulse.formats.qasm3.casts import cast
from graphdd_pulse.formats.qasm3.operators import (
    Length,
    as_tree,
    binary,
    bounded,
    called,
    described,
    is_run_time,
    long_chain,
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
_SEVERAL = (ast.DiscreteSet, ast.RangeDefinition)
_ARRAYS = (list, QuantumRegister, ClassicalRegister)


def unsupported(node: Any) -> SourceError:
    what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(node).__name__).lower()
    return SourceError(f"unsupported OpenQASM 3: {what}. Rewrite the program without it.")


@dataclass(frozen=True)
class Scope:
    """The names visible at one point of a program, with methods to evaluate expressions there."""

    names: ChainMap[str, Any]
    work: Work

    def inner(self, names: dict[str, Any]) -> Scope:
        return Scope(self.names.new_child(names), self.work)

    def value(self, node: Any) -> Any:
        self.work.spend(1)
        match node:
            case ast.Identifier(name=name):
                if (value := self.names.get(name)) is None:
                    raise SourceError(f"{name!r} is not defined, or has no value yet")
                return value
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.BitstringLiteral():
                return numbers.Integer(node.value, "bit", node.width)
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
                self.work.spend(len(joined))
                if len(set(joined)) < len(joined):
                    raise SourceError("a register cannot be joined to a part of itself")
                return joined
            case ast.UnaryExpression():
                result = unary(node.op.name, self.value(node.expression))
            case ast.BinaryExpression() if operands := long_chain(node):
                result = as_tree(node.op.name, [self.value(operand) for operand in operands])
            case ast.BinaryExpression():
                result = binary(node.op.name, self.value(node.lhs), self.value(node.rhs))
            case ast.Cast():
                result = self.converted(self.value(node.argument), node.type)
            case ast.FunctionCall(name=ast.Identifier(name=name), arguments=arguments):
                result = called(name, [self.value(argument) for argument in arguments])
            case _:
                raise unsupported(node)
        self.work.spend(1 if isinstance(result, int | float | Length) else Work.SYMBOLIC)
        return result

    def integer(self, node: Any) -> int:
        value = self.value(node)
        if not isinstance(value, int):
            raise SourceError(
                f"expected an integer that is known before the circuit runs, not {described(value)}"
            )
        # With a uint i of 0, the range `[0:i - 1]` is meant to be empty, so −1 is not wrapped.
        if value < 0 and (numbers.width_of(value) or 0) >= numbers.NARROWEST_MACHINE_BITS:
            return int(value)
        return numbers.settled(value)

    def angle(self, node: Any) -> Any:
        value = self.value(node)
        if isinstance(value, ParameterExpression):
            return value
        if not isinstance(value, int | float) or not math.isfinite(numbers.real(value)):
            raise SourceError("an angle must be a finite real number or an input parameter")
        return int(value) if isinstance(value, int) else float(value)

    def bits(self, node: Any, kind: type) -> list[Any]:
        """Evaluate an operand to a list of bits, which must all be of the class `kind`."""
        value = self.value(node)
        bits = list(value) if isinstance(value, _ARRAYS) else [value]
        if not bits or not all(isinstance(bit, kind) for bit in bits):
            raise SourceError(f"expected {'classical bits' if kind is Clbit else 'qubits'} here")
        return bits

    def integers(self, node: Any, length: int | None = None) -> range | list[int]:
        """Evaluate a set or an inclusive range. `length` is the size of the array it indexes."""
        if isinstance(node, ast.DiscreteSet):
            return [self.integer(value) for value in node.values]
        if not isinstance(node, ast.RangeDefinition):
            raise SourceError("expected a range such as [0:3] or a set such as {1, 4}")
        step = 1 if node.step is None else self.integer(node.step)
        if not step:
            raise SourceError("the step of a range cannot be 0")
        ends, defaults = [], (0, -1) if step > 0 else (-1, 0)
        for end, default in zip((node.start, node.end), defaults, strict=True):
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
        if isinstance(array, expr.Expr) and isinstance(array.type, types.Uint):
            if isinstance(index, _SEVERAL):
                raise SourceError("a uint that holds measured bits cannot be sliced: index one bit")
            place = self.value(index)
            if not (is_run_time(place) and isinstance(expr.lift(place).type, types.Uint)):
                place = _position(self.integer(index), array.type.width)
            return bounded(expr.index(array, place))
        if isinstance(array, int | numbers.Angle):
            pattern = array.pattern if isinstance(array, numbers.Angle) else numbers.settled(array)
            places = self._places(index, numbers.width_of(array) or numbers.MACHINE_BITS)
            picked = sum((pattern >> at & 1) << place for place, at in enumerate(places))
            return numbers.Integer(picked, "bit", len(places))
        if not isinstance(array, _ARRAYS):
            raise SourceError("only a register, an integer or an angle can be indexed")
        if not isinstance(index, _SEVERAL):
            return array[_position(self.integer(index), len(array))]
        return [array[at] for at in self._places(index, len(array))]

    def _places(self, index: Any, length: int) -> list[int]:
        """The positions that an index, a range or a set picks from an array of this length."""
        places = (
            self.integers(index, length) if isinstance(index, _SEVERAL) else [self.integer(index)]
        )
        if not places:
            raise SourceError("this range is empty. To count down, give a step: [3:-1:0].")
        self.work.spend(len(places))
        return [_position(at, length) for at in places]

    def width(self, kind: Any) -> int | None:
        """The n of a type such as `uint[n]`, or None if it gives none."""
        if getattr(kind, "size", None) is None:
            return None
        if (width := self.integer(kind.size)) < 1:
            raise SourceError(f"a size must be at least 1, not {width}")
        return width

    def converted(self, value: Any, kind: Any) -> Any:
        """`value` as the OpenQASM type `kind`."""
        if isinstance(kind, ast.ArrayType | ast.ComplexType):
            raise unsupported(kind)
        return cast(value, kind, self.width(kind))


def _position(index: int, length: int) -> int:
    """Check an index. A negative one counts from the end."""
    if not -length <= index < length:
        raise SourceError(f"index {index} is out of range for a register of size {length}")
    return index % length
