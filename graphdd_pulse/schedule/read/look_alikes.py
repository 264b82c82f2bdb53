"""Gates that a user built and named like one of Qiskit's, such as a sub-circuit called `swap`.

Qiskit's transpiler and IBM's service go by the name alone, and would run another gate.
"""

from functools import cache
from typing import Any

from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    Gate,
    Instruction,
    QuantumCircuit,
)
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

from graphdd_pulse.private.qiskit import extend_unchecked

_STANDARD = get_standard_gate_name_mapping()
_BUILT_BY_USERS = (Gate, Instruction, ControlledGate)


def is_look_alike(operation: Any) -> bool:
    """Whether it has one of Qiskit's names, but a body from the user that does something else."""
    if not _is_users(operation) or operation.name not in _qiskits_names():
        return False
    known, body = _STANDARD.get(operation.name), operation.definition
    if body is None:
        return False
    if not isinstance(known, Gate) or len(known.params) != len(operation.params):
        return True
    try:  # exporters of OpenQASM spell out standard gates, up to a phase
        both = QuantumCircuit(operation.num_qubits).compose(body)
        both.append(known.base_class(*operation.params).inverse(), both.qubits)
        both.assign_parameters([0.3 + 0.7 * n for n in range(both.num_parameters)], inplace=True)
        return not Operator(both).equiv(Operator(both.copy_empty_like()))
    except QiskitError:  # the body has another width, or no matrix
        return True


def with_look_alikes_renamed(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy in which each such gate, at any depth, has a name of its own; or `circuit` itself."""
    instructions, is_changed = list(circuit.data), False
    for place, instruction in enumerate(instructions):
        if not instruction.is_standard_gate():
            operation = instruction.operation
            if (renamed := _renamed(operation)) is not operation:
                instructions[place], is_changed = instruction.replace(operation=renamed), True
    if not is_changed:
        return circuit
    changed = circuit.copy_empty_like()
    extend_unchecked(changed, instructions)
    return changed


@cache
def _qiskits_names() -> set[str]:
    synthesised = HighLevelSynthesisPluginManager().plugins_by_op
    return {*_STANDARD, *synthesised, *CONTROL_FLOW_OP_NAMES, "barrier", "store", "unitary"}


def _is_users(operation: Any) -> bool:
    """Whether the operation is of a kind whose name and body the user chooses."""
    kind = getattr(operation, "base_class", type(operation))
    is_foreign = not kind.__module__.startswith(("qiskit", "samplomatic"))
    return kind in _BUILT_BY_USERS or (is_foreign and isinstance(operation, Instruction))


def _renamed(operation: Any) -> Any:
    """The operation with every look-alike in it renamed, or the very same object if it has none."""
    if isinstance(operation, ControlFlowOp):
        given = operation.blocks
        blocks = [with_look_alikes_renamed(block) for block in given]
        is_same = all(new is old for new, old in zip(blocks, given, strict=True))
        return operation if is_same else operation.replace_blocks(blocks)
    if isinstance(operation, AnnotatedOperation):
        base = _renamed(given := operation.base_op)
        return operation if base is given else AnnotatedOperation(base, operation.modifiers)
    if not _is_users(operation) or (given := operation.definition) is None:
        return operation
    body = with_look_alikes_renamed(given)
    if body is given and not is_look_alike(operation):
        return operation
    name, shape = f"own_{operation.name}", (operation.num_qubits, operation.num_clbits)
    params = list(operation.params)
    is_gate = isinstance(operation, Gate)
    renamed = Gate(name, shape[0], params) if is_gate else Instruction(name, *shape, params)
    renamed.definition = body
    return renamed
