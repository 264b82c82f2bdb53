"""Build the circuits of a tuning experiment from its plan.

Each qubit's time is filled with explicit delays, so that the device runs the pulses exactly where
we put them. `plan.py` draws each kind of probe.
"""

import math
from collections.abc import Iterable, Sequence

from qiskit.circuit import CircuitInstruction, Delay, QuantumCircuit
from qiskit.circuit.library import RZGate, XGate
from qiskit.providers import BackendV2

from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.tuning.plan import Plan, Probe, round_up, sx_length_dt
from graphdd_pulse.verification.verifier import verify


def build_circuits(plan: Plan, backend: BackendV2) -> list[QuantumCircuit]:
    """Padded ISA circuits, each verified against the same circuit without its pulse pairs."""
    device, circuits = Device(backend), []
    for number, probes in enumerate(plan.probes):
        circuit = _circuit(probes, device)
        circuit.name = f"tune-{number}-{probes[0].kind}"
        bare = [probe._replace(pulses=probe.pulses % 2) for probe in probes]
        verify(_circuit(bare, device), circuit, backend)
        circuits.append(circuit)
    return circuits


def _circuit(probes: Sequence[Probe], device: Device) -> QuantumCircuit:
    """Build one circuit. Its probes end together, so that no idle overlaps a readout."""
    circuit = QuantumCircuit(device.num_qubits, len(probes))
    step_dt = device.common_alignment_dt
    margin_dt = round_up(device.min_length_dt, step_dt)
    lengths_dt = [_length_dt(probe, device) for probe in probes]
    readout_dt = round_up(max(lengths_dt) + margin_dt, step_dt) + margin_dt
    measures_dt = [device.duration_dt("measure", (probe.qubit,)) or 0 for probe in probes]
    end_dt = max(measures_dt) + (margin_dt if len(set(measures_dt)) > 1 else 0)
    for bit, (probe, length_dt) in enumerate(zip(probes, lengths_dt, strict=True)):
        start_dt = readout_dt - round_up(length_dt + margin_dt, step_dt)
        circuit.delay(start_dt, probe.qubit)
        _append_probe(circuit, probe, device)
        circuit.delay(readout_dt - start_dt - length_dt, probe.qubit)
        circuit.measure(probe.qubit, bit)
        if end_dt > measures_dt[bit]:
            circuit.delay(end_dt - measures_dt[bit], probe.qubit)
    return circuit


def _length_dt(probe: Probe, device: Device) -> int:
    """How long a probe takes, without its measurement."""
    if probe.idle_dt:
        return probe.idle_dt + 2 * sx_length_dt(device, probe.qubit)
    return (device.pulse_lengths_dt[probe.qubit] or 0) if probe.kind == "one" else 0


def _append_probe(circuit: QuantumCircuit, probe: Probe, device: Device) -> None:
    qubit = probe.qubit
    if probe.kind == "one":
        circuit.x(qubit)
    if not probe.idle_dt:
        return
    sx_dt = sx_length_dt(device, qubit)
    if probe.kind in ("partner", "angle", "axis"):
        circuit.delay(sx_dt, qubit)
    else:
        circuit.sx(qubit)
    if probe.kind == "sweep":
        # Turn the state onto the pulses' axis. Across that axis, the error from a wrong angle
        # would grow as the square of the pulse count, and hide the incoherent error.
        circuit.rz(-math.pi / 2, qubit)
    for instruction in _idle(circuit, probe, device):
        append_unchecked(circuit, instruction)
    if probe.kind in ("sweep", "sin", "zz_sin", "axis"):
        circuit.rz(math.pi / 2, qubit)  # a detuning δ acts as rz(−2πδt), so this reads +sin
    if probe.kind == "partner":
        circuit.delay(sx_dt, qubit)
    else:
        circuit.sx(qubit)


def _idle(circuit: QuantumCircuit, probe: Probe, device: Device) -> Iterable[CircuitInstruction]:
    """A probe's idle, as delays with its pulses spread evenly and half a gap at each end."""
    wire = (circuit.qubits[probe.qubit],)

    def wait(length_dt: int) -> CircuitInstruction:
        return CircuitInstruction(Delay(length_dt), wire)

    if not probe.pulses:
        return [wait(probe.idle_dt)]
    gap_dt = probe.idle_dt // probe.pulses - (device.pulse_lengths_dt[probe.qubit] or 0)
    first_dt = round_up(gap_dt // 2, device.pulse_alignment_dt)
    pulse = CircuitInstruction(XGate(), wire)
    second = [pulse]
    if probe.kind == "axis":  # every second pulse is −X
        before, after = (CircuitInstruction(RZGate(way * math.pi), wire) for way in (-1, 1))
        second = [before, pulse, after]
    gap, train = wait(gap_dt), [pulse]
    for number in range(1, probe.pulses):
        train += [gap, *second] if number % 2 else [gap, pulse]
    return [wait(first_dt), *train, wait(gap_dt - first_dt)]
