"""OpenQASM 3 gate definitions and modifiers, sized first and then expanded to standard gates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Instruction, Operation
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError, blaming
from graphdd_pulse.formats.qasm3_values import Scope, unsupported
from graphdd_pulse.formats.standard_gates import (
    STANDARD_GATES,
    KnownGate,
    Steps,
    as_circuit,
    as_standard_gate,
    is_device_instruction,
)

_BUILT_IN: dict[str, KnownGate] = STANDARD_GATES | {
    "U": STANDARD_GATES["u"],
    "CX": STANDARD_GATES["cx"],
    "gphase": KnownGate(GlobalPhaseGate, 1, 0),
}
# No rational multiple of π, of both signs and beyond a period: two gates agree here by no accident.
_SAMPLE_ANGLES = ((0.7311, 1.9043, 0.2897, 2.4571), (-7.1193, 4.3307, -2.6149, 8.0923))
_LONGEST_STANDARD_DEFINITION = 200
_OPERATIONS_PER_CONTROL = 20  # about what one more control costs a gate, once synthesised


@dataclass(frozen=True)
class _Definition:
    angle_names: list[str]
    num_qubits: int
    body: list[tuple[int, Any, tuple[int, ...]]]  # line, call, the positions of its qubits
    scope: Scope
    size: int
    depth: int


def _built_in(name: str) -> KnownGate:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if is_device_instruction(name) and not name.startswith("measure"):
        return KnownGate(lambda: Instruction(name, 1, 0, []), 0, 1)
    raise SourceError(f"gate {name!r} is not defined")


def _name(call: Any) -> str:
    return "gphase" if isinstance(call, ast.QuantumPhase) else str(call.name.name)


def _arguments(call: Any) -> list[Any]:
    return [call.argument] if isinstance(call, ast.QuantumPhase) else list(call.arguments)


def _modifiers(call: Any, scope: Scope) -> list[tuple[str, Any]]:
    """The modifiers with their arguments, innermost first. `inv` is `pow(-1)`."""
    modifiers: list[tuple[str, Any]] = []
    for modifier in reversed(call.modifiers):
        kind, argument = modifier.modifier.name, modifier.argument
        if kind in ("inv", "pow"):
            modifiers.append(("pow", -1 if kind == "inv" else scope.angle(argument)))
        elif (count := 1 if argument is None else scope.integer(argument)) < 1:
            raise SourceError(f"{kind}({count}) needs at least one control")
        else:
            modifiers.append((kind, count))
    return modifiers


class Gates:
    """The gates that a program can call."""

    def __init__(self) -> None:
        self._defined: dict[str, _Definition] = {}
        self._standard: set[str] = set()  # defined in the file, but as Qiskit defines them

    def define(self, node: Any, body: Sequence[tuple[int, Any]], scope: Scope) -> None:
        """Add a gate. `scope` holds the constants, which are all that its body can see."""
        name = node.name.name
        if name in self._defined:
            raise SourceError(f"gate {name!r} is already defined")
        limits.GATE_DEFINITIONS.check(len(self._defined) + 1)
        angle_names = [angle.name for angle in node.arguments]
        positions = {qubit.name: place for place, qubit in enumerate(node.qubits)}
        if len({*angle_names, *positions}) < len(angle_names) + len(node.qubits):
            raise SourceError(f"gate {name!r} has two arguments of the same name")
        sampled = scope.inner(dict.fromkeys(angle_names, _SAMPLE_ANGLES[0][0]))
        calls, size, depth = [], 1, 1
        for line, call in body:
            with blaming(line):
                if not isinstance(call, ast.QuantumGate | ast.QuantumPhase):
                    raise unsupported(call)
                if _name(call) == name:
                    raise SourceError(f"gate {name!r} cannot call itself")
                places = tuple(positions.get(_plain_name(qubit), -1) for qubit in call.qubits)
                if -1 in places or len(set(places)) < len(places):
                    raise SourceError("a gate's body takes only that gate's qubits, each once")
                size += self.size(call, sampled)
                calls.append((line, call, places))
                if inner := self._defined.get(_name(call)):
                    depth = max(depth, inner.depth + 1)
                limits.GATE_NESTING.check(depth)
        definition = _Definition(angle_names, len(positions), calls, scope, size, depth)
        if name in STANDARD_GATES and self._is_standard(name, definition):
            self._standard.add(name)
        self._defined[name] = definition

    def _is_standard(self, name: str, definition: _Definition) -> bool:
        samples = [sample[: len(definition.angle_names)] for sample in _SAMPLE_ANGLES]
        try:
            return definition.size <= _LONGEST_STANDARD_DEFINITION and all(
                as_standard_gate(name, at, definition.num_qubits, self._body(definition, at, False))
                for at in samples
            )
        except (SourceError, ValueError):  # it takes more angles, or is not defined at these
            return False

    def size(self, call: Any, scope: Scope) -> int:
        """Check a call against its gate, and count the operations that it stands for."""
        name = _name(call)
        if getattr(call, "duration", None) is not None:
            raise SourceError("a gate cannot be given a duration: the device sets it")
        if definition := self._defined.get(name):
            num_angles, num_qubits = len(definition.angle_names), definition.num_qubits
            size = 1 if name in self._standard and not call.modifiers else definition.size
        else:
            (_, num_angles, num_qubits), size = _built_in(name), 1
        for kind, argument in _modifiers(call, scope):
            if kind != "pow":
                limits.QUBITS.check(num_qubits := num_qubits + argument)
                size *= _OPERATIONS_PER_CONTROL * argument
            elif isinstance(argument, int):
                size *= max(abs(argument), 1)
            else:
                size = (size + 1) * 8**num_qubits  # the power of a matrix
        if len(_arguments(call)) != num_angles or len(call.qubits) != num_qubits:
            raise SourceError(
                f"{name!r} takes {num_angles} angle(s) and {num_qubits} qubit(s) here, "
                f"not {len(_arguments(call))} and {len(call.qubits)}"
            )
        return size

    def expand(self, call: Any, scope: Scope, phase_matters: bool = False) -> Steps:
        """The operations of a call that `size` has passed."""
        name, modifiers = _name(call), _modifiers(call, scope)
        angles = [scope.angle(argument) for argument in _arguments(call)]
        # A definition may differ from the standard gate by a phase, which a modifier would show.
        phase_matters = phase_matters or bool(modifiers)
        if name in self._defined and (phase_matters or name not in self._standard):
            width = self._defined[name].num_qubits
            steps = self._body(self._defined[name], angles, phase_matters)
        else:
            build, _, width = _built_in(name)
            steps = [(build(*angles), tuple(range(width)))]
        for kind, argument in modifiers:
            if kind == "pow":
                steps = _power(steps, argument, width)
            else:
                steps = _controlled(steps, argument, negated=kind == "negctrl")
                width += argument
        return steps

    def _body(self, definition: _Definition, angles: Sequence[Any], phase_matters: bool) -> Steps:
        as_floats = [float(angle) if isinstance(angle, int) else angle for angle in angles]
        scope = definition.scope.inner(dict(zip(definition.angle_names, as_floats, strict=True)))
        steps: Steps = []
        for line, call, places in definition.body:
            with blaming(line):
                inner = self.expand(call, scope, phase_matters)
            steps += [(gate, tuple(places[at] for at in where)) for gate, where in inner]
        return steps


def _plain_name(qubit: Any) -> str | None:
    return qubit.name if isinstance(qubit, ast.Identifier) else None


def _power(steps: Steps, exponent: Any, width: int) -> Steps:
    if isinstance(exponent, int):
        if exponent < 0:
            steps = [(gate.inverse(), places) for gate, places in reversed(steps)]
        return steps * abs(exponent)
    if len(steps) == 1 and steps[0][0].name == "global_phase":
        return [(GlobalPhaseGate(steps[0][0].params[0] * exponent), ())]
    if not isinstance(exponent, float) or any(gate.is_parameterized() for gate, _ in steps):
        raise SourceError("with input parameters, pow takes only a fixed integer")
    matrix = Operator(as_circuit(steps, width)).power(exponent)
    return [(UnitaryGate(matrix), tuple(range(width)))]


def _controlled(steps: Steps, count: int, *, negated: bool) -> Steps:
    controls = tuple(range(count))
    flips: Steps = [(XGate(), (control,)) for control in controls] if negated else []
    inner = [
        (_with_controls(gate, count), controls + tuple(count + at for at in places))
        for gate, places in steps
    ]
    return flips + inner + flips


def _with_controls(gate: Operation, count: int) -> Operation:
    if gate.name == "global_phase":
        gate, count = PhaseGate(gate.params[0]), count - 1
    if not hasattr(gate, "control"):
        raise SourceError(f"{gate.name!r} is not a gate, so it cannot be controlled")
    return gate.control(count, annotated=True) if count else gate
