"""Add DD to the circuits of a `QuantumProgram`, after IBM's client has twirled and folded them.

An item's *source* is the circuit that the user gave, from which the client made that item.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from qiskit.circuit import QuantumCircuit
from samplomatic.quantum_program import QuantumProgram

from graphdd_pulse.compiler.embed import embed_in, give_warnings, left_as_it_is
from graphdd_pulse.compiler.model.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.options import EmbedOptions, lists_embed_options
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.runtime.circuits.templates import check_pulses_survive
from graphdd_pulse.runtime.inputs.ibm_decoupling import COMPILER
from graphdd_pulse.runtime.inputs.swept_delays import without_swept_delays
from graphdd_pulse.schedule.read.bare_delays import labelled_bare, with_bare_labels
from graphdd_pulse.verification.verifier import verify

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

_SWEPT_DELAY = (
    "the length of a delay is a parameter, so it is sent with no pulses. Its report and its "
    "estimated QPU time leave that delay out. For pulses, bind the delay: one PUB for each length"
)


class EmbeddedProgram(NamedTuple):
    """What `embed_program` returns.

    Attributes:
        program: The `QuantumProgram` with pulses, ready for `Executor.run`.
        reports: The `Report` of each of its items.
    """

    program: QuantumProgram
    reports: list[Report]


@lists_embed_options
def embed_program(
    program: QuantumProgram, backend: BackendV2 | Target, **options: Unpack[EmbedOptions]
) -> EmbeddedProgram:
    """Add GraphDD to the circuit of every item of a `QuantumProgram`, and verify each.

    Args:
        program: A program whose circuits are ISA circuits, or templates from `samplomatic.build`.
            It is not changed.
        backend: The device, as a `BackendV2` or a `Target`.
        **options: The options of `embed`.

    Returns:
        The pair `(program, reports)`. The new program shares the samplexes and the arguments of the
            old one.

    Raises:
        GraphDDError: If `program` is not a `QuantumProgram`, a circuit is not ISA, or a circuit had
            its gates twirled after it was given pulses.
    """
    if not isinstance(program, QuantumProgram):
        raise GraphDDError(
            f"expected a QuantumProgram, got {program!r:.80}: a circuit goes to `embed`"
        )
    return embed_items(program, load_model(backend, **options))


def embed_items(
    program: QuantumProgram,
    model: DeviceModel,
    sources: Sequence[QuantumCircuit | None] | None = None,
    embed_one: Callable[..., tuple[QuantumCircuit, Report]] | None = None,
) -> EmbeddedProgram:
    """Embed and verify each item, with `embed_one` in place of `embed_item` if it is given.

    `sources` has each item's source, or None for a readout calibration that the client added.
    """
    embedded, reports = copy.copy(program), []
    embedded.items = [copy.copy(item) for item in program.items]
    if sources is None:
        sources = [item.circuit for item in program.items]
    for item, source in zip(embedded.items, sources, strict=True):
        item.circuit, report = (embed_one or embed_item)(item.circuit, source, model)
        reports.append(report)
    return EmbeddedProgram(embedded, reports)


def embed_item(
    circuit: QuantumCircuit, source: QuantumCircuit | None, model: DeviceModel
) -> tuple[QuantumCircuit, Report]:
    """Embed and verify one item's circuit.

    IBM's client drops a circuit's name, its mark and the labels of its bare delays, so these are
    read from `source`.
    """
    circuit = circuit.copy("calibration" if source is None else source.name)
    if (timeable := without_swept_delays(circuit)) is not circuit:
        result = left_as_it_is(model, circuit, timeable, "a delay is swept", _SWEPT_DELAY)
        give_warnings(result)
        return result.circuit, result.report
    if source is not None:
        check_pulses_survive(source, circuit, model.device)
        circuit = with_bare_labels(circuit, model.options.bare_delays | labelled_bare(source))
    result = embed_in(model.with_options(bare_delays=frozenset()), circuit)
    verify(circuit, result.circuit, model.device, measure_early=result.report.moved is not None)
    return result.circuit, result.report


def decoupling_metadata(model: DeviceModel, pulses: list[int | None]) -> dict[str, Any]:
    """What a result's metadata say of DD, in place of IBM's options for it.

    `pulses` has the number added to each circuit, or None for one that was compiled earlier.
    """
    return {
        "enable": any(count != 0 for count in pulses),
        "sequence_type": model.options.sequence.name if set(pulses) != {None} else None,
        "skip_reset_qubits": True,
        "compiler": COMPILER,
        "pulses": pulses,
    }
