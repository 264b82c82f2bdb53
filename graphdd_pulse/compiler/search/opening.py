"""Open a circuit's composite gates, once, so that every candidate starts from the same gates.

Some gates, such as an evolution by `QDrift`, come out differently each time that they are opened.
Keeping the cheapest of several draws would bias the answer. Every step here is Qiskit's own, and is
taken on trust, but for the unrolling of loops.
"""

import sys
from collections.abc import Iterator
from typing import Any

from qiskit.circuit import AnnotatedOperation, ControlFlowOp, Instruction, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.synthesis import MatrixExponential, SuzukiTrotter
from qiskit.transpiler import PassManager, Target, passes

from graphdd_pulse.compiler.transpiling.loops import loops_unrolled
from graphdd_pulse.compiler.transpiling.variables import run_passes
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import set_layout


def opened(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit in standard gates, matrices and the device's own instructions."""
    try:
        gates = PassManager([_synthesis(target)]).run(
            _merged_by_ffsim(loops_unrolled(circuit, target))
        )
    except QiskitError as error:
        raise GraphDDError(
            f"cannot open the gates of circuit {circuit.name!r}: {error.message.strip()}"
        ) from error
    set_layout(gates, circuit.layout)
    return gates


def simplified(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """An opened circuit in gates of one or two qubits, less those that cancel or do nothing."""
    steps = [
        passes.UnitarySynthesis(basis_gates=["u", "cx"], min_qubits=3),
        passes.Unroll3qOrMore(),
        _synthesis(target),
        passes.RemoveDiagonalGatesBeforeMeasure(),
        passes.RemoveIdentityEquivalent(),
        passes.InverseCancellation(),
        passes.ContractIdleWiresInControlFlow(),
        passes.CommutativeCancellation(),
        passes.Split2QUnitaries(),
    ]
    return run_passes(PassManager(steps), circuit)


def may_open_differently(circuit: QuantumCircuit) -> bool:
    """Whether it holds, at any depth, an evolution by a formula that may be random."""
    return any(
        isinstance(operation, PauliEvolutionGate)
        and not isinstance(operation.synthesis, SuzukiTrotter | MatrixExponential)
        for instruction in circuit.data
        if not instruction.is_standard_gate()
        for operation in _with_its_parts(instruction.operation)
    )


def _with_its_parts(operation: Any) -> Iterator[Any]:
    """The operation, and all in its definition or bodies at any depth but standard gates."""
    yield operation
    bodies = []
    if isinstance(operation, AnnotatedOperation):
        yield from _with_its_parts(operation.base_op)
    elif isinstance(operation, ControlFlowOp):
        bodies = operation.blocks
    elif isinstance(operation, Instruction) and not isinstance(operation, PauliEvolutionGate):
        bodies = [operation.definition] if operation.definition else []
    for instruction in (instruction for body in bodies for instruction in body.data):
        if not instruction.is_standard_gate():
            yield from _with_its_parts(instruction.operation)


def _merged_by_ffsim(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit after ffsim's `PRE_INIT` passes, if it holds a gate of ffsim's.

    We do not depend on ffsim: whoever made such a gate has imported it already.
    """
    operations = (step.operation for step in circuit.data if not step.is_standard_gate())
    if any(str(type(operation).__module__).startswith("ffsim.") for operation in operations):
        return sys.modules["ffsim.qiskit"].PRE_INIT.run(circuit)
    return circuit


def _synthesis(target: Target) -> passes.HighLevelSynthesis:
    """The pass that opens every gate which is neither standard nor the device's own."""
    names = [*get_standard_gate_name_mapping(), "unitary", *target.operation_names]
    # The default would synthesise an evolution twice, and keep the cheaper.
    once = passes.HLSConfig(PauliEvolution=["basic"])
    return passes.HighLevelSynthesis(once, target.build_coupling_map(), basis_gates=names)
