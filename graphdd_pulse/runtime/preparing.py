"""From a user's circuits to jobs: transpile, embed, verify, plan, and only then send.

`prepare` does everything that costs no QPU time, so that bad input is refused before any job is
paid for. It also works out the *key* of the work, by which a retry finds the jobs already sent.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, SamplerOptions, Session

from graphdd_pulse.compiler.model.device_model import load_model, synced_model
from graphdd_pulse.compiler.options import HISTORY_KEYWORDS
from graphdd_pulse.compiler.search.options import (
    check_search,
    lists_search_options,
    separate_search_options,
)
from graphdd_pulse.devices.backends import has_fractional_gates
from graphdd_pulse.devices.calibrations import open_store
from graphdd_pulse.devices.refreshing import refresh
from graphdd_pulse.errors import GraphDDError, require
from graphdd_pulse.runtime.circuits.programs import decoupling_metadata
from graphdd_pulse.runtime.circuits.versions import Compiler, Version
from graphdd_pulse.runtime.inputs.fingerprint import fingerprint, search_in_key, ways_to_write
from graphdd_pulse.runtime.inputs.ibm_decoupling import from_metadata, take_over
from graphdd_pulse.runtime.inputs.job_options import OptionsLike, part_of_the_work, read_options
from graphdd_pulse.runtime.inputs.pubs import Pub, backend_of, read_pubs, without_results
from graphdd_pulse.runtime.jobs.sending import send
from graphdd_pulse.runtime.jobs.submission import Submission
from graphdd_pulse.runtime.planning.plan import plan_pubs
from graphdd_pulse.runtime.timing_check.asking import check_timing, store_latencies
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import is_compiled
from graphdd_pulse.scoring import expected_outcome
from graphdd_pulse.support.paths import default_store
from graphdd_pulse.support.symbolic import with_values

if TYPE_CHECKING:
    from graphdd_pulse.devices.calibrations import StoreLike


class Prepared:
    """Work that is compiled, verified and planned, but not yet sent. `prepare` returns it.

    Attributes:
        circuits: The circuits as they will run, with their pulses. A twirled circuit is given as
            its template, in which the twirling angles are parameters.
        summary: What `submit --dry-run --json` prints: the `backend`, the numbers of `jobs` and
            `executions`, the most control `instructions_per_qubit`, the estimated `qpu_seconds`,
            the `twirling` strategy, the number of `readout_circuits`, and a description of each of
            the `circuits`.
    """

    def __init__(
        self,
        mode: BackendV2 | Session,
        entries: Sequence[Version],
        options: SamplerOptions,
        decoupling: dict[str, Any],
        *,
        keys: list[str],
        seed: int | None,
        store: StoreLike | None,
        mitigate_readout: bool,
    ) -> None:
        self._mode, self._keys, self._seed, self._store = mode, keys, seed, store
        pubs = [entry.pub for entry in entries]
        plan = plan_pubs(pubs, backend_of(mode), options, mitigate_readout=mitigate_readout)
        self._plan = replace(plan, decoupling=decoupling)
        self._notes = [entry.notes for entry in entries]
        self.circuits = [entry.pub.as_run for entry in entries]
        self.summary: dict[str, Any] = {
            "backend": backend_of(mode).name,
            "jobs": len(plan.jobs),
            "executions": plan.executions,
            "instructions_per_qubit": plan.instructions_per_qubit,
            "qpu_seconds": plan.qpu_seconds,
            "twirling": options.twirling.strategy if options.twirling.enable_gates else None,
            "readout_circuits": len(plan.calibrations),
            "circuits": [entry.describe() for entry in entries],
        }

    def send(self, *, again: bool = False) -> Submission:
        """Send the jobs. On a fake backend, simulate them and return when they have finished.

        If the same work was sent before and its results are not yet collected, those jobs are
        reused, with a warning.

        Args:
            again: Send new jobs even in that case.

        Returns:
            The `Submission`, from which to fetch the results.

        Raises:
            GraphDDError: If IBM refuses a job or cannot be reached, or the simulation fails.
                Sending the same work again sends only the jobs that are missing.
        """
        key, *former_keys = self._keys
        return send(
            self._plan,
            self._mode,
            again=again,
            seed=self._seed,
            key=key,
            former_keys=former_keys,
            notes=self._notes,
        )

    def check_timing(
        self, *, pay: bool | Callable[[float], bool] = False, again: bool = False
    ) -> dict[str, Any]:
        """Fetch IBM's schedule of each circuit, and compare it with ours. The work is not sent.

        This waits for a job: a free dry run if your IBM plan has one, and otherwise one shot of
        each circuit. If `prepare` used a store, any feed-forward latency that the schedule shows is
        saved there.

        Args:
            pay: Whether to pay for those shots if there is no free dry run. It may also be a
                function, which is given the estimated QPU seconds and decides.
            again: Start a new job even if the same check was sent before and is uncollected.

        Returns:
            What `submit --check-timing --json` prints: `as_written`, which is true if nothing
                differs; `latency_stored`; the check's `job_ids` and `qpu_seconds`; and under
                `circuits`, the `differences` and `latencies` of each.

        Raises:
            GraphDDError: If the backend is simulated, the check would cost QPU time and `pay`
                declines, or IBM returns no schedule.
        """
        decide = pay if callable(pay) else lambda _: pay
        check = check_timing(self._plan, self._mode, pay=decide, again=again)
        for circuit, described in zip(check["circuits"], self.summary["circuits"], strict=True):
            circuit["method"] = described["method"]
        check["latency_stored"] = False
        if self._store is not None and any(circuit["latencies"] for circuit in check["circuits"]):
            with open_store(self._store) as store:
                check["latency_stored"] = store_latencies(check, store, self.summary["backend"])
        return check


def submit(
    pubs: Any,
    mode: BackendV2 | Session,
    *,
    shots: int | None = None,
    again: bool = False,
    **keywords: Any,
) -> Submission:
    """Compile circuits, verify them, and run them through IBM's Sampler.

    This is `prepare(pubs, mode, shots=shots, **keywords).send(again=again)`.

    Args:
        pubs: A circuit, `(circuit, values)`, `(circuit, values, shots)`, or a list of those.
        mode: A backend, a `Batch` or a `Session`.
        shots: The shots for each PUB that gives none. By default, the Sampler's option
            `default_shots`, or else 4096.
        again: Send new jobs even if the same work was sent before and its results are not yet
            collected. Otherwise those jobs are reused, with a warning.
        **keywords: The other arguments of `prepare`.

    Returns:
        The `Submission`, from which to fetch the results.

    Raises:
        GraphDDError: If `prepare` refuses the work, or a job cannot be sent.

    Example:
        >>> from graphdd_pulse import load_backend
        >>> from graphdd_pulse.example_circuits import bernstein_vazirani
        >>> circuit, answer = bernstein_vazirani(2)
        >>> submission = submit(circuit, load_backend("fake_manila"), shots=100, seed=1)
        >>> counts = submission.counts()[0]["counts"]
        >>> max(counts, key=counts.get) == answer
        True
    """
    return prepare(pubs, mode, shots=shots, **keywords).send(again=again)


@lists_search_options
def prepare(
    pubs: Any,
    mode: BackendV2 | Session,
    *,
    shots: int | None = None,
    options: OptionsLike = None,
    compare: bool = False,
    expect: str | Sequence[str] | None = None,
    mitigate_readout: bool = False,
    seed: int | None = None,
    sync: bool = False,
    **keywords: Any,
) -> Prepared:
    """Compile, verify and plan circuits as `submit` does, without sending them.

    Args:
        pubs: A circuit, `(circuit, values)`, `(circuit, values, shots)`, or a list of those. A
            circuit that is already compiled, or a `Result`, is checked against the device and left
            as it is. The input is never changed.
        mode: A backend, a `Batch` or a `Session`. A live backend's calibration is refreshed.
        shots: The shots for each PUB that gives none. By default, the Sampler's option
            `default_shots`, or else 4096.
        options: The Sampler's options, as a dict or a `SamplerOptions`. If they ask for twirling,
            it is done before the pulses are added.
        compare: Run several versions of each circuit in one job, and score them: ours with no DD,
            with standard DD and with GraphDD, and Qiskit's level 3 with standard DD. With
            `measure_early`, ours measured early is a fifth.
        expect: With `compare`, the right answer as a bit string, or one for each PUB. By default,
            an ideal simulation finds it.
        mitigate_readout: Calibrate the final measurements in the same job, so that each entry of
            `Submission.counts()` also has `mitigated` probabilities.
        seed: The seed of the transpiler, and of the simulation on a fake backend.
        sync: First add the backend's calibration to `store`, or to the default store if none is
            given, and compile with that store.
        **keywords: The options of `compile_circuit`, except `also_try`.

    Returns:
        The `Prepared` work, which can be inspected and then sent.

    Raises:
        GraphDDError: If an argument is wrong, a circuit cannot run on the device, or the work is
            over IBM's limits or the option `max_execution_time`.
        VerificationError: If a circuit that was compiled earlier no longer fits the device.

    Example:
        >>> from graphdd_pulse import load_backend
        >>> from graphdd_pulse.example_circuits import bernstein_vazirani
        >>> circuit, _ = bernstein_vazirani(2)
        >>> prepared = prepare(circuit, load_backend("fake_manila"), shots=15_000_000)
        >>> prepared.summary["jobs"]
        2
    """
    backend = backend_of(mode)
    require(
        isinstance(mitigate_readout, bool), "mitigate_readout", "True or False", mitigate_readout
    )
    steering, embedding = separate_search_options(keywords)
    options, embedding = from_metadata(options, embedding)
    checked = read_options(options, backend)
    shots = checked.default_shots if shots is None else shots
    pubs = without_results(pubs, with_pulses=not (compare or checked.twirling.enable_gates))
    given = [pub._replace(circuit=_with_registers(pub.circuit)) for pub in read_pubs(pubs, shots)]
    answers = _answers(expect, len(given), compare=compare)
    search = check_search(backend.num_qubits, seed=0 if seed is None else seed, **steering)
    refresh(backend)
    sent_with, embedding, _ = take_over(checked, embedding)
    store = embedding.pop("store", None)
    model = (
        synced_model(backend, store, **embedding)
        if sync
        else load_model(backend, store=store, **embedding)
    )

    compiler, entries = Compiler(model, sent_with, search, isinstance(backend, IBMBackend)), []
    for pub, answer in zip(given, answers, strict=True):
        if compare:
            expected = _expected(pub, answer, model.device)
            entries += [version._replace(expected=expected) for version in compiler.compared(pub)]
        else:
            entries.append(compiler.one(pub))
    reading = {name: embedding.get(name) for name in HISTORY_KEYWORDS}
    # Key the work by the request, since a newer calibration may give a retry different pulses.
    ways = ways_to_write(
        model.options,
        fractional=has_fractional_gates(backend),
        **search_in_key(search, given),
        mitigate_readout=mitigate_readout,
        sampler=part_of_the_work(checked),
    )
    keys = [
        fingerprint(given, backend.name, way, str(store), reading, seed, compare, answers)
        for way in ways
    ]
    kept_in = default_store() if sync and store is None else store
    decoupling = decoupling_metadata(model, [entry.pulses for entry in entries])
    # Unlike the primitives, a submission reports `enable` as the user gave it.
    decoupling["enable"] = checked.dynamical_decoupling.enable
    prepared = Prepared(
        mode,
        entries,
        sent_with,
        decoupling,
        keys=keys,
        seed=seed,
        store=kept_in,
        mitigate_readout=mitigate_readout,
    )
    if compare and (jobs := prepared.summary["jobs"]) > 1:
        raise GraphDDError(
            f"a comparison runs as one job, so that the device is the same for all, and this "
            f"needs {jobs}: give fewer shots or circuits, and the same shots to each"
        )
    return prepared


def _with_registers(circuit: QuantumCircuit) -> QuantumCircuit:
    """Put loose classical bits into a new register, since the Sampler returns only registers."""
    loose = [bit for bit in circuit.clbits if not circuit.find_bit(bit).registers]
    if not loose:
        return circuit
    taken = {register.name for register in (*circuit.qregs, *circuit.cregs)}
    name = "bits"
    while name in taken:
        name += "_"
    circuit = circuit.copy()
    circuit.add_register(ClassicalRegister(name=name, bits=loose))
    return circuit


def _answers(expect: str | Sequence[str] | None, count: int, *, compare: bool) -> list[str | None]:
    """The answer that the user expects of each of `count` PUBs, or None where none is given."""
    if expect is None:
        return [None] * count
    if not compare:
        raise GraphDDError("an expected answer is for scoring a comparison: add --compare")
    answers: list[Any] = list(expect) if isinstance(expect, list | tuple) else [expect]
    if len(answers) not in (1, count):
        raise GraphDDError(
            f"there are {len(answers)} expected answers for {count} circuits: "
            "give one for all, or one for each"
        )
    return answers * (count // len(answers))


def _expected(pub: Pub, answer: str | None, device: Device) -> list[str | dict[str, float]]:
    """For each parameter set, the right answer or, if it has none, the ideal distribution."""
    if is_compiled(pub.circuit, device):
        raise GraphDDError(
            f"circuit {pub.circuit.name!r} is already compiled, and a comparison needs it without "
            "pulses: give the original circuit"
        )
    if answer is not None:
        return [expected_outcome(pub.circuit, answer)] * len(pub.values)
    return [expected_outcome(with_values(pub.circuit, row), None) for row in pub.values]
