"""Copy a Target with some of its instructions changed, which Qiskit cannot do in place."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

from qiskit.transpiler import InstructionProperties, Target

ByQubits: TypeAlias = Mapping[tuple[int, ...] | None, InstructionProperties | None]
"""Where an instruction runs (None: on any qubits), and its duration and error there."""


def edited_target(target: Target, edit: Callable[[str, ByQubits], ByQubits]) -> Target:
    """A copy in which `edit` gives each instruction's entries. One with none left is dropped.

    It is for routing and for simulating, so it has no alignment rules.
    """
    copy = Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            copy.add_instruction(operation, name=name)
        elif entries := edit(name, target[name]):
            # Qiskit does not give out the bounds of a gate; those of IBM's rzz are known.
            is_bounded = name == "rzz" and target.gate_has_angle_bounds(name)
            bounds = [(0, math.pi / 2)] if is_bounded else None
            copy.add_instruction(operation, dict(entries), name=name, angle_bounds=bounds)
    return copy
