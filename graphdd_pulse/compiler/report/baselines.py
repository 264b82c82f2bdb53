"""What GraphDD is compared with: no decoupling, and Qiskit's two passes."""

from collections.abc import Callable

from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.basepasses import BasePass
from qiskit.transpiler.passes import (
    ALAPScheduleAnalysis,
    ContextAwareDynamicalDecoupling,
    PadDynamicalDecoupling,
)

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import append_unchecked, set_start_times, start_times
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.scheduling import schedule_program
from graphdd_pulse.schedule.write.standard_dd import standard_pulses
from graphdd_pulse.schedule.write.writing import write_circuit


def without_dd(circuit: QuantumCircuit, backend: BackendV2 | Target) -> QuantumCircuit:
    """The ISA circuit on the schedule that `embed` gives it, padded with delays."""
    device = Device(backend)
    return write_circuit(schedule_program(read_program(circuit, device), device), device).circuit


def with_standard_dd(circuit: QuantumCircuit, backend: BackendV2 | Target) -> QuantumCircuit:
    """Standard DD, by Qiskit's own pass: X at 25% and 75% of each idle."""
    return _after_qiskit_pass(
        circuit, backend, lambda target: PadDynamicalDecoupling(None, [XGate()] * 2, target=target)
    )


def with_fixed_xx(circuit: QuantumCircuit, device: Device) -> QuantumCircuit:
    """Standard DD for a dynamic circuit, which Qiskit cannot time, on the schedule of `embed`."""
    schedule = schedule_program(read_program(circuit, device), device)
    grid = device.pulse_lengths_or_zero_dt, device.pulse_alignment_dt
    pulses = [standard_pulses(section, *grid) for section in schedule.timed]
    return write_circuit(schedule, device, pulses).circuit


def with_context_aware_dd(circuit: QuantumCircuit, backend: BackendV2 | Target) -> QuantumCircuit:
    """Qiskit's pass that gives neighbouring qubits different sequences, to cancel their ZZ."""
    return _after_qiskit_pass(circuit, backend, ContextAwareDynamicalDecoupling)


BASELINES = {
    "none": without_dd,
    "standard": with_standard_dd,
    "context-aware": with_context_aware_dd,
}


def _after_qiskit_pass(
    circuit: QuantumCircuit, backend: BackendV2 | Target, make_pass: Callable[[Target], BasePass]
) -> QuantumCircuit:
    """Run one of Qiskit's DD passes on the schedule of `embed`, and keep the circuit's bits."""
    device = Device(backend)
    padded = without_dd(circuit, backend)
    if start_times(padded) is None:
        raise GraphDDError(
            f"Qiskit's DD passes cannot schedule the dynamic circuit {circuit.name!r}"
        )
    # The passes want one register of each kind.
    plain = QuantumCircuit(padded.num_qubits, padded.num_clbits)
    plain.compose(padded, inplace=True, copy=False)
    try:
        passes = [ALAPScheduleAnalysis(target=device.target), make_pass(device.target)]
        decoupled = PassManager(passes).run(plain)
    except Exception as error:  # the context-aware pass also crashes with Python's own errors
        reason = getattr(error, "message", repr(error))
        raise GraphDDError(f"Qiskit's DD pass fails on {circuit.name!r}: {reason}") from error

    out = padded.copy_empty_like()
    out.global_phase = decoupled.global_phase
    set_start_times(out, None)
    # They also pad the unused wires, which only slows a simulator down.
    used = {
        bit
        for instruction in padded.data
        if instruction.name != "barrier"
        for bit in instruction.qubits
    }
    bits = dict(zip((*plain.qubits, *plain.clbits), (*padded.qubits, *padded.clbits), strict=True))
    for instruction in decoupled.data:
        qubits = [bits[bit] for bit in instruction.qubits]
        if instruction.name == "barrier" or used.issuperset(qubits):
            clbits = [bits[bit] for bit in instruction.clbits]
            append_unchecked(out, instruction.replace(qubits=qubits, clbits=clbits))
    return out
