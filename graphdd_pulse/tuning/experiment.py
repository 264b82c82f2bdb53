"""The experiment that measures a device's noise: building it, its cost, and running it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from graphdd_pulse.devices.calibrations import open_store, synced_calibration
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.tuning.changes import chosen_qubits, tuning_model
from graphdd_pulse.tuning.circuits import build_circuits
from graphdd_pulse.tuning.labels import metadata_for
from graphdd_pulse.tuning.plan import plan_probes

if TYPE_CHECKING:
    from qiskit.primitives import BaseSamplerV2, PrimitiveResult
    from qiskit.providers import BackendV2

    from graphdd_pulse.devices.calibrations import StoreLike
    from graphdd_pulse.runtime.inputs.job_options import OptionsLike
    from graphdd_pulse.runtime.jobs.submission import Submission
    from graphdd_pulse.runtime.planning.plan import JobPlan

DEFAULT_SHOTS = 2000
_FEWEST_SHOTS = 100  # the fits take the counts' errors to be Gaussian
_ADDING_GATES = (
    ("dynamical_decoupling", "enable"),
    ("twirling", "enable_gates"),
    ("twirling", "enable_measure"),
)


class Experiment:
    """The circuits that measure a device's noise, as `prepare_experiment` returns them.

    Attributes:
        circuits: The verified ISA circuits. Their metadata tell `tune_from_result` what each one
            measures.
        shots: The number of shots for each circuit.
        qpu_seconds: The estimated QPU time of the whole experiment, in seconds.
    """

    def __init__(self, backend: BackendV2, qubits: list[int], plan: JobPlan) -> None:
        self.circuits = [pub.circuit for pub in plan.pubs]
        self.shots, self.qpu_seconds = plan.pubs[0].shots, plan.qpu_seconds
        self._backend, self._qubits, self._plan = backend, qubits, plan

    def run(self, sampler: BaseSamplerV2) -> PrimitiveResult:
        """Run the experiment through any Sampler, and wait for it to end.

        No job id is saved, so an interrupted run is lost. For an IBM device, use `send`.

        Args:
            sampler: A Sampler that runs circuits as they are, such as a `NoisySampler`.

        Returns:
            The result, to give to `tune_from_result`.

        Raises:
            GraphDDError: If the Sampler has twirling or dynamical decoupling switched on.
        """
        for group, switch in _ADDING_GATES:
            if getattr(getattr(getattr(sampler, "options", None), group, None), switch, None):
                raise GraphDDError(
                    f"the Sampler would add gates to the experiment: set its option "
                    f"{group}.{switch} to False, or use Experiment.send"
                )
        result = sampler.run(self.circuits, shots=self.shots).result()
        for entry, circuit in zip(result, self.circuits, strict=True):
            entry.metadata["circuit_metadata"] = circuit.metadata  # not every Sampler returns it
        return result

    def send(self, *, again: bool = False) -> Submission:
        """Send the experiment to the IBM device as one job. This spends QPU time without asking.

        The job's id is saved. Until its result is collected, the same request finds that job again
        and sends no other.

        Args:
            again: Send a new job even if an earlier one is not yet collected.

        Returns:
            The submission. Give its `result()` to `tune_from_result`.

        Raises:
            GraphDDError: If the backend is not an IBM device, or IBM refuses the job.
        """
        from graphdd_pulse.runtime.inputs.fingerprint import fingerprint
        from graphdd_pulse.runtime.inputs.job_options import part_of_the_work
        from graphdd_pulse.runtime.jobs.sending import send

        if not hasattr(self._backend, "service"):
            raise GraphDDError(
                f"{self._backend.name} is no IBM device, and local mode has none of the noise "
                "that is measured here: use Experiment.run with a NoisySampler"
            )
        # Key the job by the request, since the circuits change with each calibration.
        changed = part_of_the_work(self._plan.options)
        key = fingerprint([], "tune", self._backend.name, self._qubits, self.shots, *changed)
        return send(self._plan, self._backend, again=again, key=key)


def prepare_experiment(
    backend: BackendV2,
    store: StoreLike | None = None,
    *,
    qubits: Iterable[int] | None = None,
    shots: int = DEFAULT_SHOTS,
    options: OptionsLike = None,
) -> Experiment:
    """Build the circuits that measure a device's noise. Nothing is run.

    The backend's present snapshot is first added to the store. The stored T1 and T2 then set the
    length of each qubit's idles.

    Args:
        backend: The device to measure.
        store: A `CalibrationStore`, a path or a URL. `None` means the default store.
        qubits: The physical qubits to measure; by default all. Broken ones are left out.
        shots: The number of shots for each circuit, at least 100.
        options: The options of IBM's Sampler, as a dict or `SamplerOptions`. They apply to
            `Experiment.send` and to the estimate of QPU time.

    Returns:
        The experiment, with its circuits and its estimated cost.

    Raises:
        GraphDDError: If the store is read-only, no qubit can be measured, the shots are too few or
            do not fit in one job, or the options would change the circuits, as twirling does.

    Example:
        >>> from graphdd_pulse import load_backend
        >>> experiment = prepare_experiment(load_backend("fake_manila"), "lab.db", qubits=[4])
        >>> len(experiment.circuits), experiment.shots
        (28, 2000)
    """
    # Not at the top, since tuning from the model works with any release of IBM's client.
    from graphdd_pulse.runtime.inputs.job_options import read_options, twirls
    from graphdd_pulse.runtime.inputs.pubs import read_pubs
    from graphdd_pulse.runtime.planning.plan import plan_pubs

    if not isinstance(shots, int) or shots < _FEWEST_SHOTS:
        raise GraphDDError(f"shots must be a whole number from {_FEWEST_SHOTS}, got {shots!r:.40}")
    checked = read_options(options, backend)
    if twirls(checked) or checked.dynamical_decoupling.enable or not checked.execution.init_qubits:
        raise GraphDDError(
            "the experiment needs its gates as they are, on qubits that start at 0: "
            "leave twirling and dynamical_decoupling off, and execution.init_qubits on"
        )
    if checked.default_shots not in (None, shots, read_options(None, backend).default_shots):
        raise GraphDDError("give the experiment's shots as --shots (shots=), not as default_shots")
    with open_store(store) as opened:
        if opened.read_only:
            raise GraphDDError(
                f"the store {opened} is read-only, so what is measured could not be kept: "
                "give a store that you can write to"
            )
        model = tuning_model(backend, synced_calibration(backend, opened))
    chosen = chosen_qubits(model, qubits)
    probes = plan_probes(model, chosen)
    circuits = build_circuits(probes, backend)
    for circuit, metadata in zip(circuits, metadata_for(probes, model.device), strict=True):
        circuit.metadata = metadata
    plan = plan_pubs(read_pubs(circuits, shots), backend, checked)
    if len(plan.jobs) > 1:
        raise GraphDDError(
            f"{len(circuits)} circuits of {shots:,} shots do not fit in one job: give fewer shots"
        )
    return Experiment(backend, chosen, plan)
