"""Check ready programs, fit them into IBM's job limits, and estimate their QPU time.

A job takes OVERHEAD_S + Σ shots · (repetition delay + reset + circuit).

An *execution* is one shot of one circuit. A *row* is one of a PUB's parameter sets, and a *piece*
is a range of rows. A job is filled with pieces until it reaches a limit. If even one row is too
large for a job, its shots are shared among several.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerOptions
from samplomatic.quantum_program import QuantumProgram, SamplexItem

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.runtime.inputs.building import randomizations_of, with_program
from graphdd_pulse.runtime.inputs.job_options import read_options
from graphdd_pulse.runtime.inputs.pubs import Pub, plain_metadata
from graphdd_pulse.runtime.planning.costs import Cost, circuit_cost
from graphdd_pulse.runtime.planning.dynamic_limits import MAX_BROADCAST_LOAD
from graphdd_pulse.runtime.planning.readout import ReadoutMap, plan_readout
from graphdd_pulse.runtime.planning.runnable import check_angles
from graphdd_pulse.support.words import counted

MAX_EXECUTIONS = 10_000_000
MAX_INSTRUCTIONS = 26_800_000  # of the control system, on one qubit
LONGEST_JOB_S = 3 * 3600
MAX_QPU_S = 0.9 * LONGEST_JOB_S  # a margin, since our QPU time is only an estimate
MAX_JOBS = 100  # not a limit of IBM's: more jobs probably mean a mistyped number of shots
OVERHEAD_S = 2.0


class Piece(NamedTuple):
    """Consecutive parameter sets of one PUB."""

    pub: int
    first_row: int
    stop_row: int


@dataclass
class PlannedJob:
    """The pieces of one job, and how much of each of IBM's limits they use."""

    shots: int  # the Sampler takes one count for a whole job
    pieces: list[Piece] = field(default_factory=list)
    executions: int = 0
    qpu_seconds: float = OVERHEAD_S
    instructions: Counter[int] = field(default_factory=Counter)  # by qubit
    broadcast_load: int = 0

    def charge(self, cost: Cost, circuits: int = 1) -> None:
        """Add the cost of this many more circuits, or parameter sets, to the job."""
        self.executions += circuits * self.shots
        self.qpu_seconds += circuits * self.shots * cost.shot_s
        self.instructions.update(cost.times(circuits).instructions)
        self.broadcast_load += circuits * cost.broadcast_load

    def room_for(self, cost: Cost) -> int:
        """How many more circuits of this cost fit within IBM's limits."""
        shot_s, instructions, load = cost
        return min(
            (MAX_BROADCAST_LOAD - self.broadcast_load) // load if load else MAX_EXECUTIONS,
            (MAX_EXECUTIONS - self.executions) // self.shots,
            max(int((MAX_QPU_S - self.qpu_seconds) / shot_s), 0) // self.shots,
            *((MAX_INSTRUCTIONS - self.instructions[q]) // n for q, n in instructions.items()),
        )


@dataclass(frozen=True)
class JobPlan:
    """Everything that is needed to send the jobs of a submission."""

    jobs: Sequence[PlannedJob]
    shot_seconds: Sequence[float]  # by PUB
    options: SamplerOptions
    pubs: Sequence[Pub]  # each with its program
    calibrations: Sequence[Pub]  # of the readout: every job ends with these
    calibration_shot_s: float  # for one shot of each of them
    readout: ReadoutMap | None
    decoupling: dict[str, Any] = field(default_factory=dict)  # for the results' metadata
    is_dry_run: bool = False  # IBM's: it checks and schedules the jobs, and runs nothing

    @property
    def executions(self) -> int:
        return sum(job.executions for job in self.jobs)

    @property
    def qpu_seconds(self) -> float:
        return sum(job.qpu_seconds for job in self.jobs)

    @property
    def instructions_per_qubit(self) -> int:
        """The most control instructions that any one qubit needs in any one job."""
        return max(max(job.instructions.values()) for job in self.jobs)

    @property
    def least_cap_s(self) -> int:
        """The smallest `max_execution_time` under which every job is expected to finish."""
        return sum(math.ceil(job.qpu_seconds) for job in self.jobs)

    def cap_s(self, shots: int, pieces: Sequence[Piece]) -> int | None:
        """A job's share of `max_execution_time`, in proportion to its estimated QPU time."""
        if (whole_s := self.options.max_execution_time) is None:
            return None
        shot_s = sum((stop - first) * self.shot_seconds[pub] for pub, first, stop in pieces)
        job_s = math.ceil(OVERHEAD_S + shots * (shot_s + self.calibration_shot_s))
        return int(min(job_s * whole_s // self.least_cap_s, whole_s, LONGEST_JOB_S))


def plan_pubs(
    pubs: Sequence[Pub],
    backend: BackendV2,
    options: SamplerOptions | None = None,
    *,
    mitigate_readout: bool = False,
) -> JobPlan:
    """Plan a submission of ISA PUBs, which are to run as they are. Refuse what cannot fit."""
    options = options or read_options(None, backend)
    for pub in pubs:
        plain_metadata(pub.circuit)
    pubs = [pub if pub.program else with_program(pub, options) for pub in pubs]
    costs = [_checked_cost(pub, backend, options) for pub in pubs]
    readout, calibrations = plan_readout(pubs, backend, options) if mitigate_readout else (None, [])
    in_every_job = [_checked_cost(pub, backend, options) for pub in calibrations]
    jobs = _split([pub.program for pub in pubs], costs, in_every_job)
    shot_seconds = [cost.shot_s for cost in costs]
    calibration_shot_s = sum(cost.shot_s for cost in in_every_job)
    plan = JobPlan(jobs, shot_seconds, options, pubs, calibrations, calibration_shot_s, readout)
    check_cap(plan.least_cap_s, options)
    return plan


def _checked_cost(pub: Pub, backend: BackendV2, options: SamplerOptions) -> Cost:
    program: QuantumProgram = pub.program
    (item,) = program.items
    cost = circuit_cost(item.circuit, backend, options)
    check_angles(item, backend)
    _check_instructions(item.circuit.name, cost, backend.name)
    return cost


def _split(
    programs: Sequence[QuantumProgram], costs: Sequence[Cost], in_every_job: Sequence[Cost]
) -> list[PlannedJob]:
    """Pack the programs into jobs. `in_every_job` has the costs of the readout calibrations."""
    jobs: list[PlannedJob] = []
    filling: dict[tuple[int, int], PlannedJob] = {}  # the open job, by shots and randomizations
    for number, (program, once) in enumerate(zip(programs, costs, strict=True)):
        (item,) = program.items
        circuit, is_twirled = item.circuit, isinstance(item, SamplexItem)
        all_rows = item.size() // randomizations_of(item)
        all_shots = randomizations_of(item) * program.shots
        shots_each = program.shots if is_twirled else None
        # With no parameter left in the circuit, the Sampler would run all rows as one.
        has_values = bool(item.samplex_arguments if is_twirled else circuit.num_parameters)
        for shots in _shares(circuit.name, all_shots, shots_each, [once, *in_every_job]):
            randomizations = shots // (shots_each or shots)
            cost, row = once.times(randomizations), 0
            while row < all_rows:
                job = filling.get((shots, randomizations))
                if job is None or job.room_for(cost) < 1:
                    job = filling[shots, randomizations] = PlannedJob(shots)
                    jobs.append(job)
                    _check_job_count(len(jobs))
                    for calibration in in_every_job:
                        job.charge(calibration.times(randomizations))
                rows = min(all_rows - row if has_values else 1, job.room_for(cost))
                job.pieces.append(Piece(number, row, row + rows))
                job.charge(cost, rows)
                row += rows
    return jobs


def check_cap(needed_s: int, options: SamplerOptions) -> None:
    """Refuse work that is expected to outlast the user's `max_execution_time`."""
    if (cap_s := options.max_execution_time) is not None and cap_s < needed_s:
        raise GraphDDError(
            f"the work needs about {needed_s:,} s of QPU time and the cap is {cap_s:,} s, "
            "so IBM would cancel it part way and still charge: raise the cap, or give fewer shots"
        )


def _check_instructions(name: str, cost: Cost, device: str) -> None:
    ((qubit, most),) = cost.instructions.most_common(1)
    if most > MAX_INSTRUCTIONS:
        raise GraphDDError(
            f"circuit {name!r} needs {most:,} control instructions on qubit "
            f"{qubit}, and {device} holds {MAX_INSTRUCTIONS:,}: shorten it, or raise max_idle"
        )


def _shares(name: str, shots: int, shots_each: int | None, costs: Sequence[Cost]) -> list[int]:
    """The shots of each job that one row needs, as nearly equal as they can be.

    Each job runs one circuit of each of `costs`. In a twirled circuit, a randomization has
    `shots_each` shots and is never split.
    """
    unit = shots_each or 1
    instructions = sum((cost.instructions for cost in costs), Counter[int]())
    load = sum(cost.broadcast_load for cost in costs)
    cost = Cost(sum(cost.shot_s for cost in costs), instructions, load)
    most = min(MAX_EXECUTIONS // len(costs), int((MAX_QPU_S - OVERHEAD_S) / cost.shot_s)) // unit
    if not most:
        raise GraphDDError(
            f"{counted(unit, 'shot')} of circuit {name!r} would outlast IBM's three "
            f"hours or {MAX_EXECUTIONS:,} executions a job: shorten its delays or loops"
            + (", or give more randomizations" if shots_each else "")
        )
    if shots_each:
        most = min(most, PlannedJob(unit).room_for(cost))
    units = shots // unit
    count = -(units // -most)  # rounded up
    _check_job_count(count)
    return [unit * (units // count + (share < units % count)) for share in range(count)]


def _check_job_count(count: int) -> None:
    if count > MAX_JOBS:
        raise GraphDDError(
            f"this needs over {MAX_JOBS} jobs, each of one shot count and at most "
            f"{MAX_EXECUTIONS:,} executions and three hours: submit fewer shots or circuits at once"
        )
