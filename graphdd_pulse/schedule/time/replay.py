"""A circuit's instructions with their start times, as plain values.

The times are those of `as_soon_as_possible`, which is how the device runs a static circuit. For a
dynamic one, see `device_clock.py`.
"""

from collections.abc import Sequence

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import as_soon_as_possible
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.timeline import TimedOperation


def replay(circuit: QuantumCircuit, backend: BackendV2 | Target) -> tuple[TimedOperation, ...]:
    """One operation for each instruction of an ISA circuit, started once its wires are free."""
    program = read_program(circuit, Device(backend))
    starts_dt = as_soon_as_possible(program.steps, program.num_wires).starts_dt
    return timed_operations(circuit, program.instructions, program.steps, starts_dt)


def timed_operations(
    circuit: QuantumCircuit,
    instructions: Sequence[CircuitInstruction],
    steps: Sequence[Step],
    starts_dt: Sequence[int],
) -> tuple[TimedOperation, ...]:
    """Join the instructions of `circuit` with their steps and their start times."""
    clbits = {bit: index for index, bit in enumerate(circuit.clbits)}
    return tuple(
        TimedOperation(
            step.name,
            step.qubits,
            tuple(clbits[bit] for bit in instruction.clbits),
            () if step.bodies else tuple(instruction.params),
            start_dt,
            step.duration_dt,
        )
        for instruction, step, start_dt in zip(instructions, steps, starts_dt, strict=True)
    )
