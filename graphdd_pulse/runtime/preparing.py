"""From a user's circuits to jobs: transpile, embed, verify, plan, and only then send."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend, Session

from graphdd_pulse.compiler.baselines import BASELINES
from graphdd_pulse.compiler.broken_gates import warn_of_broken_gates
from graphdd_pulse.compiler.compile_circuit import check_search, compile_verified
from graphdd_pulse.compiler.device_model import DeviceModel, load_model, synced_model
from graphdd_pulse.compiler.options import HISTORY_KEYWORDS, check_options
from graphdd_pulse.devices.account import talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.artefacts import check_artefact, is_artefact
from graphdd_pulse.runtime.fingerprint import fingerprint, ways_to_write
from graphdd_pulse.runtime.planning import plan_jobs
from graphdd_pulse.runtime.pubs import Pub, backend_of, read_pubs
from graphdd_pulse.runtime.sending import send
from graphdd_pulse.runtime.submission import Submission
from graphdd_pulse.scoring import expected_answer
from graphdd_pulse.verification.verifier import verify

_COMPARED_WITH = ("none", "standard")


class Prepared:
    """Work that is embedded, verified and planned, and not yet sent.

    `circuits` are as they would run, and `summary` is what `submit --dry-run --json` prints.
    """

    def __init__(
        self,
        mode: BackendV2 | Session,
        entries: Sequence[_Entry],
        *,
        keys: list[str],
        seed: int | None,
    ) -> None:
        self._mode, self._keys, self._seed = mode, keys, seed
        self._plan = plan = plan_jobs([entry.pub for entry in entries], backend_of(mode))
        self._notes = [entry.notes for entry in entries]
        self.circuits = [entry.pub.circuit for entry in entries]
        self.summary: dict[str, Any] = {
            "backend": backend_of(mode).name,
            "jobs": len(plan.jobs),
            "executions": plan.executions,
            "instructions_per_qubit": plan.instructions_per_qubit,
            "qpu_seconds": plan.qpu_seconds,
            "circuits": [entry.describe() for entry in entries],
        }

    def send(self, *, again: bool = False) -> Submission:
        """`again` runs it anew even if the same work was sent before and is not yet collected."""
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


class _Entry(NamedTuple):
    pub: Pub
    method: str | None = None  # None: compiled earlier
    pulses: int | None = None
    expected: list[str] | None = None

    @property
    def notes(self) -> dict[str, Any]:
        return {"method": self.method, "expected": self.expected} if self.expected else {}

    def describe(self) -> dict[str, Any]:
        return {
            "circuit": self.pub.circuit.name,
            "method": self.method,
            "pulses": self.pulses,
            "instructions": len(self.pub.circuit.data),
            "parameter_sets": len(self.pub.values),
            "shots": self.pub.shots,
        }


def submit(
    pubs: Any,
    mode: BackendV2 | Session,
    *,
    shots: int | None = None,
    again: bool = False,
    **options: Any,
) -> Submission:
    """Embed, verify and run through the Sampler: `prepare(...).send(again=again)`."""
    return prepare(pubs, mode, shots=shots, **options).send(again=again)


def prepare(
    pubs: Any,
    mode: BackendV2 | Session,
    *,
    shots: int | None = None,
    compare: bool = False,
    expect: str | Sequence[str] | None = None,
    candidates: int | None = None,
    seed: int | None = None,
    sync: bool = False,
    **embedding: Any,
) -> Prepared:
    """Do all that `submit` does before it sends. The input is not changed.

    Args:
        pubs: a circuit, `(circuit, values)`, `(circuit, values, shots)`, or a list of those. A
            circuit that was compiled earlier is checked against the device and left as it is.
        mode: a backend, a Batch or a Session. A live backend is refreshed.
        shots: for the PUBs that give none; None: 4096.
        compare: run each circuit with no DD, standard DD and GraphDD, in one job.
        expect: with `compare`, the right answer, or one for each PUB; None: simulate to find it.
        candidates: how many transpilations `compile_circuit` tries.
        seed: of the transpiler, and of the simulation on a fake backend.
        sync: first add the backend's calibration to `store` (None: the default store).
        embedding: `embed`'s options.
    """
    backend = backend_of(mode)
    given = [pub._replace(circuit=_with_registers(pub.circuit)) for pub in read_pubs(pubs, shots)]
    answers = _answers(expect, len(given), compare=compare)
    check_search(candidates, 0 if seed is None else seed)
    if isinstance(backend, IBMBackend):
        with talking_to_ibm(f"refresh {backend.name}", backend.service):
            backend.refresh()
    store = embedding.pop("store", None)
    model = (
        synced_model(backend, store, **embedding)
        if sync
        else load_model(backend, store=store, **embedding)
    )

    entries = []
    for pub, answer in zip(given, answers, strict=True):
        if is_artefact(pub.circuit):
            entries.append(_as_compiled(pub, model, compare=compare))
        else:
            expected = _expected(pub, answer) if compare else None
            entries += _embedded(pub, backend, model, candidates, int(seed or 0), expected)
    reading = {name: embedding.get(name) for name in HISTORY_KEYWORDS}
    # The key is of the request, as a retry may meet a newer calibration and so other pulses.
    keys = [
        fingerprint(given, backend.name, options, str(store), reading, seed, compare, answers)
        for options in ways_to_write(model.options, candidates=candidates)
    ]
    prepared = Prepared(mode, entries, keys=keys, seed=seed)
    if compare and (jobs := prepared.summary["jobs"]) > 1:
        raise GraphDDError(
            f"a comparison runs as one job, so that the device is the same for all, and this "
            f"needs {jobs}: give fewer shots or circuits, and the same shots to each"
        )
    return prepared


def _with_registers(circuit: QuantumCircuit) -> QuantumCircuit:
    """The Sampler returns registers only, so bits that are in none, as in `bit b;`, get one."""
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


def _expected(pub: Pub, answer: str | None) -> list[str]:
    if answer is not None:
        return [expected_answer(pub.circuit, answer)] * len(pub.values)
    answers = []
    for row in pub.values:
        bound = pub.circuit.assign_parameters(row)
        bound.name = pub.circuit.name
        answers.append(expected_answer(bound))
    return answers


def _as_compiled(pub: Pub, model: DeviceModel, *, compare: bool) -> _Entry:
    name, device = pub.circuit.name, model.device
    if compare:
        raise GraphDDError(
            f"circuit {name!r} is already compiled, and a comparison needs it without pulses: "
            "give the original circuit"
        )
    check_artefact(pub.circuit, device)
    if model.options != check_options(device.num_qubits):
        warn(f"circuit {name!r} is already compiled, so the embedding options do not apply to it")
    warn_of_broken_gates(pub.circuit, device, model.broken_qubits)
    return _Entry(pub)


def _embedded(
    pub: Pub,
    backend: BackendV2,
    model: DeviceModel,
    candidates: int | None,
    seed: int,
    expected: list[str] | None,
) -> list[_Entry]:
    isa, result, verification = compile_verified(
        pub.circuit, model, candidates=candidates, seed=seed
    )
    versions = []
    for method in _COMPARED_WITH if expected else ():
        baseline = BASELINES[method](isa, backend)
        versions.append((baseline, method, verify(isa, baseline, backend, strict=False).pulses))
    versions.append((result.circuit, model.options.method, verification.pulses))
    return [
        _Entry(pub._replace(circuit=circuit), method, pulses, expected)
        for circuit, method, pulses in versions
    ]
