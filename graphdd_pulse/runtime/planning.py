"""Check ready PUBs, fit them into IBM's job limits, and estimate their QPU time.

    plan = plan_jobs(read_pubs(isa_pubs, shots), backend)    # nothing is embedded or sent
    plan.qpu_seconds, plan.executions, len(plan.jobs)

A job takes OVERHEAD_S + Σ shots · (repetition delay + reset + circuit).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.dynamic_limits import (
    MAX_BROADCAST_LOAD,
    broadcast_load,
    check_dynamic_limits,
)
from graphdd_pulse.runtime.pubs import Pub, check_runnable, section_timings
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.reading import Program, Role, Step

MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000  # of the control system, on one qubit
MAX_QPU_S = 0.9 * 3 * 3600  # IBM cancels a job at three hours, and ours is only an estimate
MAX_JOBS = 100  # our own limit: more is a slip in the shot count
OVERHEAD_S = 2.0
_DEFAULT_REPETITION_DELAY_S = 250e-6
_INITIALISATION_INSTRUCTIONS = 50


class Piece(NamedTuple):
    """Consecutive parameter sets of one PUB."""

    pub: int
    first_row: int
    stop_row: int


@dataclass
class PlannedJob:
    shots: int  # the Sampler takes one count for a whole job
    pieces: list[Piece] = field(default_factory=list)
    executions: int = 0
    qpu_seconds: float = OVERHEAD_S
    instructions: Counter[int] = field(default_factory=Counter)  # by qubit
    broadcast_load: int = 0


@dataclass(frozen=True)
class Plan:
    pubs: Sequence[Pub]
    jobs: Sequence[PlannedJob]

    @property
    def executions(self) -> int:
        return sum(job.executions for job in self.jobs)

    @property
    def qpu_seconds(self) -> float:
        return sum(job.qpu_seconds for job in self.jobs)

    @property
    def instructions_per_qubit(self) -> int:
        """On the busiest qubit of the fullest job."""
        return max(max(job.instructions.values()) for job in self.jobs)


def plan_jobs(pubs: Sequence[Pub], backend: BackendV2) -> Plan:
    """Split by PUB, then by parameter set, then by shots. What cannot be split is refused."""
    device = Device(backend)
    jobs: list[PlannedJob] = []
    filling: dict[int, PlannedJob] = {}  # by shots
    for number, pub in enumerate(pubs):
        program = check_runnable(pub, device)
        shot_s = _between_shots_s(program, device, backend) + _length_dt(program) * device.dt_s
        instructions = _control_instructions(program, device)
        load = _checked_broadcast_load(pub, backend)
        most_shots = min(MAX_EXECUTIONS, int((MAX_QPU_S - OVERHEAD_S) / shot_s))
        for shots in _shares(pub, most_shots):
            row = 0
            while row < len(pub.values):
                job = filling.get(shots)
                if job is None or not _rows_that_fit(job, shot_s, instructions, load):
                    job = filling[shots] = PlannedJob(shots)
                    jobs.append(job)
                    _check_job_count(len(jobs))
                # With no parameter left in the circuit, the Sampler would run all rows as one.
                wanted = len(pub.values) - row if pub.circuit.num_parameters else 1
                rows = min(wanted, _rows_that_fit(job, shot_s, instructions, load))
                job.pieces.append(Piece(number, row, row + rows))
                job.executions += rows * shots
                job.qpu_seconds += rows * shots * shot_s
                job.instructions.update({q: rows * count for q, count in instructions.items()})
                job.broadcast_load += rows * load
                row += rows
    return Plan(pubs, jobs)


def _checked_broadcast_load(pub: Pub, backend: BackendV2) -> int:
    try:
        check_dynamic_limits([pub.circuit])
    except GraphDDError as error:
        if isinstance(backend, IBMBackend):
            raise
        warn(f"{error}. A simulation of {backend.name} has no such limit.")
        return 0
    return broadcast_load(pub.circuit)


def _shares(pub: Pub, most_shots: int) -> list[int]:
    if not most_shots:
        raise GraphDDError(
            f"one shot of circuit {pub.circuit.name!r} would outlast IBM's three hours a job: "
            "shorten its delays or loops"
        )
    count = -(pub.shots // -most_shots)
    _check_job_count(count)
    return [pub.shots // count + (share < pub.shots % count) for share in range(count)]


def _check_job_count(count: int) -> None:
    if count > MAX_JOBS:
        raise GraphDDError(
            f"this needs over {MAX_JOBS} jobs, each of one shot count and at most "
            f"{MAX_EXECUTIONS:,} executions and three hours: submit fewer shots or circuits at once"
        )


def _rows_that_fit(job: PlannedJob, shot_s: float, instructions: Counter[int], load: int) -> int:
    return min(
        (MAX_BROADCAST_LOAD - job.broadcast_load) // load if load else MAX_EXECUTIONS,
        (MAX_EXECUTIONS - job.executions) // job.shots,
        max(int((MAX_QPU_S - job.qpu_seconds) / shot_s), 0) // job.shots,
        *((MAX_INSTRUCTIONS - job.instructions[q]) // count for q, count in instructions.items()),
    )


def _between_shots_s(program: Program, device: Device, backend: BackendV2) -> float:
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    delay_s = getattr(configuration, "default_rep_delay", None) or _DEFAULT_REPETITION_DELAY_S
    used = {qubit for step in program.steps for qubit in step.qubits}
    # A device that lists no reset initialises by measuring.
    name = "reset" if "reset" in device.target else "measure"
    return delay_s + max(device.duration_dt(name, (qubit,)) or 0 for qubit in used) * device.dt_s


def _length_dt(program: Program) -> int:
    """Each branch counts as its longest case, and a while loop as one round."""
    length_dt = sum(timing.duration_dt for timing in section_timings(program))
    for instruction, step in zip(program.instructions, program.steps, strict=True):
        if step.bodies:
            rounds = len(instruction.params[0]) if step.name == "for_loop" else 1
            length_dt += rounds * max(map(_length_dt, step.bodies))
    return length_dt


def _control_instructions(program: Program, device: Device) -> Counter[int]:
    counts: Counter[int] = Counter()
    for qubit, count in _instruction_costs(program):
        counts[qubit] += count
    counts.update(dict.fromkeys(counts, _INITIALISATION_INSTRUCTIONS))
    ((qubit, most),) = counts.most_common(1)
    if most > MAX_INSTRUCTIONS:
        raise GraphDDError(
            f"circuit {program.circuit.name!r} needs {most:,} control instructions on qubit "
            f"{qubit}, and {device.name} holds {MAX_INSTRUCTIONS:,}: shorten it, or raise max_idle"
        )
    return counts


def _instruction_costs(program: Program) -> Iterator[tuple[int, int]]:
    for part in program.walk():
        for step in part.steps:
            if cost := _cost(step):
                yield from ((qubit, cost) for qubit in step.qubits)


def _cost(step: Step) -> int:
    if step.role is Role.GATE:
        return 2 if len(step.qubits) == 1 else 5
    return {Role.MEASURE: 10, Role.RESET: 17, Role.BARRIER: 0, Role.CONTROL: 0}.get(step.role, 1)
