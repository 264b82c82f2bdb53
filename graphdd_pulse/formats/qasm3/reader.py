"""Build a circuit by interpreting an OpenQASM 3 program statement by statement.

We do not use Qiskit's importer. It cannot read much of what Qiskit's exporter writes (stretches,
classical expressions, `measure_2`), binds a gate's angles in alphabetical order, and expands loops
and gates without limit.
"""

import re
import sys
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Clbit,
    Delay,
    Instruction,
    Measure,
    Operation,
    Qubit,
    Reset,
)
from qiskit.circuit.classical import expr, types

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import LimitError, SourceError, Work, blaming
from graphdd_pulse.formats.common.qasm_text import BARE_ANNOTATION
from graphdd_pulse.formats.qasm3.casts import is_duration
from graphdd_pulse.formats.qasm3.declarations import IN_A_BRANCH, Declarations, known_value
from graphdd_pulse.formats.qasm3.gates import Gates
from graphdd_pulse.formats.qasm3.operators import Length, Signed, binary, described, is_run_time
from graphdd_pulse.formats.qasm3.syntax import SyntaxTree, parse_program
from graphdd_pulse.formats.qasm3.values import Scope, unsupported
from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.schedule.read.delays import BARE_LABEL

_LONGEST_REHEARSED_TEXT = 200_000  # characters. A longer file is read only once, to save time
_MEASUREMENTS = (ast.QuantumMeasurement, ast.QuantumCallExpression)
_OPERATIONS_PER_BRANCH = 20  # building a block takes as long as appending this many gates
_PRAGMAS_THAT_ACT = re.compile(r"braket\s+(unitary|noise)\b")
_CONTROLLED_U = (
    "a controlled U, u2 or u3 is read with the phase that OpenQASM 3 gives it, which is not "
    "Qiskit's or Braket's. For theirs, write cu(θ, φ, λ, 0) or ctrl @ u."
)


def read_qasm3(text: str) -> tuple[QuantumCircuit, list[str]]:
    """Return the program's circuit, and the warnings to show."""
    program = parse_program(text)
    if len(text) <= _LONGEST_REHEARSED_TEXT:
        try:
            _Run(program, text, rehearsal=True).build()
        except LimitError:
            raise
        except SourceError:
            pass  # the real run finds it again, or an earlier one
    run = _Run(program, text, rehearsal=False)
    return run.build(), run.cautions()


class _Run:
    """One pass over a program. A `rehearsal` builds no gates, so it finds a broken limit fast."""

    def __init__(self, program: SyntaxTree, text: str, *, rehearsal: bool) -> None:
        self._ignored: dict[str, None] = {}
        self._program, self._rehearsal = program, rehearsal
        self._declared, self._gates = Declarations(text, program), Gates()
        self._circuit = self._declared.circuit
        self._operations = 0

    def build(self) -> QuantumCircuit:
        self._block(self._program.statements, self._declared.globals)
        return self._circuit

    def cautions(self) -> list[str]:
        ignored = f"ignored {', '.join(list(self._ignored)[:5])}, which the circuit cannot carry"
        return [ignored] * bool(self._ignored) + [_CONTROLLED_U] * self._gates.has_controlled_u

    def _count(self, operations: int) -> None:
        self._operations += operations
        limits.OPERATIONS.check(self._operations)

    def _emit(
        self,
        scope: Scope,
        operation: Operation,
        qubits: Sequence[Qubit],
        clbits: Sequence[Clbit] = (),
    ) -> None:
        """Add an operation to the circuit, or to the block of it that is being built."""
        if self._rehearsal:
            return
        if operation.name == "global_phase":
            self._circuit.global_phase += operation.params[0]
        elif IN_A_BRANCH in scope.names or operation.name == "delay":
            self._circuit.append(operation, qubits, clbits, copy=False)
        else:
            append_unchecked(self._circuit, CircuitInstruction(operation, qubits, clbits))

    def _block(self, block: Sequence[Any], scope: Scope) -> None:
        for line, statement in self._program.lines(block):
            with blaming(line):
                scope.work.spend(Work.STATEMENT)
                for annotation in getattr(statement, "annotations", ()):
                    is_delay = isinstance(statement, ast.DelayInstruction)
                    if not (is_delay and annotation.keyword == BARE_ANNOTATION):
                        self._ignored[f"@{annotation.keyword}"] = None
                if not (self._quantum(statement, scope) or self._control(statement, scope)):
                    self._classical(statement, block, scope)

    def _branch(self, block: Sequence[Any], scope: Scope) -> None:
        """Interpret a block that stays in the circuit, as the body of control flow."""
        self._count(_OPERATIONS_PER_BRANCH)
        scope.work.spend(Work.BLOCK)
        limits.BLOCK_NESTING.check(depth := scope.names.get(IN_A_BRANCH, 0) + 1)
        self._block(block, scope.inner({IN_A_BRANCH: depth}))

    def _quantum(self, node: Any, scope: Scope) -> bool:
        """Interpret a quantum statement. Return False if it is of another kind."""
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._gate(node, scope)
            case ast.DelayInstruction():
                self._delay(node, scope)
            case ast.QuantumBarrier():
                qubits = self._qubits(node.qubits, scope)
                self._emit(scope, Barrier(len(qubits)), qubits)
            case ast.QuantumReset():
                for qubit in self._qubits([node.qubits], scope):
                    self._emit(scope, Reset(), [qubit])
            case ast.QuantumMeasurementStatement():
                self._measure(node.measure, node.target, scope)
            case ast.QuantumNop():
                self._circuit.noop(*self._qubits(node.operands, scope))
            case _:
                return False
        return True

    def _qubits(self, operands: Sequence[Any], scope: Scope) -> list[Qubit]:
        """The qubits of a statement; with no operands, all of them."""
        named = [qubit for operand in operands for qubit in scope.bits(operand, Qubit)]
        qubits = list(dict.fromkeys(named or self._circuit.qubits))
        self._count(len(qubits))
        return qubits

    def _gate(self, node: Any, scope: Scope) -> None:
        size = self._gates.size(node, scope)
        operands = [scope.bits(operand, Qubit) for operand in node.qubits]
        widths = {len(operand) for operand in operands} - {1}
        if len(widths) > 1:
            raise SourceError("the registers of one gate must be of the same size")
        width = max(widths, default=1)
        self._count(size * width)
        if self._rehearsal:
            return
        steps = self._gates.expand(node, scope)
        self._count(max(len(steps) - size, 0) * width)  # a power may depend on a gate's angles
        for index in range(width):
            qubits = [operand[index % len(operand)] for operand in operands]
            if len(set(qubits)) < len(qubits):
                raise SourceError("a gate cannot take the same qubit twice")
            for gate, places in steps:
                self._emit(scope, gate, [qubits[place] for place in places])

    def _delay(self, node: Any, scope: Scope) -> None:
        length, unit = _duration(node.duration, scope)
        qubits = self._qubits(node.qubits, scope)
        if len(qubits) > 1:  # such a delay starts on all its qubits at once
            self._emit(scope, Barrier(len(qubits)), qubits)
        for qubit in qubits:
            delay = Delay(length, unit)
            if any(annotation.keyword == BARE_ANNOTATION for annotation in node.annotations):
                delay.label = BARE_LABEL
            self._emit(scope, delay, [qubit])

    def _measure(self, node: Any, target: Any, scope: Scope) -> None:
        if isinstance(node, ast.QuantumMeasurement):
            operation, operands = Measure(), [node.qubit]
        elif node.name.name.startswith("measure_") and not node.arguments:
            operation, operands = Instruction(node.name.name, 1, 1, []), node.qubits
        else:
            raise SourceError(f"{node.name.name!r} is not a measurement, so it gives no bit")
        if target is None:
            raise SourceError("a measurement must keep its result: write c[0] = measure q[0];")
        qubits, clbits = self._qubits(operands, scope), scope.bits(target, Clbit)
        if len(qubits) != len(clbits):
            raise SourceError(f"cannot measure {len(qubits)} qubit(s) into {len(clbits)} bit(s)")
        for qubit, clbit in zip(qubits, clbits, strict=True):
            self._emit(scope, operation, [qubit], [clbit])

    def _control(self, node: Any, scope: Scope) -> bool:
        """Interpret a statement of control flow. Return False if it is of another kind."""
        match node:
            case ast.BranchingStatement():
                self._if(node, scope)
            case ast.ForInLoop():
                self._for(node, scope)
            case ast.WhileLoop():
                condition = self._condition(node.while_condition, scope)
                if isinstance(condition, bool):
                    raise SourceError("a while loop must test a measured value: use a for loop")
                with self._circuit.while_loop(condition):
                    self._branch(node.block, scope.inner({"loop kind": "while"}))
            case ast.BreakStatement() | ast.ContinueStatement():
                if scope.names.get("loop kind") != "while":
                    raise SourceError("a for loop is unrolled, so it cannot break or continue")
                is_break = isinstance(node, ast.BreakStatement)
                (self._circuit.break_loop if is_break else self._circuit.continue_loop)()
            case ast.SwitchStatement():
                self._switch(node, scope)
            case ast.Box():
                length, unit = _duration(node.duration, scope) if node.duration else (None, None)
                with self._circuit.box(duration=length, unit=unit):
                    self._branch(node.body, scope)
            case ast.CompoundStatement():
                self._block(node.statements, scope.inner({}))
            case _:
                return False
        return True

    def _condition(self, node: Any, scope: Scope) -> Any:
        """Evaluate a condition to a bool if it is constant, else to Qiskit's simplest form."""
        value = scope.value(node)
        if isinstance(value, int | list | Signed):
            value = scope.converted(value, ast.BoolType())
        if isinstance(value, bool):
            return value
        if not is_run_time(value) or is_duration(value):
            raise SourceError(f"a condition must test bits or integers, not {described(value)}")
        value = expr.lift(value)
        for variable in expr.iter_vars(value):
            self._count(len(variable.var) if isinstance(variable.var, ClassicalRegister) else 1)
        match value:
            case expr.Var(var=Clbit() as bit):
                return bit, True
            case expr.Unary(op=expr.Unary.Op.LOGIC_NOT, operand=expr.Var(var=Clbit() as bit)):
                return bit, False
            case expr.Binary(
                op=expr.Binary.Op.EQUAL,
                left=expr.Var(var=Clbit() | ClassicalRegister() as bits),
                right=expr.Value(value=wanted),
            ):
                return bits, wanted
        return value if value.type == types.Bool() else expr.cast(value, types.Bool())

    def _if(self, node: Any, scope: Scope) -> None:
        condition = self._condition(node.condition, scope)
        if isinstance(condition, bool):
            self._block(node.if_block if condition else node.else_block, scope.inner({}))
            return
        with self._circuit.if_test(condition) as otherwise:
            self._branch(node.if_block, scope)
        if node.else_block:
            with otherwise:
                self._branch(node.else_block, scope)

    def _for(self, node: Any, scope: Scope) -> None:
        if isinstance(node.set_declaration, ast.DiscreteSet):
            values: Any = [scope.value(at) for at in node.set_declaration.values]
            if isinstance(node.type, ast.IntType | ast.UintType) and any(
                isinstance(value, float) and value % 1 for value in values
            ):
                raise SourceError("this loop runs over fractions: write `for float`")
        else:
            values = scope.integers(node.set_declaration)
        scope.work.spend(Work.STATEMENT * len(values[: sys.maxsize]))
        for value in values:
            names = {node.identifier.name: known_value(value, node.type, scope), "loop kind": "for"}
            self._block(node.block, scope.inner(names).inner({}))

    def _switch(self, node: Any, scope: Scope) -> None:
        target = scope.value(node.target)
        cases = [([scope.integer(at) for at in labels], body) for labels, body in node.cases]
        if isinstance(target, Signed):
            cases = [([target.pattern(at) for at in labels], body) for labels, body in cases]
            target = target.bits
        if isinstance(target, int):
            target = scope.integer(node.target)
            chosen = next((body for labels, body in cases if target in labels), node.default)
            self._block(chosen.statements if chosen else [], scope.inner({}))
            return
        if not is_run_time(target) or is_duration(target):
            raise SourceError(f"a switch takes an integer or a register, not {described(target)}")
        width = getattr(expr.lift(target).type, "width", 1)
        if beyond := [at for labels, _ in cases for at in labels if at >> width]:
            raise SourceError(f"{described(target)} cannot have the value of case {beyond[0]}")
        with self._circuit.switch(target) as case:
            for labels, body in cases + ([([case.DEFAULT], node.default)] if node.default else []):
                with case(*labels):
                    self._branch(body.statements, scope)

    def _classical(self, node: Any, block: Sequence[Any], scope: Scope) -> None:
        """Interpret a declaration, an assignment or a pragma, and refuse any other statement."""
        match node:
            case ast.QubitDeclaration():
                self._declared.qubits(node, scope)
            case ast.IODeclaration(io_identifier=ast.IOKeyword.input):
                self._declared.input(node, scope)
            case ast.IODeclaration():
                self._declared.classical(node, block, scope)
            case ast.ClassicalDeclaration():
                if self._declared.classical(node, block, scope):
                    self._assign(node.identifier, "", node.init_expression, scope)
            case ast.ConstantDeclaration():
                self._declared.constant(node, scope)
            case ast.AliasStatement():
                self._declared.alias(node, scope)
            case ast.ClassicalAssignment():
                self._assign(node.lvalue, node.op.name[:-1], node.rvalue, scope)
            case ast.QuantumGateDefinition():
                body = list(self._program.lines(node.body))
                self._gates.define(node, body, self._declared.constants)
            case ast.Pragma():
                if acting := _PRAGMAS_THAT_ACT.match(node.command):
                    raise SourceError(f"unsupported: pragma {acting[0]}. Write it as gates.")
                self._ignored[f"pragma {node.command[:40]}"] = None
            case _:
                raise unsupported(node)

    def _assign(self, target: Any, symbol: str, source: Any, scope: Scope) -> None:
        """Run `target = source`, or `target += source` and the like if `symbol` is given."""
        if isinstance(source, _MEASUREMENTS):
            self._measure(source, target, scope)
            return
        value = scope.value(source)
        if symbol:
            value = binary(symbol, scope.value(target), value)
        self._declared.assign(target, value, scope)


def _duration(node: Any, scope: Scope) -> tuple[Any, str]:
    """Evaluate a duration to a length and a unit for Qiskit. A stretch has the unit `expr`."""
    value = scope.value(node)
    if isinstance(value, Length):
        if value.value < 0:
            raise SourceError(f"a duration cannot be negative, as {value.value}{value.unit} is")
        return value.for_qiskit()
    if is_duration(value):
        return value, "expr"
    raise SourceError("a duration needs a unit (dt, ns, us, ms or s) and cannot be an input")
