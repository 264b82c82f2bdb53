"""Hand a program to IBM's Executor, with our instructions exactly as they are."""

import copy
from collections.abc import Mapping
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Executor, Session
from samplomatic.quantum_program import QuantumProgram, SamplexItem

from graphdd_pulse.private.runtime import executor_options_of, result_notes
from graphdd_pulse.runtime.inputs.building import resized, with_items
from graphdd_pulse.runtime.inputs.ibm_decoupling import COMPILER, JOB_TAG_PREFIX
from graphdd_pulse.runtime.inputs.pubs import plain_metadata
from graphdd_pulse.runtime.jobs.records import JobRecord
from graphdd_pulse.runtime.planning.plan import JobPlan
from graphdd_pulse.support.symbolic import is_long, without_phases


def start(
    mode: BackendV2 | Session,
    program: QuantumProgram,
    executor_options: Any,
    decoupling: Mapping[str, Any],
    *,
    dry_run: bool,
) -> Any:
    """Return IBM's job. Its result's metadata has `decoupling` among the DD options."""
    program = with_items(program, [copy.copy(item) for item in program.items])
    for item in program.items:  # it travels as QPY, which a very long phase silently corrupts
        item.circuit = without_phases(item.circuit, is_long)
    result_notes(program)["options"]["dynamical_decoupling"].update(decoupling)
    return Executor(mode, executor_options).run(program, dry_run=dry_run)


def start_part(
    mode: BackendV2 | Session, plan: JobPlan, job: JobRecord, *, seed: int | None = None
) -> Any:
    """Start one job of a submission, cut from the programs of its PUBs. `seed` is for Aer."""
    options = plan.options.model_copy(deep=True)
    options.environment.job_tags = [COMPILER, job_tag(job), *options.environment.job_tags]
    options.simulator.seed_simulator = seed
    options.max_execution_time = plan.cap_s(job.shots, job.pieces)
    parts = [(plan.pubs[pub], first_row, stop_row) for pub, first_row, stop_row in job.pieces]
    parts += [(pub, 0, 1) for pub in plan.calibrations]
    pubs = [pub for pub, _, _ in parts]
    first: QuantumProgram = pubs[0].program
    program = with_items(first, [])
    if isinstance(first.items[0], SamplexItem):
        options.twirling.shots_per_randomization = program.shots
        options.twirling.num_randomizations = job.shots // program.shots
    else:
        program.shots = job.shots
    for pub, first_row, stop_row in parts:
        rows = slice(first_row, stop_row) if pub.circuit.num_parameters else first_row
        whole: QuantumProgram = pub.program
        values = pub.circuit_values()[rows]
        program.items.append(resized(whole.items[0], values, job.shots // program.shots))
    result_notes(program).update(
        shots=program.shots,
        options=options.model_dump(),
        circuits_metadata=[plain_metadata(pub.circuit) for pub in pubs],
    )
    sent_with = executor_options_of(options)
    return start(mode, program, sent_with, plan.decoupling, dry_run=plan.is_dry_run)


def job_tag(job: JobRecord) -> str:
    return JOB_TAG_PREFIX + job.tag
