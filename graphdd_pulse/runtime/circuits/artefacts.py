"""Check an *artefact*, a circuit that was compiled earlier, against the device as it is now.

An artefact is sent as it is, so it is refused if its pulses would be mistimed or cannot be played.
"""

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.devices.backends import FRACTIONAL_GATES, to_keep_fractional_gates
from graphdd_pulse.errors import GraphDDError, VerificationError
from graphdd_pulse.runtime.planning.runnable import check_alignment
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import (
    has_mark,
    is_embedded,
    pulsed_qubits,
    shortfalls,
)
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.reading import read_program


def check_artefact(circuit: QuantumCircuit, device: Device) -> None:
    """Raise `VerificationError`, with the cause and a remedy, if the circuit no longer fits."""
    try:
        program = read_program(circuit, device)
        _check_timing(program, device)
        if broken := sorted(filter(device.x_is_broken, pulsed_qubits(circuit))):
            raise GraphDDError(f"qubits {broken} have pulses, and their X gate is reported broken")
    except GraphDDError as error:
        problem = str(error).removesuffix(": transpile it first")
        remedy = "Compile it again from the original circuit, or submit that."
        if any(name not in device.target for name in FRACTIONAL_GATES & circuit.count_ops().keys()):
            remedy += f" {to_keep_fractional_gates(device.name)}"
        if not has_mark(circuit):
            remedy += " If you wrote its pulses yourself, compile it first, which keeps them."
        raise VerificationError(
            f"the compiled circuit {circuit.name!r} does not fit {device.name} as it is now: "
            f"{problem}. {remedy}"
        ) from None


def _check_timing(program: Program, device: Device) -> None:
    try:
        is_embedded(program, device)
    except GraphDDError:
        raise GraphDDError("gate durations or alignment have changed since") from None
    for qubit, short_dt in shortfalls(program):
        if short_dt:
            raise GraphDDError(
                f"its wires no longer meet (qubit {qubit} is {short_dt} dt short), "
                "so it was edited or gate durations have changed since"
            )
    check_alignment(program, device)
