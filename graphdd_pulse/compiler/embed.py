"""`embed`: an ISA circuit and a device in, and the circuit with its pulses out.

`embed_quietly` takes the steps: read the circuit, time it, find its idles, place the pulses, write
the new circuit, and report. It keeps its warnings in the report, so that the search can embed many
candidates and warn only of the winner.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack, overload

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.model.decoupling import decouple
from graphdd_pulse.compiler.model.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.options import EmbedOptions, lists_embed_options
from graphdd_pulse.compiler.report.building import build_report
from graphdd_pulse.compiler.result import Result, Workings, workings_of
from graphdd_pulse.errors import warn
from graphdd_pulse.schedule.idles.already_decoupled import is_embedded
from graphdd_pulse.schedule.idles.finding import find_idles
from graphdd_pulse.schedule.read.bare_delays import with_bare_labels
from graphdd_pulse.schedule.read.reading import check_is_circuit, read_program
from graphdd_pulse.schedule.read.twirled_boxes import has_twirled_boxes, with_boxes_opened
from graphdd_pulse.schedule.time.early_measurement import measured_early
from graphdd_pulse.schedule.time.scheduling import schedule_program
from graphdd_pulse.schedule.write.stretch_trains import stretch_trains
from graphdd_pulse.schedule.write.writing import write_circuit

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

_TWIRLED_BOXES = (
    "it has twirled boxes, so nothing was added, and the report is that of its gates with "
    "neither pulses nor twirling. Run samplomatic.build first and embed the template, or give the "
    "QuantumProgram to graphdd_pulse.runtime.embed_program"
)


@overload
def embed(
    circuit: list[QuantumCircuit] | tuple[QuantumCircuit, ...],
    backend: BackendV2 | Target,
    **options: Unpack[EmbedOptions],
) -> list[Result]: ...
@overload
def embed(
    circuit: QuantumCircuit, backend: BackendV2 | Target, **options: Unpack[EmbedOptions]
) -> Result: ...
@lists_embed_options
def embed(
    circuit: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target,
    **options: Unpack[EmbedOptions],
) -> Result | list[Result]:
    """Add dynamical decoupling to a circuit that is already transpiled for the device.

    It puts π pulses in the idles, which are the times between a qubit's gates. It moves no gate and
    adds no time, unless it has to round a delay to the device's grid, the circuit is dynamic, or
    you ask it to measure early. It keeps the layout, registers, name, metadata, parameters and
    global phase. The input is never changed, and the same input gives the same output. If something
    has to be changed or left out, you get a `GraphDDWarning`.

    `embed` does not call `verify`, which would double its time.

    Args:
        circuit: An ISA circuit, which is one that uses only the device's own gates and couplers,
            or a list of them. `ensure_isa` makes one.
        backend: The device, as a `BackendV2` or a `Target`.
        **options: Any of `EmbedOptions`.

    Returns:
        A `Result`, or a list of them if a list was given.

    Raises:
        GraphDDError: An option is unknown or out of range, the circuit is not ISA for the device,
            or the store cannot be read.

    Example:
        >>> from graphdd_pulse import embed, ensure_isa, load_backend
        >>> from graphdd_pulse.example_circuits import one_hot_qft
        >>> backend = load_backend("fake_lagos")
        >>> isa = ensure_isa(one_hot_qft(5)[0], backend)
        >>> report = embed(isa, backend, sequence="XY4").report
        >>> report.whole_error < report.baselines["none"]["whole_error"]
        True
    """
    model = load_model(backend, **options)
    return for_each(circuit, lambda one: embed_in(model, one))


def for_each(
    circuits: QuantumCircuit | Iterable[QuantumCircuit], work: Callable[[QuantumCircuit], Result]
) -> Result | list[Result]:
    """Do the work on one circuit, or on each of a list once all are known to be circuits."""
    if isinstance(circuits, QuantumCircuit):
        return work(circuits)
    is_list = isinstance(circuits, Iterable) and not isinstance(circuits, str | bytes)
    listed = list(circuits) if is_list else [circuits]
    for circuit in listed:
        check_is_circuit(circuit)
    return [work(circuit) for circuit in listed]


def embed_in(model: DeviceModel, circuit: QuantumCircuit) -> Result:
    """`embed` for one circuit, with a model that is already loaded."""
    result = embed_quietly(model, circuit)
    give_warnings(result)
    return result


def give_warnings(result: Result) -> None:
    """Give the report's warnings, and add to it those that reading the calibration gave."""
    for message in result.report.warnings:
        warn(f"circuit {result.circuit.name!r}: {message}")
    result.report.warnings.extend(workings_of(result).model.warnings)


def embed_quietly(model: DeviceModel, circuit: QuantumCircuit) -> Result:
    """Embed one circuit. Its warnings are only listed in the report, and not given."""
    device, options = model.device, model.options
    given = read_program(with_bare_labels(circuit, options.bare_delays), device)
    if has_twirled_boxes(given):
        opened = with_boxes_opened(given.circuit)
        return left_as_it_is(
            model, given.circuit, opened, "the boxes are not yet built", _TWIRLED_BOXES
        )
    embedded = is_embedded(given, device)
    program = measured_early(given) if options.measure_early and not embedded else given
    barred = {qubit for qubit in program.used if embedded or model.why_no_pulses(qubit)}
    protected = program.used - barred if options.protect_feed_forward else set()
    schedule = schedule_program(program, device, stretched=sorted(protected))
    decouplings = decouple([find_idles(section) for section in schedule.timed], model, barred)
    waiting = [[q for q in wait.waiting if q in protected] for wait in schedule.waits]
    wait_trains = [
        stretch_trains(qubits, device, model.trains.sizes[0], model.trains.phases)
        for qubits in waiting
    ]

    pulses = [decoupling.pulses for decoupling in decouplings]
    written = write_circuit(schedule, device, pulses, wait_trains, marked=True)
    if embedded and given.is_dynamic:  # it may have been timed for another latency
        written = written._replace(circuit=given.circuit.copy(), barriers_added=0)
    report = build_report(
        model, given, schedule, decouplings, wait_trains, written, embedded=embedded
    )
    trained = {train.qubit for trains in wait_trains for train in trains}
    if too_slow := sorted(set().union(*waiting) - trained):
        report.warnings.append(
            f"qubits {too_slow} got no pulses while they wait for a loop: two of their X gates "
            f"outlast its shortest length, {device.branch_dt() * device.dt_s * 1e9:.0f} ns"
        )
    return Result(given.circuit, Workings(model, schedule, decouplings), written, report)


def left_as_it_is(
    model: DeviceModel, circuit: QuantumCircuit, stand_in: QuantumCircuit, reason: str, warning: str
) -> Result:
    """The result for a circuit that cannot take pulses, such as one with twirled boxes.

    The report is that of `stand_in`, a like circuit that can be timed, with no pulses. It gives
    `reason` for every idle that was skipped, and `warning` as its only warning.
    """
    bare = model.with_options(
        left_alone=frozenset(range(model.device.num_qubits)),
        bare_delays=frozenset(),
        measure_early=False,
    )
    result = embed_quietly(bare, stand_in)
    skipped = [{**row, "reason": reason} for row in result.report.skipped]
    result.original, result.circuit = circuit, circuit.copy()
    result.report = replace(result.report, skipped=skipped, warnings=[warning])
    return result
