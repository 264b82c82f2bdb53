"""Estimate the QPU time, control instructions and broadcasts that one circuit needs.

A shot lasts for the repetition delay, a reset, and the circuit with its feed-forward and loops.
*Control instructions* are what the control electronics store for each qubit. Every gate, delay and
measurement takes a fixed number of them, however many shots there are.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, SamplerOptions

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.inputs.job_options import repetition_delay_s
from graphdd_pulse.runtime.planning.dynamic_limits import broadcast_load, check_dynamic_limits
from graphdd_pulse.runtime.planning.runnable import check_runnable
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.device_clock import as_the_device_runs, with_control_flow_timed

_INITIALISATION_INSTRUCTIONS = 50  # on each qubit in use


class Cost(NamedTuple):
    """The cost of one parameter set. Each randomization of a twirled circuit counts separately."""

    shot_s: float
    instructions: Counter[int]  # by qubit
    broadcast_load: int  # see dynamic_limits.py

    def times(self, randomizations: int) -> Cost:
        """The cost of this many randomizations, or parameter sets. A shot takes no longer."""
        instructions = Counter({q: randomizations * n for q, n in self.instructions.items()})
        return Cost(self.shot_s, instructions, randomizations * self.broadcast_load)


def circuit_cost(circuit: QuantumCircuit, backend: BackendV2, options: SamplerOptions) -> Cost:
    """Estimate the cost of one parameter set of a circuit, refusing one that cannot run."""
    device = Device(backend)
    program = check_runnable(circuit, device)
    reset_dt = _reset_dt(program, device) if options.execution.init_qubits else 0
    run = as_the_device_runs(with_control_flow_timed(program, device), device.dt_s)
    shot_s = repetition_delay_s(options, backend) + (reset_dt + run.duration_dt) * device.dt_s
    return Cost(shot_s, _control_instructions(program), _checked_broadcast_load(circuit, backend))


def _checked_broadcast_load(circuit: QuantumCircuit, backend: BackendV2) -> int:
    """The circuit's load. Breaking IBM's rules for conditions only warns on a fake backend."""
    try:
        check_dynamic_limits([circuit])
    except GraphDDError as error:
        if isinstance(backend, IBMBackend):
            raise
        warn(f"{error}. A simulation of {backend.name} has no such limit.")
        return 0
    return broadcast_load(circuit)


def _reset_dt(program: Program, device: Device) -> int:
    """The time to initialise the qubits in use, which happens on all of them at once."""
    used = {qubit for step in program.steps for qubit in step.qubits}
    # A device that lists no reset initialises by measuring.
    name = "reset" if "reset" in device.target else "measure"
    return max(device.duration_dt(name, (qubit,)) or 0 for qubit in used)


def _control_instructions(program: Program) -> Counter[int]:
    counts: Counter[int] = Counter()
    for qubit, count in _instruction_costs(program):
        counts[qubit] += count
    counts.update(dict.fromkeys(counts, _INITIALISATION_INSTRUCTIONS))
    return counts


def _instruction_costs(program: Program) -> Iterator[tuple[int, int]]:
    for part in program.walk():
        for step in part.steps:
            if cost := _cost(step):
                yield from ((qubit, cost) for qubit in step.qubits)


def _cost(step: Step) -> int:
    """The control instructions that a step takes on each of its qubits."""
    if step.role is Role.GATE:
        return 2 if len(step.qubits) == 1 else 5
    return {Role.MEASURE: 10, Role.RESET: 17, Role.BARRIER: 0, Role.BRANCH: 0, Role.CONTROL: 0}.get(
        step.role, 1
    )
