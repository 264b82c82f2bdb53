"""Check that a reordered, routed or moved circuit does what its source does, at any width.

Such rewrites change only Clifford gates and the order of rotations that commute, which
`pauli_frame` sees through. Every other instruction, such as a measurement, a barrier or a `unitary`
gate, must meet the same qubits and classical bits in the same order. Control flow must have the
same condition, and bodies that pass this same check.

The check can refuse a sound rewrite of another kind, such as a new synthesis of a block. It ignores
the global phase, and it shares no code with the search that it guards.
"""

import cmath
import math
import random
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    Parameter,
    ParameterExpression,
    QuantumCircuit,
)
from qiskit.circuit.classical import expr

from graphdd_pulse.errors import VerificationError
from graphdd_pulse.verification.pauli_frame import PauliFrame, Tokens, new_tokens

_TOLERANCE_RAD = 1e-7
_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z", "rxx": "XX", "ryy": "YY", "rzz": "ZZ"}
# Clifford gates, as quarter turns about these axes in turn. The standard gates that are in neither
# table are followed through their definitions, which is slower.
_QUARTER_TURNS = {"sx": "X", "x": "XX", "s": "Z", "z": "ZZ", "h": "ZXZ"}


def check_rewrite(source: QuantumCircuit, rewritten: QuantumCircuit) -> None:
    """Raise VerificationError unless the two circuits do the same, each under its layout.

    `rewritten` may be wider, if it leaves its extra qubits as they were. Unbound parameters are
    compared at one random point.
    """
    if (source.clbits, source.cregs) != (rewritten.clbits, rewritten.cregs):
        raise VerificationError("its classical bits changed")
    if _variables(source) != _variables(rewritten):
        raise VerificationError("its classical variables changed")
    if _logical_width(source) != _logical_width(rewritten):
        raise VerificationError("its layout has another number of qubits")
    tokens, values = new_tokens(), dict[Parameter, float]()
    width = max(source.num_qubits, rewritten.num_qubits)
    (was, was_at_end), (now, now_at_end) = (
        _followed(circuit, width, tokens, values) for circuit in (source, rewritten)
    )
    if was.keys() != now.keys():
        raise VerificationError("an operation was lost, added, changed or moved past another")
    if not all(abs(was[key] - now[key]) < _TOLERANCE_RAD for key in was):
        raise VerificationError("the angle of a rotation changed")
    for qubit in range(width):
        if was_at_end[qubit] != now_at_end[qubit]:
            raise VerificationError(f"qubit {qubit} ends in another state, or in another place")


def _variables(circuit: QuantumCircuit) -> tuple[set[Any], ...]:
    """Its inputs, and then all of its variables and stretches."""
    return set(circuit.iter_input_vars()), {*circuit.iter_vars(), *circuit.iter_stretches()}


def _logical_width(circuit: QuantumCircuit) -> int:
    layout = circuit.layout
    return len(layout.final_index_layout() if layout else circuit.qubits)


def _followed(
    circuit: QuantumCircuit, width: int, tokens: Tokens, values: dict[Parameter, float]
) -> tuple[dict[Hashable, float], list[Hashable]]:
    """The circuit's rotations, and what stands at the end on each of its logical qubits."""
    starts = ends = list(range(width))
    if circuit.layout:
        extra = list(range(circuit.num_qubits, width))  # the other circuit may be wider
        starts = circuit.layout.initial_index_layout(filter_ancillas=False) + extra
        ends = circuit.layout.final_index_layout(filter_ancillas=False) + extra
    frame = PauliFrame(np.argsort(starts).tolist(), tokens)
    bits = dict(zip(circuit.clbits, circuit.clbits, strict=True))
    _Walk(frame, values).follow(circuit, range(circuit.num_qubits), bits)
    return frame.turned, [frame.on(wire) for wire in ends]


class _Walk:
    """Applies instructions to a frame.

    Each classical bit and variable has a stamp as well: the token of the last instruction that read
    or wrote it. `values` holds the number that stands in for each unbound parameter.
    """

    def __init__(self, frame: PauliFrame, values: dict[Parameter, float]) -> None:
        self._frame, self._values = frame, values
        self._stamps: dict[Hashable, int] = defaultdict(int)
        self._touched = [set[Hashable]()]  # the bits and variables, for each open control flow

    def follow(
        self, circuit: QuantumCircuit, wires: Sequence[int], bits: Mapping[Clbit, Clbit]
    ) -> None:
        """Apply a circuit or a body, whose qubits and bits are these of the outermost circuit."""
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        for instruction in circuit.data:
            on = [wire_of[qubit] for qubit in instruction.qubits]
            if instruction.is_standard_gate():
                self._gate(instruction, on, bits)
            elif instruction.is_control_flow():
                self._control_flow(instruction, on, bits)
            else:
                self._other(instruction, on, bits)

    def _gate(
        self, instruction: CircuitInstruction, wires: list[int], bits: Mapping[Clbit, Clbit]
    ) -> None:
        name, frame = instruction.name, self._frame
        if name in _AXES:
            self._rotate(_AXES[name], wires, instruction.params[0])
        elif name in _QUARTER_TURNS:
            for axis in _QUARTER_TURNS[name]:
                frame.rotate(axis, wires, math.pi / 2, is_fixed=True)
        elif name in ("cx", "cz", "swap"):
            getattr(frame, name)(*wires)
        elif name == "u":
            theta, phi, lam = instruction.params
            for axis, angle in (("Z", lam), ("Y", theta), ("Z", phi)):
                self._rotate(axis, wires, angle)
        elif name not in ("id", "global_phase"):
            self.follow(instruction.operation.definition, wires, bits)

    def _rotate(self, axes: str, wires: list[int], angle: Any) -> None:
        is_fixed = not (isinstance(angle, ParameterExpression) and angle.parameters)
        self._frame.rotate(axes, wires, self._value(angle), is_fixed=is_fixed)

    def _value(self, angle: Any) -> float:
        """The angle as a number, with each parameter at a random value drawn from its name."""
        if not isinstance(angle, ParameterExpression):
            return float(angle)
        for parameter in angle.parameters:
            if parameter not in self._values:
                self._values[parameter] = random.Random(parameter.name).uniform(0.1, 0.9)
        value = complex(angle.bind_all(self._values))
        if not cmath.isfinite(value):
            raise VerificationError(f"the angle {angle!s:.60} has no value to compare")
        # The value may be complex, as the root of a negative number is. Both parts must count.
        return value.real + value.imag / math.e

    def _other(
        self, instruction: CircuitInstruction, wires: list[int], bits: Mapping[Clbit, Clbit]
    ) -> None:
        """Apply a measurement, a barrier or the like, as a fence on its qubits and bits."""
        operation = instruction.operation
        details = [self._described(part) for part in operation.params]
        details += instruction.label, getattr(operation, "unit", None)
        classical: list[Hashable] = [bits[bit] for bit in instruction.clbits]
        if instruction.name == "store":
            classical += [*_read_by(operation.lvalue, bits), *_read_by(operation.rvalue, bits)]
        quantum = (frozenset if instruction.name == "barrier" else tuple)(
            map(self._frame.on, wires)
        )
        self._fence((instruction.name, *details, quantum), wires, classical)

    def _control_flow(
        self, instruction: CircuitInstruction, wires: list[int], bits: Mapping[Clbit, Clbit]
    ) -> None:
        """Follow each body from the present frame, and then apply one fence in place of them all.

        The fence records what each body does to the frame. It stands only on the qubits that a body
        changes, as a router may list more of them, and on the bits that are read or written.
        """
        operation, frame, outer_scope = instruction.operation, self._frame, self._frame.scope
        test = getattr(operation, "condition", getattr(operation, "target", None))
        heading = [part for part in operation.params if not isinstance(part, QuantumCircuit)]
        heading += [getattr(operation, name, None) for name in ("duration", "unit", "annotations")]
        if instruction.name == "switch_case":
            heading += [values for values, _ in operation.cases_specifier()]
        kind: Hashable = instruction.name, repr(test), *map(self._described, heading)
        outer_bits = [bits[bit] for bit in instruction.clbits]
        before = {wire: frame.on(wire) for wire in wires}
        changed_wires, effects = set[int](), list[Hashable]()
        self._touched.append(set())
        for number, body in enumerate(operation.blocks):
            frame.scope = frame.tokens[outer_scope, kind, number]
            self.follow(body, wires, dict(zip(body.clbits, outer_bits, strict=True)))
            changed = [wire for wire in wires if frame.on(wire) != before[wire]]
            effects.append(frozenset((before[wire], frame.on(wire)) for wire in changed))
            changed_wires.update(changed)
            for wire in changed:
                frame.wires[wire] = list(before[wire])
        frame.scope = outer_scope
        classical = [*_read_by(test, bits), *sorted(self._touched.pop(), key=repr)]
        self._fence((kind, *effects), list(changed_wires), classical)

    def _fence(self, operation: Hashable, wires: list[int], classical: list[Hashable]) -> None:
        """Apply an operation that nothing may pass on these wires, bits and variables."""
        stamps = tuple((bit, self._stamps[bit]) for bit in classical)
        token = self._frame.fence((operation, stamps), wires)
        self._stamps.update(dict.fromkeys(classical, token))
        self._touched[-1].update(classical)

    def _described(self, part: Any) -> Hashable:
        """An instruction's parameter, in a form that can be hashed and compared."""
        if isinstance(part, ParameterExpression):
            return self._value(part)
        return part.tobytes() if isinstance(part, np.ndarray) else repr(part)


def _read_by(test: Any, bits: Mapping[Clbit, Clbit]) -> Iterator[Hashable]:
    """The classical bits and variables in a condition, an expression or a register."""
    if isinstance(test, tuple):
        yield from _read_by(test[0], bits)
    elif isinstance(test, Clbit):
        yield bits[test]
    elif isinstance(test, ClassicalRegister):
        yield from (bits[bit] for bit in test)
    elif test is not None:
        for variable in expr.iter_vars(test):
            yield from [variable] if variable.standalone else _read_by(variable.var, bits)
