"""Arithmetic on OpenQASM 3 numbers that are known while reading, respecting each type's width.

A literal or a plain `int`, `float` or `bool` is held as Python's type of that name. Where
implementations of the language would give different results, the value is refused. The rules are:

- A cast or an assignment wraps an integer to its width, and any other overflow is refused. In
  arithmetic with a plain `int`, a type of under 32 bits is first promoted to `int`.
- An integer quotient that has lost a remainder, such as 3/2, cannot become an angle or a duration.
- `angle[n]` is fixed-point in [0, 2π). `input` values and a gate's angles are never wrapped.
- Arithmetic on a measured register or `uint[n]` wraps, and on a measured `int` it is refused. A
  slice or a signed cast of measured bits can be tested only with == and !=. As an `int[2]`, the
  bits 11 equal both −1 and 3.
"""

import math
import operator
import struct
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError

MACHINE_BITS = 64  # of an `int`, `uint` or `angle` that is declared with no width
NARROWEST_MACHINE_BITS = 32  # a narrower integer beside a plain `int` is promoted to it, as in C
_FLOAT_FORMATS = {16: "<e", 32: "<f", 64: "<d"}

_Operators = dict[str, Callable[[Any, Any], Any]]
_RING: _Operators = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_BITWISE: _Operators = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_SHIFTS: _Operators = {"<<": operator.lshift, ">>": operator.rshift}
_COMPARISONS: _Operators = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
REAL_ARITHMETIC: _Operators = _RING | {"/": operator.truediv, "**": operator.pow}
_REAL: _Operators = REAL_ARITHMETIC | _COMPARISONS | {"%": math.fmod, "**": math.pow}


class Integer(int):
    """An `int`, `uint` or `bit` value. Arithmetic may overflow `width`; wrapping comes later."""

    kind: str
    width: int | None
    rounded_by: str  # the division, such as "1/2", whose remainder this value has lost

    def __new__(cls, value: int, kind: str, width: int | None, rounded_by: str = "") -> Self:
        self = super().__new__(cls, value)
        self.kind, self.width, self.rounded_by = kind, width, rounded_by
        return self


class Angle(float):
    """A fixed-point angle: 2π × pattern / 2^width."""

    pattern: int
    width: int

    def __new__(cls, pattern: int, width: int) -> Self:
        pattern %= 2**width
        self = super().__new__(cls, pattern / 2**width * math.tau)
        self.pattern, self.width = pattern, width
        return self


def width_of(value: Any) -> int | None:
    return value.width if isinstance(value, Integer | Angle) else None


def wrapped(value: int, kind: str, width: int) -> Integer:
    """Wrap a value into `width` bits, in two's complement if `kind` is `int`."""
    lowest = -(2 ** (width - 1)) if kind == "int" else 0
    return Integer((value - lowest) % 2**width + lowest, kind, width)


def settled(value: int) -> int:
    """Convert to a Python int. Overflow is refused: C would widen it, a register would wrap it."""
    if (
        isinstance(value, Integer)
        and value.width
        and value != wrapped(value, value.kind, value.width)
    ):
        raise SourceError(
            f"{value} does not fit the {value.kind}[{value.width}] that it was computed in. "
            f"Cast the operands with int(), or the result with {value.kind}[{value.width}]()."
        )
    return int(value)


def real(value: Any) -> float:
    """Convert to a float, refusing an integer quotient that has lost its remainder."""
    if isinstance(value, Integer) and value.rounded_by:
        fraction = value.rounded_by.replace("/", ".0/")
        raise SourceError(
            f"{value.rounded_by} divides integers, which OpenQASM 3 rounds to an integer. "
            f"Write {fraction} for the fraction, or int({fraction}) to round."
        )
    return float(settled(value) if isinstance(value, int) else value)


def as_integer(value: float, kind: str, declared_width: int | None) -> int:
    """Cast a number to `kind`, which is `int`, `uint` or `bit`."""
    width = declared_width or (1 if kind == "bit" else MACHINE_BITS)
    if isinstance(value, Angle):
        if kind != "bit" or width != value.width:
            raise SourceError(
                f"this angle cannot be cast to {kind}[{width}]: use bit[{value.width}]"
            )
        value = value.pattern
    elif isinstance(value, float) and (kind == "bit" or not math.isfinite(value)):
        raise SourceError(f"the float {value} cannot be cast to {kind}")
    elif isinstance(value, Integer) and value.width:
        if value.kind == "bit" and width < value.width:
            raise SourceError(f"{value.width} bits do not fit in {kind}[{width}]: take a slice")
        if width > value.width:
            settled(value)
    result = wrapped(int(value), kind, width)
    return int(result) if (kind, declared_width) == ("int", None) else result


def as_float(value: float, width: int | None) -> float:
    if (form := _FLOAT_FORMATS.get(min(width or 64, 64))) is None:
        raise SourceError(f"there is no float[{width}]: use a width of 16, 32 or 64")
    return float(struct.unpack(form, struct.pack(form, real(value)))[0])


def as_angle(value: float, width: int) -> Angle:
    if isinstance(value, Integer) and value.kind == "bit":
        if value.width != width:
            raise SourceError(f"{value.width} bits can only be cast to angle[{value.width}]")
        return Angle(settled(value), width)
    if isinstance(value, Angle):
        turns = Fraction(value.pattern, 2**value.width)
    elif math.isfinite(value):
        turns = Fraction(real(value) / math.tau)
    else:
        raise SourceError("an angle must be a finite number")
    return Angle(round(turns * 2**width), width)


def negated(value: float) -> float:
    if isinstance(value, Angle):
        return Angle(-value.pattern, value.width)
    if isinstance(value, Integer):
        return Integer(-value, value.kind, value.width, value.rounded_by)
    return -value


def inverted(value: float) -> float:
    if isinstance(value, Angle):
        return Angle(~value.pattern, value.width)
    if not isinstance(value, int):
        raise SourceError("~ takes bits, an integer or an angle, not a float")
    if isinstance(value, Integer) and value.width:
        return wrapped(~settled(value), value.kind, value.width)
    return not value if isinstance(value, bool) else ~value


def truth(value: float) -> bool:
    return bool(settled(value) if isinstance(value, int) else value)


def calculated(symbol: str, left: float, right: float) -> float:
    """Apply a binary operator to two numbers."""
    if symbol in ("&&", "||"):
        return (all if symbol == "&&" else any)([truth(left), truth(right)])
    if symbol in ("/", "%") and not right:
        raise SourceError("division by zero")
    if isinstance(left, int) and isinstance(right, int):
        return _of_integers(symbol, left, right)
    if (result := _of_angles(symbol, left, right)) is not None:
        return result
    if symbol not in _REAL:
        raise SourceError(f"{symbol} takes bits, integers or angles, not a float")
    if symbol == "**" and ((left < 0 and right % 1) or (not left and right < 0)):
        raise SourceError(f"{left} to the power of {right} is not a real number")
    value: float = _REAL[symbol](real(left), real(right))
    return value


def _of_angles(symbol: str, left: float, right: float) -> float | None:
    """The result in fixed point, or None if the operands are to be taken as real numbers."""
    if symbol == "*" and isinstance(right, Angle):
        left, right = right, left
    if isinstance(left, Angle) and isinstance(right, int) and symbol in ("*", "/", *_SHIFTS):
        if real(right) < 0 and symbol == "/":
            raise SourceError("an angle has no sign: divide it by a positive integer")
        return Angle(int(_of_integers(symbol, left.pattern, int(right))), left.width)
    widths = [value.width for value in (left, right) if isinstance(value, Angle)]
    # The operators that work in fixed point when none, one or both of the operands are angles.
    in_fixed_point = ((), ("+", "-", "==", "!="), ("+", "-", "/", *_BITWISE, *_COMPARISONS))
    if symbol not in in_fixed_point[len(widths)]:
        return None
    width = max(widths)
    result = _of_integers(symbol, as_angle(left, width).pattern, as_angle(right, width).pattern)
    if symbol in _COMPARISONS:
        return result
    return wrapped(int(result), "uint", width) if symbol == "/" else Angle(int(result), width)


def _result_type(symbol: str, left: int, right: int) -> tuple[str, int | None]:
    """The kind and the width of an integer operation's result. A plain `int` has no width."""
    operands = (left,) if symbol in ("**", *_SHIFTS) else (left, right)
    sized = [value for value in operands if isinstance(value, Integer) and value.width]
    if symbol not in (*_BITWISE, *_SHIFTS):  # single bits are counted, as bools are
        sized = [value for value in sized if (value.kind, value.width) != ("bit", 1)]
    if not sized:
        return "int", None
    widest = max(sized, key=lambda value: (value.width, value.kind != "int"))
    width = widest.width or 0
    if width < NARROWEST_MACHINE_BITS and len(sized) < 2:
        masks = symbol in _BITWISE and all(0 <= value < 2**width for value in operands)
        if not (masks or symbol in _SHIFTS):
            return "int", None
    return widest.kind, width


def _of_integers(symbol: str, left: int, right: int) -> float:
    kind, width = _result_type(symbol, left, right)
    rounded_by = getattr(left, "rounded_by", "") or getattr(right, "rounded_by", "")
    if symbol == "**" and right < 0:
        return calculated(symbol, real(left), real(right))
    if symbol in _BITWISE and isinstance(left, bool) and isinstance(right, bool):
        return bool(_BITWISE[symbol](left, right))
    # Sums and products end the same whether they wrap at each step or only when they are stored.
    left, right = (
        int(value) if symbol in _RING and width_of(value) == width else settled(value)
        for value in (left, right)
    )
    is_wide_unsigned = kind != "int" and (width or 0) >= NARROWEST_MACHINE_BITS
    if is_wide_unsigned and min(left, right) < 0 and symbol in ("/", "%", *_COMPARISONS):
        raise SourceError(
            f"{symbol} would make {min(left, right)} unsigned: cast the uint with int()"
        )
    if symbol in _COMPARISONS:
        return bool(_COMPARISONS[symbol](left, right))
    if symbol in _SHIFTS and right < 0:
        raise SourceError(f"cannot shift by {right} bits: the count must not be negative")
    if symbol == "<<" or (symbol == "**" and abs(left) > 1):
        limits.INTEGER_BITS.check(right)
    if symbol in ("/", "%"):
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        result = quotient if symbol == "/" else left - quotient * right
        if symbol == "/" and left % right:
            rounded_by = f"{left}/{right}"
    else:
        result = (REAL_ARITHMETIC | _BITWISE | _SHIFTS)[symbol](left, right)
    if width and kind != "int" and symbol in (*_BITWISE, *_SHIFTS):
        return wrapped(result, kind, width)
    limits.INTEGER_BITS.check(result.bit_length())
    return Integer(result, kind, width, rounded_by) if width or rounded_by else result
