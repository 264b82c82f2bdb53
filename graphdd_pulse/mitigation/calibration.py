"""The circuits that measure how often the final readouts of some circuits err.

A *readout* is one kind of measurement on one qubit. It is *final* if nothing in its circuit depends
on it, so that a misreading flips one bit of the result and does nothing else. Readouts are
calibrated in *groups*. Each group has two circuits, which prepare all zeros and all ones.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.physical import mark_as_physical
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Role

REGISTER = "readout"


class Readout(NamedTuple):
    name: str  # "measure", or another of the device's kinds, such as "measure_2"
    qubit: int


def final_readouts(circuit: QuantumCircuit, device: Device) -> list[Readout | None]:
    """For each bit in a key of an ISA circuit's counts, from the left, the readout that gives it.

    A bit gets None if it is never measured, or is measured in mid-circuit: a condition reads it,
    or its qubit goes on to a reset, another measurement, a branch or a two-qubit gate. One-qubit
    gates after a measurement, such as DD pulses, change no result and so do not count.
    """
    by_wire: dict[int, Readout | None] = {}
    used_later: set[int] = set()
    for step in reversed(read_program(circuit, device).steps):
        is_measurement = step.role is Role.MEASURE
        is_final = is_measurement and not step.is_broadcast and step.qubits[0] not in used_later
        for wire in step.writes:
            by_wire.setdefault(wire, Readout(step.name, step.qubits[0]) if is_final else None)
        is_entangling = step.role is Role.GATE and len(step.qubits) > 1
        if is_measurement or is_entangling or step.bodies or step.role is Role.RESET:
            used_later.update(step.qubits)
    clbits = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
    return [by_wire.get(device.num_qubits + clbit) for clbit in reversed(clbits)]


def in_groups(readouts: Iterable[Readout | None], most_qubits: int) -> list[list[Readout]]:
    """The distinct readouts, in as few groups as can be, each of one kind of measurement."""
    groups = []
    for _, of_one_kind in groupby(sorted(set(filter(None, readouts))), lambda each: each.name):
        left = list(of_one_kind)
        groups += [left[first : first + most_qubits] for first in range(0, len(left), most_qubits)]
    return groups


def calibration_circuits(group: Sequence[Readout], device: Device) -> list[QuantumCircuit]:
    """The ISA circuits that read a group in all zeros and in all ones, readout n into bit n."""
    circuits = []
    for prepared in (0, 1):
        bits = ClassicalRegister(len(group), REGISTER)
        circuit = QuantumCircuit(QuantumRegister(device.num_qubits, "q"), bits)
        circuit.name = f"readout of {prepared}"
        qubits = [readout.qubit for readout in group]
        if prepared:
            circuit.x(qubits)
            _pad_to_the_readout_grid(circuit, qubits, device)
        circuit.barrier(qubits)
        for bit, (name, qubit) in zip(bits, group, strict=True):
            circuit.append(device.target.operation_from_name(name), [qubit], [bit])
        mark_as_physical(circuit)
        circuits.append(circuit)
    return circuits


def _pad_to_the_readout_grid(circuit: QuantumCircuit, qubits: list[int], device: Device) -> None:
    """Add a delay after the slowest X gate, so that the readouts start on the device's grid.

    On some devices an X gate ends at a time at which no measurement may start. The delay is
    lengthened by whole steps of the grid, so that it is not under the device's shortest.
    """
    slowest = max(qubits, key=lambda qubit: device.pulse_lengths_dt[qubit] or 0)
    grid_dt = device.acquire_alignment_dt
    if wait_dt := -(device.pulse_lengths_dt[slowest] or 0) % grid_dt:
        circuit.delay(wait_dt + grid_dt * -(-device.min_length_dt // grid_dt), slowest)
