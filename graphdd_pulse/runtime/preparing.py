"""From a user's circuits to jobs: transpile, embed, verify, plan, and only then send."""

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
    """Work that is embedded, verified and planned, and not yet sent.

    `circuits` are as they would run, and `summary` is what `submit --dry-run --json` prints.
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
        """Send the jobs. With `again`, do so even if this work is already sent and uncollected."""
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
        """Wait for IBM's schedule of each circuit, and compare it with ours. The work is not sent.

        The latency of feed-forward that it shows is kept in the store, if `prepare` used one.

        Args:
            pay: whether to pay for one shot of each circuit if your IBM plan has no free dry run;
                or a function that takes the QPU seconds and decides.
        """
        decide = pay if callable(pay) else lambda _: pay
        check = check_timing(self._plan, self._mode, pay=decide, again=again)
        for circuit, described in zip(check["circuits"], self.summary["circuits"], strict=True):
            circuit["method"] = described["method"]
        check["latency_stored"] = False
        if self._store is not None and any(own["latencies"] for own in check["circuits"]):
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
    """Embed, verify and run through the Sampler: `prepare(...).send(again=again)`."""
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
    """Do all that `submit` does before it sends. The input is not changed.

    Args:
        pubs: a circuit, `(circuit, values)`, `(circuit, values, shots)`, or a list of those. A
            compiled circuit or a `Result` is checked against the device and left as it is.
        mode: a backend, a Batch or a Session. A live backend is refreshed.
        shots: for the PUBs that give none; None: the option `default_shots`, or 4096.
        options: the Sampler's, as a dict or a SamplerOptions. Twirling comes before embedding.
        compare: run each circuit with no DD, standard DD and GraphDD, as Qiskit's level 3 with
            standard DD and, given `measure_early`, measured early, all in one job.
        expect: with `compare`, the right answer, or one for each PUB; None: simulate to find it.
        mitigate_readout: calibrate the final readouts in the same job, so that each entry of
            `Submission.counts()` also has the `mitigated` probabilities.
        seed: of the transpiler, and of the simulation on a fake backend.
        sync: first add the backend's calibration to `store` (None: the default store).
        keywords: those of `compile_circuit`, but for `also_try`.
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
            entries += [own._replace(expected=expected) for own in compiler.compared(pub)]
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
    decoupling["enable"] = checked.dynamical_decoupling.enable  # a submission's is as it was given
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
    if is_compiled(pub.circuit, device):
        raise GraphDDError(
            f"circuit {pub.circuit.name!r} is already compiled, and a comparison needs it without "
            "pulses: give the original circuit"
        )
    if answer is not None:
        return [expected_outcome(pub.circuit, answer)] * len(pub.values)
    return [expected_outcome(with_values(pub.circuit, row), None) for row in pub.values]
