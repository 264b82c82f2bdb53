"""Refuse what would be paid for and then fail. IBM's client checks none of it."""

from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.primitives.containers import DataBin
from qiskit.providers import BackendV2
from samplomatic.quantum_program import CircuitItem, QuantumProgramItem

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import Timing, as_soon_as_possible
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.control_flow import find_sections
from graphdd_pulse.schedule.time.timing import alignment_dt, first_off_grid


def check_runnable(circuit: QuantumCircuit, device: Device) -> Program:
    """Refuse a circuit that is not ISA, is off the grid, or would give no counts."""
    program = read_program(circuit, device)
    names = {step.name for part in program.walk() for step in part.steps}
    if not (circuit.cregs and any(name.startswith("measure") for name in names)):
        raise GraphDDError(
            f"circuit {circuit.name!r} measures nothing into a classical register, so it would "
            "give no counts: add measurements"
        )
    for register in circuit.cregs:
        if not register.size or hasattr(DataBin(), register.name):
            raise GraphDDError(
                f"the Sampler cannot return the register {register.name!r} of circuit "
                f"{circuit.name!r}: it is empty or its name is reserved. Remove or rename it."
            )
    check_alignment(program, device)
    return program


def section_timings(program: Program) -> list[Timing]:
    """The hardware's schedule of each part whose length is known, outside control flow."""
    sections = (section for section in find_sections(program) if section.timed)
    return [as_soon_as_possible(section.steps, program.num_wires) for section in sections]


def check_alignment(program: Program, device: Device) -> None:
    """Refuse a program in which a gate or a measurement starts off the device's time grid."""
    parts = (part for part in program.walk() if not part.has_stretch)  # IBM times those itself
    for timing in (timing for part in parts for timing in section_timings(part)):
        if (place := first_off_grid(timing, device)) is not None:
            step = timing.steps[place]
            raise GraphDDError(
                f"in circuit {program.circuit.name!r}, {step.name} on qubits {step.qubits} starts "
                f"at {timing.starts_dt[place]} dt, off the {alignment_dt(step, device)} dt grid "
                f"of {device.name}"
            )


def check_angles(item: QuantumProgramItem, backend: BackendV2) -> None:
    """Refuse parameter values that put a fractional gate's angle outside the device's bounds."""
    if not isinstance(item, CircuitItem):  # the service draws a template's angles
        return
    target, circuit = backend.target, item.circuit
    bounded = {name for name in target.operation_names if target.gate_has_angle_bounds(name)}
    if bounded.isdisjoint(circuit.count_ops()) and not circuit.has_control_flow_op():
        return
    gates = {
        (instruction.name, *map(str, instruction.params)): instruction.params  # `==` can be slow
        for instruction, _ in every_instruction(circuit)
        if instruction.name in bounded and instruction.is_parameterized()
    }
    for row in item.circuit_arguments.reshape(item.size(), -1) if gates else ():
        values = dict(zip(circuit.parameters, row, strict=True))
        for (name, *_), angles in gates.items():
            bound = [
                x.bind_all(values) if isinstance(x, ParameterExpression) else x for x in angles
            ]
            if not target.supported_angle_bound(name, bound):
                raise GraphDDError(
                    f"in circuit {circuit.name!r}, the parameter values give {name} the angle "
                    f"{bound}, out of the bounds of {backend.name}: bind them before submitting"
                )
