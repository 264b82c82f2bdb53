"""*Bare* delays: those that are to stay free of pulses, as in a T2 experiment.

The user labels such a delay "bare", or names it as (qubit, n): the qubit's nth delay, from 0.
"""

from collections import Counter

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import extend_unchecked, set_start_times, start_times
from graphdd_pulse.schedule.read.delays import BARE_LABEL, is_stretchy

Chosen = frozenset[tuple[int, int]]


def has_delays(circuit: QuantumCircuit, chosen: Chosen) -> bool:
    """Whether every one of the chosen delays exists."""
    return chosen <= _numbered_delays(circuit).keys()


def labelled_bare(circuit: QuantumCircuit) -> Chosen:
    """The delays that already have the label."""
    places = _numbered_delays(circuit)
    return frozenset(key for key, at in places.items() if circuit.data[at].label == BARE_LABEL)


def with_bare_labels(circuit: QuantumCircuit, chosen: Chosen) -> QuantumCircuit:
    """A copy in which the chosen delays are labelled, or `circuit` itself if none is chosen."""
    if not chosen:
        return circuit
    places, instructions = _numbered_delays(circuit), list(circuit.data)
    for qubit, number in sorted(chosen):
        if (qubit, number) not in places:
            raise GraphDDError(
                f"bare delay {number} of qubit {qubit} does not exist: that qubit has "
                f"{sum(key[0] == qubit for key in places)} delays in circuit {circuit.name!r}, "
                "counted from 0"
            )
        instruction = instructions[places[qubit, number]]
        delay = instruction.operation.copy()
        delay.label = BARE_LABEL
        instructions[places[qubit, number]] = instruction.replace(operation=delay)
    labelled = circuit.copy_empty_like()
    extend_unchecked(labelled, instructions)
    set_start_times(labelled, start_times(circuit))
    return labelled


def _numbered_delays(circuit: QuantumCircuit) -> dict[tuple[int, int], int]:
    """By (qubit, n), the place of each delay of known length outside control flow."""
    counts: Counter[int] = Counter()
    places = {}
    for place, instruction in enumerate(circuit.data):
        if instruction.name == "delay" and not is_stretchy(instruction.operation):
            qubit = circuit.find_bit(instruction.qubits[0]).index
            places[qubit, counts[qubit]] = place
            counts[qubit] += 1
    return places
