"""The qubits, bits, inputs and variables that an OpenQASM 3 program declares."""

from __future__ import annotations

import re
import uuid
from collections import ChainMap, Counter
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats import limits
from graphdd_pulse.formats.limits import SourceError
from graphdd_pulse.formats.qasm3_operators import is_run_time
from graphdd_pulse.formats.qasm3_values import CONSTANTS, Scope
from graphdd_pulse.formats.qasm_text import line_at
from graphdd_pulse.schedule.physical import mark_as_physical

_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "graphdd-pulse")


class Declarations:
    """Adds what a program declares to `circuit`, and to the scope that it is declared in.

    A variable is worked out while reading, unless it is a `bool` or `uint` that the program
    assigns to: that becomes a variable of the circuit.
    """

    def __init__(self, text: str) -> None:
        self.circuit = QuantumCircuit()
        self.constants = Scope(ChainMap(dict(CONSTANTS)))
        self.globals = self.constants.inner({})
        self._assignments = Counter(re.findall(r"\b(\w+)\s*(?:[-+*/%&|^]|<<|>>|\*\*)?=(?!=)", text))
        self._identities: Counter[str] = Counter()
        self._add_physical_qubits(text)

    def _add_physical_qubits(self, text: str) -> None:
        names = set(re.findall(r"\$\d+", text))
        if not names:
            return
        highest = max(names, key=lambda name: int(name[1:]))
        limits.QUBITS.check(width := int(highest[1:]) + 1, line_at(text, text.index(highest)))
        # Qiskit names a device's register q, unless a classical one has that name.
        register = QuantumRegister(width, "$" if re.search(r"\bq\b", text) else "q")
        self.circuit.add_register(register)
        mark_as_physical(self.circuit)
        self.globals.names.update({name: register[int(name[1:])] for name in names})

    def _identity(self, name: str) -> uuid.UUID:
        """Qiskit would draw a random one, and the same file would give another circuit."""
        self._identities[name] += 1
        return uuid.uuid5(_NAMESPACE, f"{name} {self._identities[name]}")

    def bind(self, name: str, value: Any, scope: Scope) -> None:
        if name in scope.names.maps[0] or name in CONSTANTS:
            raise SourceError(f"{name!r} is already defined")
        scope.names[name] = value

    def qubits(self, node: Any, scope: Scope) -> None:
        if self.circuit.layout is not None:
            raise SourceError("declared qubits cannot be mixed with physical ones such as $0")
        width = scope.width(node)
        limits.QUBITS.check(self.circuit.num_qubits + (width or 1))
        self._add_register(QuantumRegister(width or 1, node.qubit.name), width, scope)

    def _add_register(self, register: Any, width: int | None, scope: Scope) -> None:
        """A single bit gets a register too, since the Sampler returns only those."""
        if scope is not self.globals:
            raise SourceError("declare bits at the top level, outside any block")
        self.bind(register.name, register if width else register[0], scope)
        self.circuit.add_register(register)

    def constant(self, node: Any, scope: Scope) -> None:
        name, value = node.identifier.name, initial_value(node.init_expression, node.type, scope)
        self.bind(name, value, scope)
        if scope is self.globals:
            self.constants.names[name] = value

    def input(self, node: Any, scope: Scope) -> None:
        name = node.identifier.name
        if not isinstance(node.type, ast.FloatType | ast.AngleType):
            raise SourceError(f"input {name!r} must be a float or an angle. Make it a const.")
        self.bind(name, Parameter(name, uuid=self._identity(name)), scope)

    def classical(self, node: Any, scope: Scope) -> bool:
        """Declare bits or a variable. True if its initial value is still to be assigned."""
        name, kind, width = node.identifier.name, node.type, scope.width(node.type)
        initial = getattr(node, "init_expression", None)
        if isinstance(kind, ast.BitType):
            limits.CLBITS.check(self.circuit.num_clbits + (width or 1))
            self._add_register(ClassicalRegister(width or 1, name), width, scope)
            return initial is not None and getattr(initial, "value", None) != 0
        if isinstance(kind, ast.StretchType) and initial is None:
            stretch = expr.Stretch(self._identity(name), name)
            self.bind(name, self.circuit.add_stretch(stretch), scope)
            return False
        if isinstance(kind, ast.BoolType | ast.UintType) and (
            initial is None or self._assignments[name] > 1 or is_run_time(scope.value(initial))
        ):
            limits.INTEGER_BITS.check(width or 0)
            qiskit_type = (
                types.Bool() if isinstance(kind, ast.BoolType) else types.Uint(width or 64)
            )
            variable = expr.Var(self._identity(name), qiskit_type, name=name)
            self.bind(name, variable, scope)
            if scope is self.globals:
                self.circuit.add_uninitialized_var(variable)
                return initial is not None
            self.circuit.add_var(variable, 0 if initial is None else scope.value(initial))
            return False
        self.bind(name, None if initial is None else initial_value(initial, kind, scope), scope)
        scope.names[f"type of {name}"] = kind
        return False


def initial_value(node: Any, kind: Any, scope: Scope) -> Any:
    """The value for a name of type `kind` that is worked out while reading."""
    is_real = isinstance(kind, ast.FloatType | ast.AngleType)
    return known_value(scope.angle(node) if is_real else scope.value(node), kind, scope)


def known_value(value: Any, kind: Any, scope: Scope) -> Any:
    if is_run_time(value) and not isinstance(kind, ast.DurationType | ast.StretchType):
        raise SourceError("only a bit, bool or uint variable can hold a measured value")
    return scope.converted(value, kind)
