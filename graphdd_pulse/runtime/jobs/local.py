"""Jobs on fake backends, which the Sampler simulates in this process with Aer."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager

import numpy as np
import psutil  # type: ignore[import-untyped]
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Session
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from graphdd_pulse.devices.targets import ByQubits, edited_target
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.formats.common.standard_gates import is_device_instruction
from graphdd_pulse.private.runtime import with_target
from graphdd_pulse.runtime.inputs.pubs import Pub, backend_of
from graphdd_pulse.runtime.jobs.bits import bits_of, save_bits
from graphdd_pulse.runtime.jobs.records import Record
from graphdd_pulse.runtime.jobs.starting import start_part
from graphdd_pulse.runtime.planning.plan import JobPlan
from graphdd_pulse.schedule.read.physical import every_instruction, qubits_acted_on

LOCAL_PREFIX = "local-"
_DRY_RUN = "a dry run (--dry-run) checks it without running it"
_SLOW_ABOVE_QUBITS = 16  # with noise, every shot is a simulation of its own
_BYTES_PER_AMPLITUDE = 16
_BYTES_PER_SHOT = 200  # Aer returns each as a string


def run_locally(record: Record, plan: JobPlan, mode: BackendV2 | Session, seed: int | None) -> None:
    """Simulate the jobs and save their bits at once, since a local job dies with its process."""
    pubs = [*plan.pubs, *plan.calibrations]
    for pub in pubs:
        _check_simulable(pub, record.backend)
    if isinstance(backend := backend_of(mode), FakeBackendV2):
        mode = _with_noise_only_on(backend, pubs)
    if plan.options.simulator.seed_simulator is not None:
        seed = plan.options.simulator.seed_simulator
    seeds = np.random.SeedSequence(seed).generate_state(len(record.jobs)).tolist()
    for job, job_seed in zip(record.jobs, seeds, strict=True):
        with simulating(record.backend, []):
            result = start_part(mode, plan, job, seed=job_seed).result()
        job.job_id = LOCAL_PREFIX + job.tag
        save_bits(job.job_id, bits_of(result, job, record))
    record.save()


@contextmanager
def simulating(backend_name: str, circuits: Sequence[QuantumCircuit]) -> Iterator[None]:
    """Explain a failure of Aer's on these circuits."""
    try:
        yield
    except CancelledError:
        raise
    except Exception as error:  # Aer's and the client's errors have no common base.
        for circuit in circuits:
            _check_aer_runs(circuit, backend_name)
        raise GraphDDError(
            f"the local simulation of {backend_name} failed: {error!s:.500}. Use only gates that "
            "its method can run (a stabilizer needs a sequence such as robust or XY4), fewer "
            "qubits, or an ibm_* device."
        ) from error


def _with_noise_only_on(backend: FakeBackendV2, pubs: Sequence[Pub]) -> FakeBackendV2:
    """Copy the backend without the noise of unused qubits, which takes many seconds to model."""
    used = {qubit for pub in pubs for qubit in qubits_acted_on(pub.as_run, "barrier")}

    def only_used(_: str, entries: ByQubits) -> ByQubits:
        return {at: p if used.issuperset(at or ()) else None for at, p in entries.items()}

    return with_target(backend, edited_target(backend.target, only_used))


def _check_aer_runs(circuit: QuantumCircuit, backend_name: str) -> None:
    """Refuse a circuit with an instruction that only hardware can run."""
    for instruction, _ in every_instruction(circuit):
        is_stretch = instruction.name == "delay" and instruction.operation.unit == "expr"
        if is_stretch or is_device_instruction(instruction.name):
            what = "a stretch delay" if is_stretch else instruction.name
            raise GraphDDError(
                f"circuit {circuit.name!r} has {what}, which only hardware runs: {backend_name} "
                f"is simulated by Aer. Choose an ibm_* device; {_DRY_RUN}."
            )


def _check_simulable(pub: Pub, backend_name: str) -> None:
    """Refuse a PUB that Aer cannot run or that memory cannot hold, and warn of a slow one."""
    _check_aer_runs(pub.as_run, backend_name)
    name, used = pub.circuit.name, qubits_acted_on(pub.as_run, "barrier", "delay")
    executions = pub.shots * len(pub.values)
    free_bytes = psutil.virtual_memory().available
    if (_BYTES_PER_AMPLITUDE << len(used)) + _BYTES_PER_SHOT * executions > free_bytes:
        raise GraphDDError(
            f"circuit {name!r}, with {len(used)} qubits in use and {executions:,} executions, "
            f"cannot be simulated in this machine's {free_bytes / 2**30:.1f} GiB of free memory. "
            f"Make it smaller or choose an ibm_* device; {_DRY_RUN}."
        )
    if len(used) > _SLOW_ABOVE_QUBITS:
        warn(f"simulating {len(used)} qubits of circuit {name!r} with noise can take hours")
