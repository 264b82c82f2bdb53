"""Delays whose length is a parameter, as in a T1 experiment. They cannot be timed beforehand."""

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.schedule.read.physical import every_instruction


def without_swept_delays(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy with those delays left out, or the circuit itself if it has none."""
    steps = every_instruction(circuit) if circuit.num_parameters else ()
    if not any(_is_swept(instruction) for instruction, _ in steps):
        return circuit
    rest = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.is_control_flow():
            blocks = map(without_swept_delays, instruction.operation.blocks)
            instruction = instruction.replace(instruction.operation.replace_blocks(blocks))
        if not _is_swept(instruction):
            append_unchecked(rest, instruction)
    return rest


def _is_swept(instruction: CircuitInstruction) -> bool:
    return instruction.name == "delay" and bool(instruction.operation.is_parameterized())
