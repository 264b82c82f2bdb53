"""When each instruction runs, as in `schedule.replay`, with a length given to feed-forward."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.transpiler.passes import UnrollForLoops

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.program import Program, Role, Step, read_program
from graphdd_pulse.schedule.timing import as_soon_as_possible

FEED_FORWARD_LATENCY_S = 600e-9
_MOST_UNROLLED_DEPTH = 100_000
_REFUSED = {
    "while_loop": "whose length is not known beforehand: write it as a fixed number of ifs",
    "for_loop": f"that breaks off or is over {_MOST_UNROLLED_DEPTH} gates deep: unroll it",
    "box": "which no Sampler runs: put its contents in its place",
}


class Timed(NamedTuple):
    instruction: CircuitInstruction
    step: Step
    start_dt: int
    branches: tuple[Block, ...]


class Block(NamedTuple):
    """A circuit or one branch, with times counted from its own start."""

    circuit: QuantumCircuit
    entries: list[Timed]
    duration_dt: int

    def walk(self) -> Iterator[Timed]:
        for entry in self.entries:
            yield entry
            for branch in entry.branches:
                yield from branch.walk()


def latency_dt(device: Device) -> int:
    return round(FEED_FORWARD_LATENCY_S / device.dt_s)


def time_circuit(circuit: QuantumCircuit, device: Device) -> Block:
    name = circuit.name
    if circuit.has_control_flow_op():
        circuit = UnrollForLoops(_MOST_UNROLLED_DEPTH)(circuit)
    if circuit.num_input_vars:
        raise GraphDDError(f"circuit {name!r} has input variables: declare them with values")
    return _timed(read_program(circuit, device), device, name)


def _timed(program: Program, device: Device, name: str) -> Block:
    steps, branches = [], []
    for step in program.steps:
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
            duration_dt = latency_dt(device) + max(block.duration_dt for block in blocks)
            step = step._replace(wires=tuple(range(program.num_wires)), duration_dt=duration_dt)
        steps.append(step)
        branches.append(blocks)
    timing = as_soon_as_possible(steps, program.num_wires)
    entries = map(Timed, program.instructions, steps, timing.starts_dt, branches)
    return Block(program.circuit, list(entries), timing.duration_dt)
