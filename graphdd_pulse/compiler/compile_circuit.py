"""`compile_circuit`: any circuit in, and the best verified result out.

This module decides whether a circuit's qubits are ours to choose. If they are, it runs the search.
If not, the circuit is only translated to the device's gates. It also works out what an option that
the user left off would gain, so that the `compile` command can suggest it.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack, overload

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.embed import embed_quietly, for_each, give_warnings
from graphdd_pulse.compiler.model.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.options import EmbedOptions, lists_embed_options
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.compiler.search.candidates import Setting, judged
from graphdd_pulse.compiler.search.options import (
    AlsoTry,
    SearchKeywords,
    SearchOptions,
    check_search,
    lists_search_options,
    separate_search_options,
)
from graphdd_pulse.compiler.search.refining import refined
from graphdd_pulse.compiler.search.refining.fast_measure import with_fast_measurements
from graphdd_pulse.compiler.search.searching import best_placement, best_with
from graphdd_pulse.compiler.transpiling.fractional_gates import (
    warn_of_lost_fractional_gates,
    without_fractional_gates,
)
from graphdd_pulse.compiler.transpiling.no_device import freed
from graphdd_pulse.compiler.transpiling.to_isa import is_free_to_move, keeps_its_qubits, to_isa
from graphdd_pulse.errors import GraphDDError, recorded_warnings
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.bare_delays import has_delays, with_bare_labels
from graphdd_pulse.schedule.read.look_alikes import with_look_alikes_renamed
from graphdd_pulse.schedule.read.physical import qubits_in_use
from graphdd_pulse.verification.verifier import verify

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

# An option is suggested if it adds a percentage point to the estimated success. The success of a
# large circuit is near zero either way, so taking this much off the whole error will do too.
_SUCCESS_WORTH_TELLING, _ERROR_WORTH_TELLING = 0.01, 0.5


class CompileOptions(SearchKeywords, EmbedOptions, total=False):
    """The keywords of `compile_circuit`, for type checkers."""


@overload
def compile_circuit(
    circuit: list[QuantumCircuit] | tuple[QuantumCircuit, ...],
    backend: BackendV2 | Target,
    *,
    also_try: Iterable[AlsoTry] | None = None,
    **options: Unpack[CompileOptions],
) -> list[Result]: ...
@overload
def compile_circuit(
    circuit: QuantumCircuit,
    backend: BackendV2 | Target,
    *,
    also_try: Iterable[AlsoTry] | None = None,
    **options: Unpack[CompileOptions],
) -> Result: ...
@lists_embed_options
@lists_search_options
def compile_circuit(
    circuit: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target,
    *,
    also_try: Iterable[AlsoTry] | None = None,
    **options: Unpack[CompileOptions],
) -> Result | list[Result]:
    """Transpile a circuit in many ways, add pulses, and return the one with the least whole error.

    The whole error is the modelled error of the gates, the readout and the idles together. A
    circuit that is already ISA, or has a layout, stays on its qubits. Our rewriting of the circuit
    is checked against it, and the pulses are checked by `verify`. The input is never changed, and
    the same input and `seed` give the same output.

    Args:
        circuit: A circuit in any gates, or a list of circuits.
        backend: The device, as a `BackendV2` or a `Target`.
        also_try: Your own candidates, to compete with ours: ISA circuits made from `circuit`, and
            pass managers that make one. With a list of circuits, it takes only pass managers.
            Each is judged as it is, and again on better qubits. We take on trust that it does the
            same job, but its width, classical bits and parameters must match the circuit's.
        **options: Any of `SearchKeywords` and `EmbedOptions`. Here `bare_delays` names the qubits
            of the circuit as you give it, and not the physical qubits that they end up on.

    Returns:
        A `Result`, or a list of them if a list was given.

    Raises:
        GraphDDError: An option is unknown or out of range, or the circuit cannot be compiled for
            the device.
        VerificationError: The result failed its check, which would be a fault of this package.

    Example:
        >>> from graphdd_pulse import compile_circuit, load_backend
        >>> from graphdd_pulse.example_circuits import one_hot_qft
        >>> circuit, answer = one_hot_qft(4)
        >>> result = compile_circuit(circuit, load_backend("fake_lagos"), candidates=2)
        >>> result.report.whole_error <= result.report.level_3["whole_error"]
        True
    """
    steering, embedding = separate_search_options(options)
    model = load_model(backend, **embedding)
    search = check_search(model.device.num_qubits, also_try=also_try, **steering)
    is_one = isinstance(circuit, QuantumCircuit)
    if not is_one and any(isinstance(entry, QuantumCircuit) for entry in search.also_try):
        raise GraphDDError(
            "a circuit in also_try stands in for one circuit, and a list was given: "
            "compile each circuit by itself, or give pass managers in also_try"
        )
    return for_each(circuit, lambda one: _compile(one, model, search, progress=True))


def compile_verified(
    circuit: QuantumCircuit,
    model: DeviceModel,
    search: SearchOptions = SearchOptions(),  # noqa: B008
    *,
    progress: bool = True,
) -> Result:
    """`compile_circuit` for the commands, whose `--bare-delay` may also name a physical qubit."""
    return _compile(_as_named(circuit, model, search), model, search, progress=progress)


def choose_circuit(
    circuit: QuantumCircuit, model: DeviceModel, search: SearchOptions
) -> tuple[DeviceModel, QuantumCircuit]:
    """The ISA circuit that `compile_verified` would embed, and the model to embed it with."""
    result = _choose(_as_named(circuit, model, search), model, search, progress=True)
    return workings_of(result).model, result.original


def gains_on_offer(
    circuit: QuantumCircuit, result: Result, search: SearchOptions
) -> dict[str, float]:
    """By option, the whole error if it were on; only for those that would lower it by much.

    The options tried are `measure_early` and `fast_measure`.
    """
    model, report, others = workings_of(result).model, result.report, {}
    if report.whole_error_by_cause["t1"] + report.predicted_error < _SUCCESS_WORTH_TELLING:
        return {}  # both only shorten idles, and the idles cost too little
    if not model.options.measure_early:
        early = model.with_options(measure_early=True)
        others["measure_early"] = embed_quietly(early, result.original)
    if not search.fast_measure and with_fast_measurements(result, everywhere=True):
        with warnings.catch_warnings(action="ignore"):  # the first compilation gave them
            fast = replace(search, fast_measure=True)
            others["fast_measure"] = compile_verified(circuit, model, fast, progress=False)
    return {
        name: other.report.whole_error
        for name, other in others.items()
        if _is_worth_telling(other.report, report)
    }


def error_with_fractional_gates(
    result: Result, backend: BackendV2, search: SearchOptions
) -> float | None:
    """The whole error of a result once rewritten for the device's `rx` and `rzz`.

    `backend` is the device loaded with them. None unless the gain is worth telling.
    """
    model = workings_of(result).model
    setting = Setting(DeviceModel(Device(backend), model.calibration, model.options), search)
    best = refined(judged("", result.original, setting.model), setting).result.report
    return best.whole_error if _is_worth_telling(best, result.report) else None


def _is_worth_telling(better: Report, report: Report) -> bool:
    """Whether `better` gains enough over `report` for its option to be suggested."""
    return (
        better.success_probability >= report.success_probability + _SUCCESS_WORTH_TELLING
        or better.whole_error <= report.whole_error - _ERROR_WORTH_TELLING
    )


def check_stays_as_asked(isa: QuantumCircuit, search: SearchOptions) -> None:
    """Refuse a circuit that cannot be moved, if the options ask for other qubits."""
    if search.initial_layout:
        raise GraphDDError(
            f"circuit {isa.name!r} is already on physical qubits: leave out initial_layout, "
            "or give the circuit as it was before transpiling"
        )
    if used := search.avoid_qubits and sorted(search.avoid_qubits & qubits_in_use(isa)):
        raise GraphDDError(
            f"circuit {isa.name!r} cannot be kept off qubits {used}, which avoid_qubits names: "
            "avoid fewer qubits, or give the circuit as it was before transpiling"
        )


def _as_named(circuit: QuantumCircuit, model: DeviceModel, search: SearchOptions) -> QuantumCircuit:
    """The circuit whose qubits the bare delays name: `circuit`, or its plain transpilation.

    If the delays are found on the physical qubits of the transpilation, they are taken to mean
    those. That circuit is then returned, so that the search cannot move them elsewhere.
    """
    is_steered = search.initial_layout or search.avoid_qubits
    if is_steered or not model.options.bare_delays:
        return circuit
    if not is_free_to_move(circuit, model.device.target):
        return circuit
    isa = to_isa(circuit, model.device, search.seed)
    return isa if has_delays(isa, model.options.bare_delays) else circuit


def _compile(
    circuit: QuantumCircuit, model: DeviceModel, search: SearchOptions, *, progress: bool
) -> Result:
    """Choose the best result, give its warnings, and verify it."""
    with recorded_warnings() as of_the_search:
        result = _choose(circuit, model, search, progress=progress)
    give_warnings(result)
    result.report.warnings.extend(of_the_search)
    is_early = result.report.moved is not None
    verify(result.original, result.circuit, model.device, measure_early=is_early)
    return result


def _choose(
    circuit: QuantumCircuit, model: DeviceModel, search: SearchOptions, *, progress: bool
) -> Result:
    """The best result, not yet verified."""
    device, best = model.device, None
    circuit = freed(with_look_alikes_renamed(circuit), device.target)
    is_to_be_placed = _is_to_be_placed(circuit, device.target, search)
    if is_to_be_placed and model.options.bare_delays:
        # A label follows its delay through the search, which a qubit's number would not.
        circuit = with_bare_labels(circuit, model.options.bare_delays)
        model = model.with_options(bare_delays=frozenset())
    setting = Setting(model, search)
    if is_to_be_placed:
        best = best_placement(circuit, setting, progress=progress)
    if best is None:
        # The circuit stays on its qubits, or every candidate failed and `to_isa` may say why.
        starts = None if circuit.layout else search.starts_of(circuit)
        isa = to_isa(circuit, device, search.seed, starts)
        check_stays_as_asked(isa, replace(search, initial_layout=()) if starts else search)
        best = best_with("level 2" if is_to_be_placed else "as given", isa, circuit, setting)
    setting.failures.warn(circuit.name)
    warn_of_lost_fractional_gates(circuit, device)
    return best


def _is_to_be_placed(circuit: QuantumCircuit, target: Target, search: SearchOptions) -> bool:
    """Whether the search chooses the circuit's physical qubits."""
    if keeps_its_qubits(circuit, target):
        return False
    is_in_the_way = search.avoid_qubits and search.avoid_qubits & qubits_in_use(circuit)
    # A logical circuit of `rx` and `rzz` gates may be ISA on qubits 0 to n by chance. So those
    # gates count as a sign of placing by hand only if the circuit also leaves some qubits unused.
    if len(qubits_in_use(circuit)) == circuit.num_qubits:
        target = without_fractional_gates(target)
    return bool(search.initial_layout or is_in_the_way) or is_free_to_move(circuit, target)
