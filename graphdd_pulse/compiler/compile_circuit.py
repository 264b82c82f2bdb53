"""`compile_circuit`: any circuit in, and the best verified result out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Unpack, overload

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.broken_gates import warn_of_broken_gates
from graphdd_pulse.compiler.candidates import Candidate, Search, rank
from graphdd_pulse.compiler.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.embed import embed_quietly, for_each, give_warnings
from graphdd_pulse.compiler.fractional_gates import warn_of_lost_fractional_gates
from graphdd_pulse.compiler.options import EmbedOptions, lists_embed_options
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.transpiling import is_free_to_move, to_isa
from graphdd_pulse.errors import require_whole
from graphdd_pulse.progress import with_progress
from graphdd_pulse.schedule.bare_delays import has_delays, with_bare_labels
from graphdd_pulse.verification.verifier import Verification, verify

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

DEFAULT_CANDIDATES, MOST_CANDIDATES = 12, 1000
_WORTH_TELLING = 0.01  # a gain in the estimated success
_INSTRUCTIONS_IN_ALL = 100_000  # the default stops once its candidates hold this many


class Compiled(NamedTuple):
    isa: QuantumCircuit  # before embedding
    result: Result
    verification: Verification

    def success_if_measured_early(self) -> float | None:
        """The estimate for the same circuit, or None unless it is much better."""
        model, report = self.result._model, self.result.report
        idling = report.whole_error_by_cause["t1"] + report.predicted_error
        if model.options.measure_early or idling < _WORTH_TELLING:
            return None
        early = DeviceModel(
            model.device, model.calibration, replace(model.options, measure_early=True)
        )
        success = embed_quietly(early, self.isa).report.success_probability
        return success if success - report.success_probability >= _WORTH_TELLING else None


@overload
def compile_circuit(
    circuit: list[QuantumCircuit] | tuple[QuantumCircuit, ...],
    backend: BackendV2 | Target,
    *,
    candidates: int | None = None,
    seed: int = 0,
    **options: Unpack[EmbedOptions],
) -> list[Result]: ...
@overload
def compile_circuit(
    circuit: QuantumCircuit,
    backend: BackendV2 | Target,
    *,
    candidates: int | None = None,
    seed: int = 0,
    **options: Unpack[EmbedOptions],
) -> Result: ...
@lists_embed_options
def compile_circuit(
    circuit: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target,
    *,
    candidates: int | None = None,
    seed: int = 0,
    **options: Unpack[EmbedOptions],
) -> Result | list[Result]:
    """Transpile a circuit several ways, embed each, and return the one with the least whole error.

    A circuit that is already ISA, or has a layout, stays on its qubits. The result is verified.

    Args:
        candidates: how many transpilations to try; by default 12, or fewer for a large circuit.
        seed: the same seed gives the same result.
        options: those of `embed`. `bare_delays` names the qubits of the circuit as it is given.
    """
    check_search(candidates, seed)
    model = load_model(backend, **options)
    return for_each(circuit, lambda one: _compile(one, model, candidates, seed, True).result)


def check_search(candidates: int | None, seed: int) -> None:
    require_whole("candidates", 1 if candidates is None else candidates, 1, MOST_CANDIDATES)
    require_whole("seed", seed, 0, 2**32 - 1)


def compile_verified(
    circuit: QuantumCircuit,
    model: DeviceModel,
    *,
    candidates: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Compiled:
    """For the commands, whose bare delays name physical qubits if those have such delays."""
    return _compile(_as_named(circuit, model, seed), model, candidates, seed, progress)


def choose_circuit(
    circuit: QuantumCircuit, model: DeviceModel, candidates: int | None, seed: int
) -> tuple[DeviceModel, QuantumCircuit]:
    """The ISA circuit that `compile_verified` would embed, and the model to embed it with."""
    return _choose(_as_named(circuit, model, seed), model, candidates, seed, True)[:2]


def _as_named(circuit: QuantumCircuit, model: DeviceModel, seed: int) -> QuantumCircuit:
    if not (model.options.bare_delays and is_free_to_move(circuit, model.device.target)):
        return circuit
    isa = to_isa(circuit, model.device, seed)
    return isa if has_delays(isa, model.options.bare_delays) else circuit


def _compile(
    circuit: QuantumCircuit, model: DeviceModel, candidates: int | None, seed: int, progress: bool
) -> Compiled:
    model, isa, result = _choose(circuit, model, candidates, seed, progress)
    result = result or embed_quietly(model, isa)
    give_warnings(result)
    early = result.report.moved is not None
    return Compiled(isa, result, verify(isa, result.circuit, model.device, measure_early=early))


def _choose(
    circuit: QuantumCircuit, model: DeviceModel, candidates: int | None, seed: int, progress: bool
) -> tuple[DeviceModel, QuantumCircuit, Result | None]:
    best = None
    if is_free_to_move(circuit, model.device.target):
        if model.options.bare_delays:
            circuit = with_bare_labels(circuit, model.options.bare_delays)
            options = replace(model.options, bare_delays=frozenset())
            model = DeviceModel(model.device, model.calibration, options)
        numbers = range(candidates or DEFAULT_CANDIDATES)
        shown = with_progress(numbers, f"Compiling {circuit.name}") if progress else numbers
        tried = Search(model, circuit, int(seed)).candidates(shown)
        best = min(tried if candidates else _while_affordable(tried), key=rank, default=None)
    # With no candidate, the circuit stays on its qubits, or this says why it cannot be transpiled.
    isa = best.isa if best else to_isa(circuit, model.device, int(seed))
    warn_of_lost_fractional_gates(circuit, model.device)
    warn_of_broken_gates(isa, model.device, model.broken_qubits)
    return model, isa, best.result if best else None


def _while_affordable(candidates: Iterable[Candidate]) -> Iterator[Candidate]:
    """The limit is on size and not on time, so that a seed gives the same result on any machine."""
    instructions = 0
    for candidate in candidates:
        yield candidate
        instructions += len(candidate.isa)
        if instructions >= _INSTRUCTIONS_IN_ALL:
            return
