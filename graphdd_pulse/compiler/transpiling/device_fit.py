"""How far a circuit already fits a device, if its qubit n is taken as the device's qubit n."""

from collections.abc import Iterator

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.transpiler import Target

from graphdd_pulse.devices.broken import ON_EVERY_DEVICE
from graphdd_pulse.schedule.read.physical import every_instruction


def foreign_instructions(circuit: QuantumCircuit, target: Target) -> Iterator[str]:
    """The instructions that the device cannot run as they stand."""
    bounded = {name for name in target.operation_names if target.gate_has_angle_bounds(name)}
    for instruction, qubits in every_instruction(circuit):
        name = instruction.name
        if name in ON_EVERY_DEVICE:
            continue
        if name in CONTROL_FLOW_OP_NAMES:
            is_native = name in target
        elif name in bounded and not instruction.is_parameterized():
            is_native = target.instruction_supported(name, qubits, parameters=instruction.params)
        else:
            is_native = target.instruction_supported(name, qubits)
        if not is_native:
            yield f"{name} on qubits {list(qubits)}"


def uncoupled_pairs(circuit: QuantumCircuit, target: Target) -> Iterator[str]:
    """The two-qubit gates on qubits that the device does not couple, in words."""
    if (coupled := target.qargs) is None:
        return
    for step, qubits in every_instruction(circuit):
        is_gate = step.name not in ON_EVERY_DEVICE and not step.is_control_flow()
        if is_gate and len(qubits) == 2 and qubits not in coupled and qubits[::-1] not in coupled:
            yield f"{step.name!r} joins {qubits[0]} and {qubits[1]}"
