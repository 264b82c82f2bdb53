"""IBM's Sampler and Estimator, with GraphDD in the place of IBM's own DD.

IBM's primitives twirl and fold in `prepare`, then call `Executor.run`. These embed in between.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import qiskit_ibm_runtime as ibm
from qiskit.circuit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit_ibm_runtime.executor_estimator.prepare import prepare as prepare_estimation
from qiskit_ibm_runtime.executor_sampler.prepare import prepare as prepare_sampling
from samplomatic.quantum_program import CircuitItem, QuantumProgram

from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.options import (
    EmbedOptions,
    check_options,
    reusable,
    separate_store_options,
)
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.devices.account import talking_to_ibm
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.runtime import set_semantic_role
from graphdd_pulse.runtime.circuits.artefacts import is_artefact
from graphdd_pulse.runtime.circuits.programs import embed_items
from graphdd_pulse.runtime.circuits.templates import embedded_too_soon
from graphdd_pulse.runtime.inputs.job_options import read_options
from graphdd_pulse.runtime.inputs.pubs import Pub
from graphdd_pulse.runtime.planning.plan import plan_jobs


class _Embedding:
    """A mixin that adds the embedding step. List it before IBM's class among the bases."""

    mode: ibm.Session | None
    backend: Any

    def __init__(
        self,
        mode: BackendV2 | ibm.Session | None = None,
        options: Any = None,
        **embed_options: Unpack[EmbedOptions],
    ) -> None:
        super().__init__(mode, options)  # type: ignore[call-arg]
        self._embed_options = reusable(embed_options)
        check_options(self.backend().num_qubits, **separate_store_options(self._embed_options)[1])
        self.reports: list[Report] = []

    @property
    def _is_local(self) -> bool:
        return not isinstance(self.backend(), ibm.IBMBackend)

    def _embed_and_run(
        self,
        program: QuantumProgram,
        executor_options: Any,
        sources: Sequence[QuantumCircuit | None],
        dry_run: bool,
    ) -> Any:
        backend = self.backend()
        if not self._is_local:  # a primitive can outlive the gate durations that it first saw
            with talking_to_ibm(f"refresh {backend.name}", backend.service):
                backend.refresh()
        program, reports = embed_items(program, load_model(backend, **self._embed_options), sources)
        _check_one_job_holds(program, backend, executor_options)
        job = ibm.Executor(self.mode or backend, executor_options).run(program, dry_run=dry_run)
        self.reports = reports
        return job


class Sampler(_Embedding, ibm.Sampler):  # type: ignore[misc]
    """IBM's Sampler, which embeds and verifies each circuit after twirling it.

    `mode` and `options` are IBM's, and the other keywords are `embed`'s. After `run`, `reports`
    has a report for each PUB.
    """

    def run(self, pubs: Iterable[Any], *, shots: int | None = None, dry_run: bool = False) -> Any:
        """Take ISA circuits or PUBs, and return IBM's job."""
        pubs = [SamplerPub.coerce(pub, shots) for pub in pubs]
        sources = [pub.circuit for pub in pubs]
        _check_options_suit(self.finalize_options(), sources)
        program, executor_options = prepare_sampling(pubs, self.options, shots, self._is_local)
        set_semantic_role(program, "sampler_v2")
        return self._embed_and_run(program, executor_options, sources, dry_run)


class Estimator(_Embedding, ibm.Estimator):  # type: ignore[misc]
    """IBM's Estimator, which embeds and verifies each circuit after twirling and folding it.

    `mode` and `options` are IBM's, and the other keywords are `embed`'s. After `run`, `reports`
    has a report for each PUB and folding, and then one for the readout calibration, if any.
    """

    def run(
        self, pubs: Iterable[Any], *, precision: float | None = None, dry_run: bool = False
    ) -> Any:
        """Take PUBs of ISA circuits and observables, and return IBM's job."""
        pubs = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        options, circuits = self.finalize_options(), [pub.circuit for pub in pubs]
        _check_options_suit(options, circuits, amplifies=options.resilience.zne_mitigation)
        program, executor_options = prepare_estimation(
            pubs, self.options, precision, self._is_local
        )
        set_semantic_role(program, "estimator_v2")
        calibrations = [None] if options.resilience.measure_mitigation else []
        foldings = (len(program.items) - len(calibrations)) // len(circuits)
        sources = [circuit for circuit in circuits for _ in range(foldings)] + calibrations
        return self._embed_and_run(program, executor_options, sources, dry_run)


def _check_options_suit(
    options: Any, circuits: Sequence[QuantumCircuit], *, amplifies: bool = False
) -> None:
    if options.dynamical_decoupling.enable:
        raise GraphDDError(
            "options.dynamical_decoupling.enable asks for IBM's DD, whose pulses would undo "
            "GraphDD's: leave it False, and choose the pulses with `sequence`"
        )
    if options.twirling.enable_gates or amplifies:
        for circuit in filter(is_artefact, circuits):
            change = "gate twirling" if options.twirling.enable_gates else "gate folding"
            raise embedded_too_soon(circuit, change)


def _check_one_job_holds(program: QuantumProgram, backend: BackendV2, options: Any) -> None:
    """Run the checks of `submit`, and refuse work that needs more than one job."""
    pubs = []
    for item in program.items:
        names = tuple(parameter.name for parameter in item.circuit.parameters)
        # The service draws a template's angles, so zeros stand for them.
        values = item.circuit_arguments if isinstance(item, CircuitItem) else np.zeros(len(names))
        rows = np.broadcast_to(values, (*item.shape, len(names))).reshape(item.size(), len(names))
        pubs.append(Pub(item.circuit, program.shots, item.shape, names, rows))
    timing = {
        "execution": options.execution.model_dump(include={"rep_delay", "init_qubits"}),
        "max_execution_time": options.max_execution_time or options.environment.max_execution_time,
    }
    plan = plan_jobs(pubs, backend, read_options(timing, backend))
    if len(plan.jobs) > 1:
        raise GraphDDError(
            f"IBM's limits cut this into {len(plan.jobs)} jobs ({plan.executions:,} executions, "
            f"about {plan.qpu_seconds:,.0f} s), and `run` makes one: give it fewer PUBs, shots or "
            "randomizations at a time"
        )
