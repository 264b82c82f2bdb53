"""Every use of qiskit-ibm-runtime's private parts. Each does what no public call can.

tests/private/test_runtime.py tries each one, and names it if a release of the client breaks it.
The client is slow to import and `embed` does not need it, so it is named here only in types.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target
    from qiskit_ibm_runtime import QiskitRuntimeService, QuantumProgram, RuntimeJobV2, Session
    from qiskit_ibm_runtime.api.clients import RuntimeClient
    from qiskit_ibm_runtime.api.session import RetrySession
    from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


def api_clients(service: QiskitRuntimeService) -> dict[str, RuntimeClient]:
    """Each instance's client, by CRN. A client raises errors that the service would hide."""
    return dict(service._get_api_clients())


def http_sessions(service: QiskitRuntimeService) -> list[RetrySession]:
    """The `requests` sessions through which the service may post a job."""
    return [client._session for client in api_clients(service).values()]


def show_gates(backend: FakeBackendV2, names: Sequence[str]) -> None:
    """Add gates that a snapshot has figures for, but that its configuration leaves out."""
    backend._conf_dict["basis_gates"] = [*backend._conf_dict["basis_gates"], *names]
    backend._target = None


def session_backend(session: Session) -> BackendV2:
    """The backend of a Session or a Batch, whose `backend()` gives only the name."""
    return session._backend


def ending_reason(job: RuntimeJobV2) -> str | None:
    """IBM's reason as of the last `status()`. `error_message()` has none for a cancelled job."""
    reason: str | None = job._reason
    return reason


def prepared(
    primitive: str, pubs: Sequence[Any], options: Any, amount: float | None, *, is_local: bool
) -> tuple[QuantumProgram, Any]:
    """The program and the Executor's options that IBM's "sampler" or "estimator" would send.

    `amount` is the sampler's default shots, or the estimator's default precision.
    """
    from qiskit_ibm_runtime.executor_estimator.prepare import prepare as for_estimator
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare as for_sampler

    prepare = for_sampler if primitive == "sampler" else for_estimator
    program, executor_options = prepare(pubs, options, amount, is_local)
    program._semantic_role = f"{primitive}_v2"  # how the job's result is decoded
    return program, executor_options


def executor_options_of(sampler_options: Any) -> Any:
    from qiskit_ibm_runtime.options_models.converters import sampler_option_to_executor_options

    return sampler_option_to_executor_options(sampler_options)


def result_notes(program: QuantumProgram) -> dict[str, Any]:
    """What a prepared program carries to its result: `options`, `shots`, `circuits_metadata`."""
    notes: dict[str, Any] = program.passthrough_data["post_processor"]
    return notes


def with_target(backend: FakeBackendV2, target: Target) -> FakeBackendV2:
    """A copy of a fake backend that has another Target."""
    changed = copy.copy(backend)
    changed._target = target
    return changed


def fake_properties(backend: object) -> dict[str, Any] | None:
    """The dictionary from which a fake backend builds `properties()`, at 10 ms a call.

    None for any other backend, and for a fake whose `properties` has been replaced.
    """
    method = getattr(backend, "properties", None)
    if getattr(method, "__qualname__", "") != "FakeBackendV2.properties":
        return None
    return getattr(backend, "_props_dict", None)
