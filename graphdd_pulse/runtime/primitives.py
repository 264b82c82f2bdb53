"""IBM's Sampler and Estimator, with GraphDD in the place of IBM's own DD.

IBM's primitives twirl each circuit (add random gates that average its errors), fold it (repeat
gates to amplify their noise), and call `Executor.run`. Both changes would shift any pulses that
were already there, so our classes add theirs just before that call.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import qiskit_ibm_runtime as ibm
from qiskit.circuit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from samplomatic.quantum_program import QuantumProgram

from graphdd_pulse.compiler.options import (
    EmbedOptions,
    check_options,
    reusable,
    separate_store_options,
)
from graphdd_pulse.compiler.report.report import Report, came_with_dd
from graphdd_pulse.errors import recorded_warnings, warn
from graphdd_pulse.runtime.circuits.programs import decoupling_metadata, embed_items
from graphdd_pulse.runtime.circuits.remembering import Memory
from graphdd_pulse.runtime.circuits.templates import embedded_too_soon
from graphdd_pulse.runtime.inputs.building import build_program
from graphdd_pulse.runtime.inputs.ibm_decoupling import from_metadata, take_over
from graphdd_pulse.runtime.inputs.job_options import read_options
from graphdd_pulse.runtime.inputs.pubs import without_results
from graphdd_pulse.runtime.jobs.local import simulating
from graphdd_pulse.runtime.jobs.starting import start
from graphdd_pulse.runtime.planning.one_job import check_one_job
from graphdd_pulse.runtime.planning.runnable import check_angles
from graphdd_pulse.schedule.idles.already_decoupled import is_compiled


class _Embedding:
    """A mixin that adds the embedding step. List it before IBM's class among the bases."""

    mode: ibm.Session | None
    backend: Any
    finalize_options: Any

    def __init__(
        self,
        mode: BackendV2 | ibm.Session | None = None,
        options: Any = None,
        **embed_options: Unpack[EmbedOptions],
    ) -> None:
        options, embedding = from_metadata(options, embed_options)
        super().__init__(mode, options)  # type: ignore[call-arg]
        self._embed_options, self._memory = reusable(embedding), Memory()
        check_options(self.backend().num_qubits, **separate_store_options(self._embed_options)[1])
        self.reports: list[Report] = []

    def _run(self, primitive: str, pubs: Iterable[Any], amount: Any, dry_run: bool) -> Any:
        """Run the "sampler" or the "estimator". `amount` is the shots or the precision."""
        with recorded_warnings() as given:
            job, reports = self._embed_and_start(primitive, pubs, amount, dry_run)
        # A warning that names a circuit is in its report already. The rest go in every report.
        of_the_run = [text for text in given if not text.startswith("circuit ")]
        self.reports = [
            replace(report, warnings=list(dict.fromkeys([*report.warnings, *of_the_run])))
            for report in reports
        ]
        return job

    def _embed_and_start(
        self, primitive: str, pubs: Iterable[Any], amount: Any, dry_run: bool
    ) -> tuple[Any, list[Report]]:
        backend = self.backend()
        is_local = not isinstance(backend, ibm.IBMBackend)
        options, embedding, notes = take_over(self.finalize_options(), self._embed_options)
        resilience = getattr(options, "resilience", None)
        folds = "gate folding" if resilience and resilience.zne_mitigation else None
        change = "gate twirling" if options.twirling.enable_gates else folds
        coerce = SamplerPub.coerce if primitive == "sampler" else EstimatorPub.coerce
        pubs = [coerce(without_results(pub, with_pulses=not change), amount) for pub in pubs]
        circuits = [pub.circuit for pub in pubs]

        model = None
        if is_local and not backend.target.dt:
            warn(f"{backend.name} has no gate durations, so the circuits run with no DD pulses")
        else:
            model = self._memory.start_run(backend, embedding)
            for circuit in circuits:
                if change and is_compiled(circuit, model.device):
                    raise embedded_too_soon(circuit, change)
        program, sent_with = build_program(primitive, pubs, options, amount, is_local=is_local)
        reports: list[Report] = []
        decoupling = {}
        if model is not None:
            sources = _sources(program, circuits, resilience and resilience.measure_mitigation)
            program, reports = embed_items(program, model, sources, self._memory.embed_item)
            decoupling = decoupling_metadata(model, list(map(_pulses_added, reports)))
        if not is_local:
            self._check_job(program, sent_with, is_sampler=primitive == "sampler")
        job = start(self.mode or backend, program, sent_with, decoupling, dry_run=dry_run)
        if is_local:
            sent = [item.circuit for item in program.items]
            job.result = simulating(backend.name, sent)(job.result)
        return job, [replace(report, notes=notes) for report in reports]

    def _check_job(self, program: QuantumProgram, sent_with: Any, *, is_sampler: bool) -> None:
        """Refuse what would be paid for and then fail."""
        backend, cap_s = self.backend(), sent_with.environment.max_execution_time
        timing = {
            "execution": sent_with.execution.model_dump(include={"rep_delay", "init_qubits"}),
            "max_execution_time": sent_with.max_execution_time or cap_s,
        }
        options, costs = read_options(timing, backend), []
        for item in program.items:
            costs.append(self._memory.cost(item.circuit, backend, options))
            check_angles(item, backend)
        check_one_job(program, costs, options, is_sampler=is_sampler)


class Sampler(_Embedding, ibm.Sampler):  # type: ignore[misc]
    """IBM's Sampler, which adds GraphDD to each circuit after twirling it.

    Every circuit is verified before it is sent. A circuit that is run repeatedly is embedded only
    once for each calibration. `SamplerV2` is another name for this class.

    Args:
        mode: A backend, a `Batch` or a `Session`. By default, the one that is open.
        options: IBM's options for the Sampler. IBM's DD is never applied, but
            `dynamical_decoupling.sequence_type` chooses our sequence.
        **embed_options: The options of `embed`.

    Attributes:
        reports: The `Report` of each PUB of the latest `run`.

    Raises:
        GraphDDError: If one of `embed_options` is unknown or has a wrong value.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from graphdd_pulse import load_backend
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.sx(0), circuit.delay(40_000, 0), circuit.sx(0)
        >>> sampler = Sampler(load_backend("fake_manila"))
        >>> job = sampler.run([circuit.measure_all(inplace=False)], shots=10)
        >>> job.result()[0].data.meas.num_shots, sampler.reports[0].pulses > 0
        (10, True)
    """

    def run(self, pubs: Iterable[Any], *, shots: int | None = None, dry_run: bool = False) -> Any:
        """Add pulses to the circuits, and start one job.

        Args:
            pubs: ISA circuits, or PUBs of them. A `Result` may stand in for a circuit.
            shots: The shots for each PUB that gives none. By default, the option `default_shots`.
            dry_run: Have IBM check the job without running it on the QPU.

        Returns:
            The job, as IBM's Sampler returns it.

        Raises:
            GraphDDError: If a circuit is not ISA, if twirling or folding would displace pulses that
                it already has, or if the job is over IBM's limits.
        """
        return self._run("sampler", pubs, shots, dry_run)


class Estimator(_Embedding, ibm.Estimator):  # type: ignore[misc]
    """IBM's Estimator, which adds GraphDD to each circuit after twirling and folding it.

    Every circuit is verified before it is sent. A circuit that is run repeatedly is embedded only
    once for each calibration. `EstimatorV2` is another name for this class.

    Args:
        mode: A backend, a `Batch` or a `Session`. By default, the one that is open.
        options: IBM's options for the Estimator. IBM's DD is never applied, but
            `dynamical_decoupling.sequence_type` chooses our sequence.
        **embed_options: The options of `embed`.

    Attributes:
        reports: For the latest `run`, the `Report` of each PUB at each noise factor, and then that
            of the readout calibration, if there is one.

    Raises:
        GraphDDError: If one of `embed_options` is unknown or has a wrong value.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from graphdd_pulse import load_backend
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.sx(0), circuit.delay(40_000, 0), circuit.sx(0)
        >>> estimator = Estimator(load_backend("fake_manila"), {"resilience_level": 0})
        >>> job = estimator.run([(circuit, "Z")], precision=0.1)
        >>> float(job.result()[0].data.evs) < -0.5
        True
    """

    def run(
        self, pubs: Iterable[Any], *, precision: float | None = None, dry_run: bool = False
    ) -> Any:
        """Add pulses to the circuits, and start one job.

        Args:
            pubs: PUBs of ISA circuits and observables. A `Result` may stand in for a circuit.
            precision: The standard error to aim for, in each PUB that gives none. By default, the
                options decide.
            dry_run: Have IBM check the job without running it on the QPU.

        Returns:
            The job, as IBM's Estimator returns it.

        Raises:
            GraphDDError: If a circuit is not ISA, if twirling or folding would displace pulses that
                it already has, or if the job is over IBM's limits.
        """
        return self._run("estimator", pubs, precision, dry_run)


def _sources(
    program: QuantumProgram, circuits: Sequence[QuantumCircuit], calibrates: bool | None
) -> list[QuantumCircuit | None]:
    """The circuit that each item was made from; None for the readout calibration."""
    calibrations = [None] if calibrates else []
    foldings = (len(program.items) - len(calibrations)) // len(circuits)
    return [circuit for circuit in circuits for _ in range(foldings)] + calibrations


def _pulses_added(report: Report) -> int | None:
    """The number of pulses added, or None if the circuit had its pulses already."""
    return None if came_with_dd(report) and not report.pulses else report.pulses
