"""When each instruction runs, as in `schedule.replay`, with a length given to feed-forward."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qiskit.circuit import Barrier, CircuitInstruction, QuantumCircuit
from qiskit.transpiler.passes import UnrollForLoops

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Program, Role, Step, read_program
from graphdd_pulse.schedule.time.timing import as_soon_as_possible
from graphdd_pulse.schedule.write.feed_forward import shortest_wait_dt

_MOST_UNROLLED_DEPTH = 100_000
_REFUSED = {
    "while_loop": "whose length is not known beforehand: write it as a fixed number of ifs",
    "for_loop": f"that breaks off or is over {_MOST_UNROLLED_DEPTH} gates deep: unroll it",
    "box": "which no Sampler runs: put its contents in its place",
}


class TimedStep(NamedTuple):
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
        program = read_program(UnrollForLoops(_MOST_UNROLLED_DEPTH)(_fenced(circuit)), device)
    return _timed(program, device, circuit.name)


def _fenced(circuit: QuantumCircuit) -> QuantumCircuit:
    """With barriers round each decision, or a transpiler pass could move gates past the wait."""
    fenced = circuit.copy_empty_like()
    fence = CircuitInstruction(Barrier(circuit.num_qubits), circuit.qubits)
    for instruction in circuit.data:
        decides = instruction.name in ("if_else", "switch_case")
        for part in (fence, instruction, fence) if decides else (instruction,):
            append_unchecked(fenced, part)
    return fenced


def _timed(program: Program, device: Device, name: str) -> Block:
    if program.circuit.num_vars:
        raise GraphDDError(
            f"cannot simulate circuit {name!r}: Aer fails on classical variables. "
            "Keep their values in the bits of a register."
        )
    steps, branches = [], []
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
        if step.role is Role.STRETCH:
            raise GraphDDError(
                f"cannot simulate circuit {name!r}: Aer runs no stretch delay. "
                "Give delays a length, and embed without protect_feed_forward."
            )
        blocks = tuple(_timed(body, device, name) for body in step.bodies)
        if blocks:  # every qubit waits for the decision, and then for the longest branch
            duration_dt = shortest_wait_dt(device) + max(block.duration_dt for block in blocks)
            step = step._replace(wires=tuple(range(program.num_wires)), duration_dt=duration_dt)
        steps.append(step)
        branches.append(blocks)
    timing = as_soon_as_possible(steps, program.num_wires)
    entries = map(TimedStep, program.instructions, steps, timing.starts_dt, branches)
    return Block(program.circuit, list(entries), timing.duration_dt)
