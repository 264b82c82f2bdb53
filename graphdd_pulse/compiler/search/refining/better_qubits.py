"""Move a candidate to better qubits, now that its real gates, idles and pulses are known."""

from collections.abc import Iterator

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.report.whole_error import read_by_an_estimator
from graphdd_pulse.compiler.result import workings_of
from graphdd_pulse.compiler.search.candidates import Candidate, Setting
from graphdd_pulse.compiler.search.placing.placer import WORTH_CHANGING
from graphdd_pulse.compiler.search.placing.usage import Usage, usage_of_embedded
from graphdd_pulse.schedule.read.physical import moved_to, qubits_in_use
from graphdd_pulse.verification.rewriting import check_rewrite


def on_better_qubits(candidate: Candidate, setting: Setting) -> Iterator[Candidate]:
    """The candidate on other qubits, if it may move and some are clearly better."""
    _, schedule, decouplings = workings_of(candidate.result)
    usage = usage_of_embedded(decouplings, read_by_an_estimator(schedule.program))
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
    moved = moved_to(isa, dict(zip(qubits, places, strict=True)))
    check_rewrite(isa, moved)
    return moved
