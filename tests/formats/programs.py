"""Reading a program from a string, and running one that needs no superposition."""

import operator
from collections import defaultdict
from pathlib import Path

import pytest
from qiskit.circuit import CASE_DEFAULT, ClassicalRegister
from qiskit.circuit.classical import expr

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.reading import parse_circuits


def read(text):
    (circuit,) = parse_circuits(text.encode(), Path("file.qasm"))
    return circuit


def refusal(text, line, cause):
    with pytest.raises(GraphDDError, match=rf"^file\.qasm, line {line}: .*({cause})"):
        read(text)


OPERATORS = {
    **dict.fromkeys(["BIT_AND", "LOGIC_AND"], operator.and_),
    **dict.fromkeys(["BIT_OR", "LOGIC_OR"], operator.or_),
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LOGIC_NOT": operator.not_,
}


def final_bits(circuit):
    """Aer cannot run a circuit's variables. Blocks are taken to use the circuit's own bits."""
    state = defaultdict(int)

    def value(node):
        match expr.equal(*node) if isinstance(node, tuple) else expr.lift(node):
            case expr.Value(value=number):
                return number
            case expr.Var(var=ClassicalRegister() as register):
                return sum(state[bit] << place for place, bit in enumerate(register))
            case expr.Var(var=key):
                return state[key]
            case expr.Cast(operand=operand, type=kind):
                return (
                    value(operand) % 2**kind.width if hasattr(kind, "width") else value(operand) > 0
                )
            case expr.Unary(op=op, operand=operand):
                return OPERATORS[op.name](value(operand))
            case expr.Binary(op=op, left=left, right=right):
                return OPERATORS[op.name](value(left), value(right))

    def run(block):
        for step in block:
            operation = step.operation
            if step.name == "x":
                state[step.qubits[0]] ^= 1
            elif step.name == "measure":
                state[step.clbits[0]] = state[step.qubits[0]]
            elif step.name == "store":
                state[operation.lvalue.var] = value(operation.rvalue)
            elif step.name == "if_else":
                run(operation.params[not value(operation.condition)] or [])
            elif step.name == "switch_case":
                cases = operation.cases()
                run(cases.get(value(operation.target), cases.get(CASE_DEFAULT, [])))
            else:
                while value(operation.condition):
                    run(operation.blocks[0])

    run(circuit)
    return [state[bit] for bit in circuit.clbits]
