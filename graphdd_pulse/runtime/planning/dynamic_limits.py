"""Check IBM's limits on dynamic circuits, which neither a Target nor the client reports.

A *broadcast* carries newly measured bits to the logic that evaluates a condition. IBM gives two
examples of a full job: 2,400 broadcasts of one bit each, or 300 of 60 bits each. We give a
broadcast a *load* of 52, plus 7 for each bit, which makes those two jobs equally full.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.read.physical import every_instruction

_LOAD_PER_BROADCAST, _LOAD_PER_BIT = 52, 7
MAX_BROADCAST_LOAD = 2400 * (_LOAD_PER_BROADCAST + _LOAD_PER_BIT)
_WIDEST_OPERAND = 32  # bits
_CONDITIONALS = ("if_else", "switch_case")
_ARITHMETIC = (expr.Binary.Op.ADD, expr.Binary.Op.SUB, expr.Binary.Op.MUL, expr.Binary.Op.DIV)


def check_dynamic_limits(circuits: Iterable[QuantumCircuit]) -> None:
    """Refuse the circuits of one job if IBM's hardware would."""
    load = 0
    for circuit in circuits:
        if circuit.has_control_flow_op():
            if problem := next(_forbidden(circuit), None):
                raise GraphDDError(
                    f"IBM's hardware cannot run circuit {circuit.name!r}, which has {problem}"
                )
            load += broadcast_load(circuit)
            if load > MAX_BROADCAST_LOAD:
                raise GraphDDError(
                    f"with circuit {circuit.name!r}, one job has more conditions than IBM's "
                    "hardware holds (about 2,400 broadcasts of a new bit, or 300 of 60 bits): "
                    "use fewer conditions, or fewer circuits in a job"
                )


def broadcast_load(circuit: QuantumCircuit) -> int:
    """A circuit's total broadcast load. A bit is sent when first read, and after each change."""
    load = 0
    known: set[Clbit] = set()
    for instruction, _ in every_instruction(circuit) if circuit.has_control_flow_op() else ():
        if instruction.is_control_flow() or instruction.name == "store":
            read = {bit for bits in _operands(_value_read(instruction.operation)) for bit in bits}
            if fresh := read - known:
                load += _LOAD_PER_BROADCAST + _LOAD_PER_BIT * len(fresh)
                known |= fresh
        else:
            known.difference_update(instruction.clbits)
    return load


def _forbidden(circuit: QuantumCircuit) -> Iterator[str]:
    """Yield, in words and with a remedy, each thing in a conditional that IBM cannot run."""
    for instruction, _ in every_instruction(circuit):
        if instruction.name not in _CONDITIONALS:
            continue
        condition = _value_read(instruction.operation)
        if (width := max(map(len, _operands(condition)), default=0)) > _WIDEST_OPERAND:
            yield (
                f"a condition on a register of {width} bits: "
                f"test single bits, or registers of at most {_WIDEST_OPERAND}"
            )
        if any(getattr(node, "op", None) in _ARITHMETIC for node in _nodes(condition)):
            yield "arithmetic in a condition: use only comparisons and logic"
        for block in instruction.operation.blocks:
            for inner in block.data:
                if inner.is_control_flow():
                    yield f"{inner.name} nested in a conditional: join the conditions into one"
                elif inner.name.startswith(("measure", "reset")):
                    yield f"{inner.name} inside a conditional: move it out"


def _value_read(operation: Any) -> expr.Expr | None:
    """The expression that a condition, a `switch` or a `store` reads, if there is one."""
    for name in ("condition", "target", "rvalue"):
        if (value := getattr(operation, name, None)) is not None:
            return expr.lift(value[0] if isinstance(value, tuple) else value)
    return None


def _nodes(node: expr.Expr | None) -> Iterator[expr.Expr]:
    """Yield every node of an expression. A register with a constant index becomes that bit."""
    waiting = [node]
    while waiting:
        if (node := waiting.pop()) is None:
            continue
        if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
            register = getattr(node.target, "var", None)
            if isinstance(register, ClassicalRegister) and node.index.value < register.size:
                node = expr.lift(register[node.index.value])
        yield node
        waiting += (getattr(node, n, None) for n in ("operand", "left", "right", "target", "index"))


def _operands(value: expr.Expr | None) -> Iterator[list[Clbit]]:
    """Yield the bits of each register, or single bit, that an expression reads."""
    for node in _nodes(value):
        if isinstance(node, expr.Var) and not node.standalone:
            yield [node.var] if isinstance(node.var, Clbit) else list(node.var)
