"""*Twirled boxes*: `box` instructions with samplomatic's annotations.

`samplomatic.build` later turns them into a *template* circuit. Padding or pulses among the boxes
would spoil that, so such a circuit is only reported on.
"""

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.schedule.read.program import Program


def has_twirled_boxes(program: Program) -> bool:
    return program.is_dynamic and any(
        annotation.namespace.startswith("samplomatic")
        for part in program.walk()
        for instruction in part.instructions
        if instruction.name == "box"
        for annotation in instruction.operation.annotations
    )


def with_boxes_opened(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with each box's body between two barriers, which is how its template is timed."""
    opened = circuit.copy_empty_like()
    for instruction in circuit.data:
        operation, qubits, clbits = instruction.operation, instruction.qubits, instruction.clbits
        bodies = [with_boxes_opened(body) for body in getattr(operation, "blocks", ())]
        if instruction.name == "box":
            opened.barrier(qubits)
            opened.compose(*bodies, qubits, clbits, inplace=True, inline_captures=True)
            opened.barrier(qubits)
        else:
            opened.append(operation.replace_blocks(bodies) if bodies else operation, qubits, clbits)
    return opened
