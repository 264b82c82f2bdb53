"""The qubits, bits, inputs and variables that an OpenQASM 3 program declares."""

import re
import uuid
from collections import ChainMap, Counter
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Bit, Parameter, Register
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError, Work
from graphdd_pulse.formats.common.qasm_text import line_at
from graphdd_pulse.formats.qasm3 import numbers
from graphdd_pulse.formats.qasm3.assignments import Assignments
from graphdd_pulse.formats.qasm3.casts import is_duration
from graphdd_pulse.formats.qasm3.operators import Signed, described, is_run_time, unsigned
from graphdd_pulse.formats.qasm3.syntax import SyntaxTree
from graphdd_pulse.formats.qasm3.values import CONSTANTS, Scope, unsupported
from graphdd_pulse.schedule.read.physical import mark_as_physical

# A scope holds the depth of its branch under this key. The spaces keep it apart from real names.
IN_A_BRANCH = "in a branch"
_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "graphdd-pulse")


class Declarations:
    """Adds each declared qubit, bit, input or variable to `circuit` and to its scope.

    Variables are evaluated while reading. A `bool` or `uint` becomes a variable of the circuit
    instead if it has no initial value, or may come to depend on a measurement.
    """

    def __init__(self, text: str, program: SyntaxTree) -> None:
        self.circuit = QuantumCircuit()
        self.constants = Scope(ChainMap(dict(CONSTANTS)), Work(text))
        self.globals = self.constants.inner({})
        self._assignments = Assignments(program)
        self._variable_names: set[str] = set()
        self._identities: Counter[str] = Counter()
        self._add_physical_qubits(text)

    def _add_physical_qubits(self, text: str) -> None:
        """If the program names physical qubits such as `$5`, add all up to the highest."""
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
        """A reproducible UUID for `name`, so that one file always gives an equal circuit."""
        self._identities[name] += 1
        return uuid.uuid5(_NAMESPACE, f"{name} {self._identities[name]}")

    def _new_variable(self, name: str) -> tuple[uuid.UUID, str]:
        """A variable's UUID, and a name for it that is unique in the whole circuit."""
        identity, unique = self._identity(name), name
        while unique in self._variable_names:
            unique += f"_{self._identities[name]}"
        self._variable_names.add(unique)
        return identity, unique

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
        """Add and bind a register. A lone bit gets one too: the Sampler returns only registers."""
        if scope is not self.globals:
            raise SourceError("declare bits at the top level, outside any block")
        self.bind(register.name, register if width else register[0], scope)
        self.circuit.add_register(register)

    def constant(self, node: Any, scope: Scope) -> None:
        name, value = node.identifier.name, scope.value(node.init_expression)
        self.bind(name, value := known_value(value, node.type, scope), scope)
        if scope is self.globals:
            self.constants.names[name] = value

    def alias(self, node: Any, scope: Scope) -> None:
        value = scope.value(node.value)
        if not isinstance(value, Bit | Register | list):
            raise SourceError(f"let names qubits or bits, not {described(value)}")
        self.bind(node.target.name, value, scope)

    def input(self, node: Any, scope: Scope) -> None:
        name = node.identifier.name
        if not isinstance(node.type, ast.FloatType | ast.AngleType):
            raise SourceError(f"input {name!r} must be a float or an angle. Make it a const.")
        self.bind(name, Parameter(name, uuid=self._identity(name)), scope)

    def classical(self, node: Any, block: Sequence[Any], scope: Scope) -> bool:
        """Declare bits or a variable in `block`.

        Returns True for bits with an initial value, which the caller must still assign.
        """
        name, kind, width = node.identifier.name, node.type, scope.width(node.type)
        initial = getattr(node, "init_expression", None)
        if isinstance(kind, ast.ArrayType | ast.ComplexType):
            raise unsupported(kind)
        if isinstance(kind, ast.BitType):
            limits.CLBITS.check(self.circuit.num_clbits + (width or 1))
            self._add_register(ClassicalRegister(width or 1, name), width, scope)
            return initial is not None and getattr(initial, "value", None) != 0
        if isinstance(kind, ast.StretchType) and initial is None:
            scope.work.spend(Work.BLOCK)
            self.bind(
                name, self.circuit.add_stretch(expr.Stretch(*self._new_variable(name))), scope
            )
            return False
        value = None if initial is None else scope.value(initial)
        if isinstance(kind, ast.BoolType | ast.UintType) and (
            not isinstance(value, int | float)
            or self._assignments.may_be_measured(name, block, scope)
        ):
            self._add_variable(name, kind, value, scope)
        else:
            self.bind(name, None if value is None else known_value(value, kind, scope), scope)
            scope.names[f"type of {name}"] = kind
        return False

    def _add_variable(self, name: str, kind: Any, value: Any, scope: Scope) -> None:
        """Declare a `bool` or `uint` as a variable of the circuit."""
        scope.work.spend(Work.BLOCK)
        limits.INTEGER_BITS.check(width := scope.width(kind) or numbers.MACHINE_BITS)
        identity, unique = self._new_variable(name)
        qiskit_type = types.Bool() if isinstance(kind, ast.BoolType) else types.Uint(width)
        variable = expr.Var(identity, qiskit_type, name=unique)
        self.bind(name, variable, scope)
        if value is None and scope is self.globals:
            self.circuit.add_uninitialized_var(variable)
        else:
            self.circuit.add_var(variable, _stored(0 if value is None else value, variable))

    def assign(self, target: Any, value: Any, scope: Scope) -> None:
        if isinstance(target, ast.Identifier) and _update(target.name, value, scope):
            return
        place = scope.value(target)
        if not is_run_time(place):
            raise SourceError("only a whole variable, a bit or a bit register can be assigned to")
        scope.work.spend(Work.SYMBOLIC)
        self.circuit.store(place, _stored(value, place))


def _update(name: str, value: Any, scope: Scope) -> bool:
    """Set a variable that is evaluated while reading. Return False if `name` is not one."""
    in_a_branch = False
    for names in scope.names.maps:
        if name in names:
            if (kind := names.get(f"type of {name}")) is None:
                return False
            if name.startswith("switch_dummy"):  # how Qiskit exports the target of a switch
                names[name] = value
            elif in_a_branch:
                raise SourceError(f"{name!r} cannot change in a branch or box: make it a uint")
            else:
                names[name] = known_value(value, kind, scope)
            return True
        in_a_branch |= IN_A_BRANCH in names
    return False


def _stored(value: Any, place: Any) -> Any:
    """Convert `value` to the type of `place`: a bit, register or variable of the circuit."""
    kind, value = expr.lift(place).type, unsigned(value)
    if isinstance(value, int | float) and kind == types.Bool():
        return numbers.truth(value)
    if isinstance(value, int | float) and isinstance(kind, types.Uint):
        return expr.lift(int(numbers.as_integer(value, "uint", kind.width)), kind)
    if not is_run_time(value) or is_duration(value) or is_duration(place):
        raise SourceError(f"cannot store {described(value)} in {described(place)}")
    return value if kind in (expr.lift(value).type, types.Bool()) else expr.cast(value, kind)


def known_value(value: Any, kind: Any, scope: Scope) -> Any:
    """Convert `value` to the type `kind`, refusing a value that depends on a measurement."""
    if isinstance(value, list | Signed) or (is_run_time(value) and not is_duration(value)):
        raise SourceError("only a bit, bool or uint variable can hold a measured value")
    return scope.converted(value, kind)
