"""Convert an OpenQASM 3 value to another type, for a cast or an assignment."""

from typing import Any

from openqasm3 import ast
from qiskit.circuit import Clbit, ParameterExpression
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.qasm3 import numbers
from graphdd_pulse.formats.qasm3.operators import (
    Length,
    Signed,
    binary,
    bounded,
    described,
    is_run_time,
)


def cast(value: Any, kind: ast.ClassicalType, width: int | None) -> Any:
    """`value` as the type `kind` of `width` bits. None means that no width was declared."""
    name = type(kind).__name__.removesuffix("Type").lower()
    limits.INTEGER_BITS.check(width or 0)
    if isinstance(value, int | float):
        result = _from_number(value, name, width)
    elif isinstance(value, ParameterExpression):
        is_fine = (
            name == "angle" and (width or numbers.MACHINE_BITS) >= numbers.NARROWEST_MACHINE_BITS
        )
        result = value if name == "float" or is_fine else None
    elif is_duration(value):
        result = value if name in ("duration", "stretch") else None
    else:
        result = _from_measured(value, name, width)
    if result is not None:
        return result
    if name in ("duration", "stretch"):
        raise SourceError("a duration needs a unit: dt, ns, us, ms or s")
    raise SourceError(f"{described(value)} cannot become {name}{f'[{width}]' if width else ''}")


def is_duration(value: Any) -> bool:
    is_stretch = isinstance(value, expr.Expr) and value.type == types.Duration()
    return is_stretch or isinstance(value, Length)


def _from_number(value: float, name: str, width: int | None) -> Any:
    match name:
        case "bool":
            return numbers.truth(value)
        case "int" | "uint" | "bit":
            return numbers.as_integer(value, name, width)
        case "float":
            return numbers.as_float(value, width)
        case "angle":
            return numbers.as_angle(value, width or numbers.MACHINE_BITS)
    return None


def _from_measured(value: Any, name: str, width: int | None) -> Any:
    """Cast measured bits or a run-time expression. None if Qiskit cannot express the result."""
    full_width = width or numbers.MACHINE_BITS
    if isinstance(value, Signed):
        if value.can_be_negative and name != "bool" and full_width > value.width:
            return None  # the sign would have to be extended
        value = value.bits
    if isinstance(value, list) and all(isinstance(bit, Clbit) for bit in value):
        if name == "bool":
            return binary("!=", value, 0)
        if width is not None and width < len(value):
            return None
        bits, num_bits = value, len(value)
    elif is_run_time(value):
        if name == "bool":
            return bounded(expr.cast(value, types.Bool()))
        num_bits = getattr(expr.lift(value).type, "width", 1)
        is_unchanged = width is None or expr.lift(value).type == types.Uint(width)
        bits = value if is_unchanged else bounded(expr.cast(value, types.Uint(width)))
    else:
        return None
    if name == "int" or (name == "uint" and width is None):
        return Signed(bits, full_width, width is not None and width <= num_bits)
    return bits if name == "uint" else None
