"""Copy the instructions of a control-flow block onto the bits and variables round it.

A block may have bits and registers of its own, which stand for those that its instruction lists.
Conditions, stores and stretched delays name them too, at any depth, and all must be translated.
Qiskit's `compose` mistranslates the conditions in nested blocks, and can drop a delay's label.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from qiskit.circuit import (
    Bit,
    CircuitError,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    QuantumCircuit,
    Store,
)
from qiskit.circuit.classical import expr

from graphdd_pulse.private.qiskit import extend_unchecked


@dataclass(frozen=True)
class Rewiring:
    """What each bit and variable of a block becomes. The block must hold no `for` loop."""

    bits: Mapping[Bit, Bit]
    variables: Mapping[expr.Expr, expr.Expr]  # and stretches; one that is left out stays
    registers: Mapping[tuple[Clbit, ...], ClassicalRegister]  # those outside, by their bits

    def instructions(self, block: QuantumCircuit) -> Iterator[CircuitInstruction]:
        """The block's instructions, on the outer bits and variables."""
        for instruction in block.data:
            qubits = [self.bits[bit] for bit in instruction.qubits]
            clbits = [self.bits[bit] for bit in instruction.clbits]
            moved = instruction.replace(qubits=qubits, clbits=clbits)
            if moved.is_control_flow():
                moved = moved.replace(operation=self._control_flow(moved))
            elif moved.name == "store":
                store = moved.operation
                sides = self._expression(store.lvalue), self._expression(store.rvalue)
                moved = moved.replace(operation=Store(*sides))
            elif moved.name == "delay" and moved.operation.unit == "expr":
                delay = moved.operation.copy()
                delay.duration = self._expression(delay.duration)
                moved = CircuitInstruction(delay, qubits)
            yield moved

    def _control_flow(self, moved: CircuitInstruction) -> Any:
        """The operation of `moved`, whose bits are translated, with the rest translated too."""
        operation = moved.operation
        operation = operation.replace_blocks([self._block(old, moved) for old in operation.blocks])
        if moved.name == "switch_case":
            operation.target = self._tested(operation.target)
        elif moved.name == "box":
            if operation.unit == "expr":
                operation.duration = self._expression(operation.duration)
        else:
            operation.condition = self._condition(operation.condition)
        return operation

    def _condition(self, condition: Any) -> Any:
        if isinstance(condition, expr.Expr):
            return self._expression(condition)
        tested, value = condition
        if isinstance(tested, Clbit) or self._bits_of(tested) in self.registers:
            return self._tested(tested), value
        # A new register would show in the results, so the bits are tested one by one.
        tests = [
            expr.lift(bit) if value >> place & 1 else expr.logic_not(bit)
            for place, bit in enumerate(self._bits_of(tested))
        ]
        return expr.lift(False) if value >> len(tests) else reduce(expr.logic_and, tests)

    def _block(self, old: QuantumCircuit, moved: CircuitInstruction) -> QuantumCircuit:
        """A nested block, on the very bits of the instruction that holds it."""
        pairs = zip((*old.qubits, *old.clbits), (*moved.qubits, *moved.clbits), strict=True)
        inner = replace(self, bits=dict(pairs))
        new = QuantumCircuit([*moved.qubits], [*moved.clbits], global_phase=old.global_phase)
        for bits in dict.fromkeys(map(inner._bits_of, old.cregs)):
            if bits in self.registers:
                new.add_register(self.registers[bits])
        for captured in map(self._expression, old.iter_captures()):
            if not isinstance(captured, expr.Value):
                new.add_capture(captured)
        for variable in old.iter_declared_vars():
            new.add_uninitialized_var(variable)
        for stretch in old.iter_declared_stretches():
            new.add_stretch(stretch)
        extend_unchecked(new, list(inner.instructions(old)))
        return new

    def _tested(self, value: Any) -> Any:
        """A bit, a register or an expression, translated."""
        if isinstance(value, Clbit):
            return self.bits[value]
        if not isinstance(value, ClassicalRegister):
            return self._expression(value)
        if self._bits_of(value) not in self.registers:
            raise CircuitError(
                f"a body uses its register {value.name!r} as a whole, on bits that are no register "
                "of the circuit. Give the loop the bits of one register, in order."
            )
        return self.registers[self._bits_of(value)]

    def _bits_of(self, register: ClassicalRegister) -> tuple[Clbit, ...]:
        return tuple(self.bits[bit] for bit in register)

    def _expression(self, node: expr.Expr) -> expr.Expr:
        translated = self._expression
        match node:
            case expr.Var() if not node.standalone:
                return expr.lift(self._tested(node.var))
            case expr.Var() | expr.Stretch():
                return self.variables.get(node, node)
            case expr.Unary():
                return expr.Unary(node.op, translated(node.operand), node.type)
            case expr.Binary():
                return expr.Binary(
                    node.op, translated(node.left), translated(node.right), node.type
                )
            case expr.Cast():
                return expr.Cast(translated(node.operand), node.type, implicit=node.implicit)
            case expr.Index():
                return expr.Index(translated(node.target), translated(node.index), node.type)
        return node
