"""When each instruction runs, with loops unrolled. The times come from the compiler's own clock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.compiler.transpiling.loops import without_for_loops
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.device_clock import as_the_device_runs, with_control_flow_timed

_REFUSED = {
    "while_loop": "whose length is not known beforehand: write it as a fixed number of ifs",
    "box": "which no Sampler runs: put its contents in its place",
}


class TimedStep(NamedTuple):
    """An instruction, what the compiler read from it, its start, and its timed branches."""

    instruction: CircuitInstruction
    step: Step
    start_dt: int
    branches: tuple[Block, ...]


class Block(NamedTuple):
    """A circuit or one branch, with times counted from its own start."""

    circuit: QuantumCircuit
    entries: list[TimedStep]
    duration_dt: int

    def walk(self) -> Iterator[TimedStep]:
        for entry in self.entries:
            yield entry
            for branch in entry.branches:
                yield from branch.walk()


def time_circuit(circuit: QuantumCircuit, device: Device) -> Block:
    program = read_program(circuit, device)
    if any(step.name == "for_loop" for part in program.walk() for step in part.steps):
        program = read_program(without_for_loops(circuit), device)
    return _timed(with_control_flow_timed(program, device), device, circuit.name)


def _timed(program: Program, device: Device, name: str) -> Block:
    """Time a program and its branches, and refuse what cannot be simulated."""
    if program.circuit.num_vars:
        raise GraphDDError(
            f"cannot simulate circuit {name!r}: Aer fails on classical variables. "
            "Keep their values in the bits of a register."
        )
    for instruction, step in zip(program.instructions, program.steps, strict=True):
        if step.role is Role.GATE and not instruction.is_standard_gate():
            raise GraphDDError(
                f"cannot simulate circuit {name!r}: {step.name} is none of Qiskit's standard "
                "gates, so what it does is not known. Write it in those."
            )
        if step.name in _REFUSED:
            raise GraphDDError(
                f"cannot simulate circuit {name!r}: it has a {step.name}, {_REFUSED[step.name]}"
            )
    branches = [tuple(_timed(body, device, name) for body in step.bodies) for step in program.steps]
    timing = as_the_device_runs(program, device.dt_s)
    entries = map(TimedStep, program.instructions, timing.steps, timing.starts_dt, branches)
    return Block(program.circuit, list(entries), timing.duration_dt)
