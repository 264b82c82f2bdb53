"""IBM's Sampler, set to run circuits exactly as they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Sampler, Session

from graphdd_pulse.runtime.pubs import Pub, plain_metadata
from graphdd_pulse.runtime.records import JobRecord


def run_sampler(
    mode: BackendV2 | Session, pubs: Sequence[Pub], job: JobRecord, *, seed: int | None = None
) -> Any:
    """Start one job. `seed` is for local mode."""
    options = {
        "dynamical_decoupling": {"enable": False},
        "twirling": {"enable_gates": False, "enable_measure": False},
        "environment": {"job_tags": ["graphdd-pulse", job_tag(job)]},
        "simulator": {"seed_simulator": seed},
    }
    sampler_pubs = []
    for number, first_row, stop_row in job.pieces:
        circuit = pubs[number].circuit.copy()
        circuit.metadata = plain_metadata(circuit)
        values = pubs[number].circuit_values()[first_row:stop_row]
        sampler_pubs.append((circuit, values if circuit.num_parameters else None))
    return Sampler(mode=mode, options=options).run(sampler_pubs, shots=job.shots)


def job_tag(job: JobRecord) -> str:
    return f"gdd-{job.tag}"
