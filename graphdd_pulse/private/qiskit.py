"""Every use of Qiskit's private attributes. Each does something that no public call can.

tests/private/test_qiskit.py tries each one, and names it if a release of Qiskit breaks it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from qiskit.circuit import CircuitInstruction, Delay, Gate, QuantumCircuit, Qubit
from qiskit.primitives import PrimitiveJob
from qiskit.transpiler import Layout, TranspileLayout


def append_unchecked(circuit: QuantumCircuit, instruction: CircuitInstruction) -> None:
    """`append` without its checks and its copy, for an instruction on the circuit's own bits."""
    circuit._append(instruction)


def extend_unchecked(circuit: QuantumCircuit, instructions: Iterable[CircuitInstruction]) -> None:
    circuit._data.extend(instructions)


def standard_gate(
    kind: type[Gate], qubits: Sequence[Qubit], angles: Sequence[Any] = ()
) -> CircuitInstruction:
    """An instruction for one of Qiskit's standard gates, without the cost of making the Gate."""
    return CircuitInstruction.from_standard(kind._standard_gate, qubits, angles)


def delay_in_dt(length_dt: int, qubits: Sequence[Qubit]) -> CircuitInstruction:
    """An instruction for a delay, without the cost of making the Delay if Qiskit allows that."""
    if (blank := _blank_delay()) is None:
        return CircuitInstruction(Delay(length_dt), qubits)
    return blank.replace(qubits=qubits, params=[length_dt])


@cache
def _blank_delay() -> CircuitInstruction | None:
    """A delay that remembers no Python operation, which `replace` would keep with its old length.

    Copying a circuit forgets the operations. None if that ever stops being so.
    """
    circuit = QuantumCircuit(1)
    circuit.delay(0, 0)
    blank = circuit.copy().data[0]
    return blank if blank.replace(params=[1]).operation.duration == 1 else None


def start_times(circuit: QuantumCircuit) -> list[Any] | None:
    """`op_start_times` as a scheduler left them, perhaps stale; None if there are none."""
    times: list[Any] | None = circuit._op_start_times
    return times


def set_start_times(
    circuit: QuantumCircuit, starts_dt: list[int] | None, duration_dt: int | None = None
) -> None:
    """Set `op_start_times` and the duration, as one of Qiskit's schedulers would."""
    circuit._op_start_times = starts_dt
    circuit._duration, circuit._unit = duration_dt, "dt"


def set_layout(circuit: QuantumCircuit, layout: TranspileLayout | None) -> None:
    circuit._layout = layout


def transpile_layout(
    initial: Layout, inputs: list[Qubit], width: int, final: Layout | None, outputs: list[Qubit]
) -> TranspileLayout:
    """Build a `TranspileLayout`. Some of its fields are private.

    `inputs` are the `width` qubits of the logical circuit, and then the ancillas. `outputs` are the
    qubits of the transpiled circuit.
    """
    positions = {qubit: index for index, qubit in enumerate(inputs)}
    return TranspileLayout(
        initial, positions, final, _input_qubit_count=width, _output_qubit_list=outputs
    )


def start_job(job: PrimitiveJob) -> None:
    job._submit()
