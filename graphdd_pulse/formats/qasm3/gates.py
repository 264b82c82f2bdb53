"""The definitions and calls of OpenQASM 3 gates.

A call is first *sized*, which counts its operations without building them, so that an enormous one
is refused at once. It is then *expanded* into Qiskit's standard gates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit.circuit import AnnotatedOperation, Gate, ParameterExpression
from qiskit.circuit.library import GlobalPhaseGate

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError, Work, blaming
from graphdd_pulse.formats.common.standard_gates import STANDARD_GATES, Steps, as_standard_gate
from graphdd_pulse.formats.qasm3.library import BuiltIn, built_in
from graphdd_pulse.formats.qasm3.modifiers import controlled, power
from graphdd_pulse.formats.qasm3.values import Scope, unsupported

# Generic angles, of both signs and beyond one period, so that no two gates agree by accident.
_SAMPLE_ANGLES = ((0.7311, 1.9043, 0.2897, 2.4571), (-7.1193, 4.3307, -2.6149, 8.0923))
_LONGEST_STANDARD_DEFINITION = 200
_OPERATIONS_PER_CONTROL = 20  # about what one more control costs a gate, once synthesised


class _Call(NamedTuple):
    """A statement in a gate's body. `places` are its qubits, as positions among that gate's."""

    line: int
    node: Any
    gate: _Definition | BuiltIn  # resolved at the call, so later definitions do not change it
    places: tuple[int, ...]


@dataclass(frozen=True)
class _Definition:
    """A gate that the program defines.

    `size` counts its operations once expanded, and `depth` its levels of gates within gates.
    `expansions` caches its operations for each set of angles.
    """

    angle_names: list[str]
    num_qubits: int
    body: list[_Call]
    scope: Scope
    size: int
    depth: int
    is_standard: bool = False  # up to a phase, it is Qiskit's gate of its name
    expansions: dict[tuple[Any, ...], Steps] = field(default_factory=dict)

    @property
    def num_angles(self) -> int:
        return len(self.angle_names)


def _name(call: Any) -> str:
    return "gphase" if isinstance(call, ast.QuantumPhase) else str(call.name.name)


def _arguments(call: Any) -> list[Any]:
    return [call.argument] if isinstance(call, ast.QuantumPhase) else list(call.arguments)


def _modifiers(call: Any, scope: Scope) -> list[tuple[str, Any]]:
    """The modifiers with their arguments, innermost first. `inv` is `pow(-1)`.

    Powers come before controls, with which they commute, so that their matrices stay small.
    """
    modifiers: list[tuple[str, Any]] = []
    for modifier in reversed(call.modifiers):
        kind, argument = modifier.modifier.name, modifier.argument
        if kind in ("inv", "pow"):
            modifiers.append(("pow", -1 if kind == "inv" else scope.angle(argument)))
        elif (count := 1 if argument is None else scope.integer(argument)) < 1:
            raise SourceError(f"{kind}({count}) needs at least one control")
        else:
            modifiers.append((kind, count))
    return sorted(modifiers, key=lambda modifier: modifier[0] != "pow")


class Gates:
    """The gates that a program can call."""

    def __init__(self) -> None:
        self._defined: dict[str, _Definition] = {}
        self.has_controlled_u = False

    def _gate(self, call: Any) -> _Definition | BuiltIn:
        return self._defined.get(_name(call)) or built_in(_name(call))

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
                calls.append(_Call(line, call, inner := self._gate(call), places))
                if isinstance(inner, _Definition):
                    depth = max(depth, inner.depth + 1)
                limits.GATE_NESTING.check(depth)
        definition = _Definition(angle_names, len(positions), calls, scope, size, depth)
        is_standard = name in STANDARD_GATES and self._is_standard(name, definition)
        self._defined[name] = replace(definition, is_standard=is_standard)

    def _is_standard(self, name: str, definition: _Definition) -> bool:
        """Whether a definition equals Qiskit's gate of that name, at two sets of sample angles."""
        samples = [sample[: definition.num_angles] for sample in _SAMPLE_ANGLES]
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
        gate = self._gate(call)
        num_angles, num_qubits, size = gate.num_angles, gate.num_qubits, 1
        if isinstance(gate, _Definition) and (call.modifiers or not gate.is_standard):
            size = gate.size
        for kind, argument in _modifiers(call, scope):
            if kind != "pow":
                limits.QUBITS.check(num_qubits := num_qubits + argument)
                size *= _OPERATIONS_PER_CONTROL * argument
            elif isinstance(argument, int):
                size *= max(abs(argument), 1)
            else:
                size += 8**num_qubits  # the power of a matrix
        if len(_arguments(call)) != num_angles or len(call.qubits) != num_qubits:
            raise SourceError(
                f"{name!r} takes {num_angles} angle(s) and {num_qubits} qubit(s) here, "
                f"not {len(_arguments(call))} and {len(call.qubits)}"
            )
        return size

    def expand(self, call: Any, scope: Scope) -> Steps:
        """Expand a gate call into operations. Check the call with `size` first."""
        if _name(call) in ("U", "u2", "u3") and isinstance(self._gate(call), BuiltIn):
            self.has_controlled_u |= any("ctrl" in one.modifier.name for one in call.modifiers)
        return self._steps(call, self._gate(call), scope, phase_matters=False)

    def _steps(
        self, call: Any, gate: _Definition | BuiltIn, scope: Scope, phase_matters: bool
    ) -> Steps:
        """Expand a call. `phase_matters` if a modifier further out would show its global phase."""
        modifiers = _modifiers(call, scope)
        angles = [scope.angle(argument) for argument in _arguments(call)]
        # Qiskit's gate may differ from the program's by a phase, which only a modifier would show.
        phase_matters = phase_matters or bool(modifiers)
        if isinstance(gate, BuiltIn):
            steps = gate.steps(*angles)
            if gate.phase and phase_matters:
                steps.append((GlobalPhaseGate(gate.phase(*angles)), ()))
        elif gate.is_standard and not phase_matters:
            steps = built_in(_name(call)).steps(*angles)
        else:
            steps = self._body(gate, angles, phase_matters)
        width = gate.num_qubits
        for kind, argument in modifiers:
            scope.work.spend(Work.STATEMENT * len(steps))
            for step, _ in steps:
                if not isinstance(step, Gate | AnnotatedOperation):
                    raise SourceError(f"{step.name!r} is not a gate, so it takes no modifier")
            if kind == "pow":
                steps = power(steps, argument, width, scope.work)
            else:
                steps = controlled(steps, argument, negated=kind == "negctrl")
                width += argument
        return steps

    def _body(self, definition: _Definition, angles: Sequence[Any], phase_matters: bool) -> Steps:
        reals = [at if isinstance(at, ParameterExpression) else float(at) for at in angles]
        if (key := (phase_matters, *reals)) in definition.expansions:
            return definition.expansions[key]
        scope = definition.scope.inner(dict(zip(definition.angle_names, reals, strict=True)))
        steps: Steps = []
        for line, call, gate, places in definition.body:
            with blaming(line):
                inner = self._steps(call, gate, scope, phase_matters)
                scope.work.spend(Work.STATEMENT + len(inner) // 2)
            steps += [(step, tuple(places[at] for at in where)) for step, where in inner]
        definition.expansions[key] = steps
        return steps


def _plain_name(qubit: Any) -> str | None:
    return qubit.name if isinstance(qubit, ast.Identifier) else None
