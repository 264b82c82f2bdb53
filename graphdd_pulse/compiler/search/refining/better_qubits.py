"""Move a candidate to better qubits, now that its real gates, idles and pulses are known."""

from collections.abc import Iterator

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.search.candidates import Candidate, Setting
from graphdd_pulse.compiler.search.placing.placer import WORTH_CHANGING
from graphdd_pulse.compiler.search.placing.usage import Usage, usage_of_embedded
from graphdd_pulse.compiler.search.routing import blank_circuit
from graphdd_pulse.private.qiskit import extend_unchecked
from graphdd_pulse.schedule.read.physical import give_layout, moved_to, qubits_in_use
from graphdd_pulse.verification.rewriting import check_rewrite


def on_better_qubits(candidate: Candidate, setting: Setting) -> Iterator[Candidate]:
    """The candidate on other qubits, if it may move and some are clearly better."""
    usage = usage_of_embedded(candidate.result)
    if candidate.may_move and (moved := moved_for(usage, candidate.result.original, setting)):
        yield candidate.with_circuit(moved)


def moved_for(usage: Usage, isa: QuantumCircuit, setting: Setting) -> QuantumCircuit | None:
    """`isa` on the qubits that are best for its `usage`; None if it may as well stay."""
    if setting.options.initial_layout:
        return None
    placer, qubits = setting.placer, sorted(qubits_in_use(isa))
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    usage = Usage({(name, tuple(wires[q] for q in at)): n for (name, at), n in usage.items()})
    places = placer.best_places(usage, len(qubits), np.random.default_rng(0))
    error_now = placer.error_on(qubits, usage)
    if not places or placer.error_on(places, usage) >= WORTH_CHANGING * error_now:
        return None
    pairs = ((name, (places[at[0]], places[at[1]])) for name, at in usage if len(at) == 2)
    if not all(pair in placer.errors(name) for name, pair in pairs):  # against a gate's direction
        return None
    wide = isa if max(places) < isa.num_qubits else _widened(isa, setting.model.device.num_qubits)
    moved = moved_to(wide, dict(zip(qubits, places, strict=True)))
    check_rewrite(isa, moved)
    return moved


def _widened(isa: QuantumCircuit, width: int) -> QuantumCircuit:
    """A circuit that spans only the device's first qubits, as a user's may, on all of them."""
    layout, wide = isa.layout, blank_circuit(isa, width)
    wide.global_phase = isa.global_phase
    bits = dict(zip(isa.qubits, wide.qubits, strict=False))
    extend_unchecked(wide, [step.replace(qubits=[bits[q] for q in step.qubits]) for step in isa])
    starts = layout.initial_index_layout(filter_ancillas=True)
    inputs = [layout.initial_layout[qubit] for qubit in starts]
    registers = [r for r in layout.initial_layout.get_registers() if set(r) <= set(inputs)]
    ends = [*layout.routing_permutation(), *range(isa.num_qubits, width)]
    give_layout(wide, QuantumCircuit(inputs, *registers), starts, ends)
    return wide
