"""Read the parameter values of `submit --parameter NAME=V1,V2,...` into PUBs."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError


def with_values(circuits: Sequence[QuantumCircuit], assignments: Sequence[str]) -> list[Any]:
    """Make a PUB for each circuit. Lists of values are zipped, and a single value is repeated."""
    values: dict[str, list[float]] = {}
    for assignment in assignments:
        name, numbers = _parse(assignment)
        if name in values:
            raise GraphDDError(f"--parameter {name} is given twice: list its values as {name}=1,2")
        values[name] = numbers
    known = {parameter.name for circuit in circuits for parameter in circuit.parameters}
    for name in sorted(values.keys() - known):
        values = _with_vector_spread(name, values, known)
    if unknown := sorted(values.keys() - known):
        raise GraphDDError(
            f"no circuit has the parameter {unknown[0]!r}: "
            f"they have {', '.join(sorted(known)[:10]) or 'none'}"
        )
    return [_pub(circuit, values) for circuit in circuits]


def _with_vector_spread(
    name: str, values: dict[str, list[float]], known: set[str]
) -> dict[str, list[float]]:
    """Replace the values given for a `ParameterVector` by values for each of its elements.

    An element is named like β[0], or like _β_0_ after a trip through OpenQASM.
    """
    pattern = re.compile(rf"{re.escape(name)}\[(\d+)\]|_{re.escape(name)}_(\d+)_")
    places = {m[0]: int(m[1] or m[2]) for m in map(pattern.fullmatch, known) if m}
    if not places:
        return values
    numbers, length = values[name], max(places.values()) + 1
    if len(numbers) % length or not places.keys().isdisjoint(values):
        raise GraphDDError(
            f"{name} is a vector of {length} parameters: give it {length} values for each set, "
            f"or else give each element alone, as in --parameter '{min(places)}=0.3'"
        )
    others = {other: given for other, given in values.items() if other != name}
    return others | {element: numbers[place::length] for element, place in places.items()}


def _parse(assignment: str) -> tuple[str, list[float]]:
    name, _, numbers = assignment.rpartition("=")
    try:
        if name:
            return name.strip(), [float(number) for number in numbers.split(",")]
    except ValueError:
        pass
    raise GraphDDError(f"--parameter takes NAME=V1,V2,... such as a=0,0.5, got {assignment!r:.80}")


def _pub(circuit: QuantumCircuit, values: dict[str, list[float]]) -> Any:
    names = [parameter.name for parameter in circuit.parameters]
    if missing := [name for name in names if name not in values]:
        raise GraphDDError(
            f"circuit {circuit.name!r} needs values for {', '.join(missing[:10])}: "
            f"give each as --parameter {missing[0]}=V1,V2,..."
        )
    if len(lengths := {len(values[name]) for name in names} - {1}) > 1:
        raise GraphDDError(
            f"the parameters of circuit {circuit.name!r} have {sorted(lengths)} values: "
            "give each the same number, or one"
        )
    columns = np.broadcast_arrays(*(values[name] for name in names))
    return (circuit, np.column_stack(columns)) if names else circuit
