"""Start one job as IBM's Sampler does, but with our circuits exactly as they are."""

from __future__ import annotations

from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Executor, Session
from qiskit_ibm_runtime.executor_sampler.prepare import prepare

from graphdd_pulse.private.runtime import set_semantic_role
from graphdd_pulse.runtime.inputs.pubs import plain_metadata
from graphdd_pulse.runtime.jobs.records import JobRecord
from graphdd_pulse.runtime.planning.plan import JobPlan


def run_sampler(
    mode: BackendV2 | Session, plan: JobPlan, job: JobRecord, *, seed: int | None = None
) -> Any:
    """Start one job of the plan and return IBM's job object. `seed` is for local mode."""
    options = plan.options.model_copy(deep=True)
    options.environment.job_tags = ["graphdd-pulse", job_tag(job), *options.environment.job_tags]
    options.simulator.seed_simulator = seed
    options.max_execution_time = plan.cap_s(job.shots, job.pieces)
    pubs, sampler_pubs = [plan.pubs[piece.pub] for piece in job.pieces], []
    for pub, (_, first_row, stop_row) in zip(pubs, job.pieces, strict=True):
        circuit = pub.circuit.copy()
        circuit.metadata = plain_metadata(circuit)
        values = pub.circuit_values()[first_row:stop_row]
        sampler_pubs.append((circuit, values if circuit.num_parameters else None))
    if twirled := pubs[0].twirled:
        options.twirling.shots_per_randomization = twirled.shots
        options.twirling.num_randomizations = job.shots // twirled.shots
    program, executor_options = prepare(sampler_pubs, options, job.shots)
    for item, pub in zip(program.items, pubs, strict=True):
        if pub.twirled:
            item.circuit, item.samplex = pub.twirled.template, pub.twirled.samplex
    set_semantic_role(program, "sampler_v2")
    return Executor(mode, executor_options).run(program, dry_run=plan.is_dry_run)


def job_tag(job: JobRecord) -> str:
    return f"gdd-{job.tag}"
