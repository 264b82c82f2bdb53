"""Runs of `cx` gates, made shorter by Qiskit's synthesis of linear functions.

A run of `cx` only adds bits to each other, modulo 2, and the same sums can often be had with far
fewer gates. For example, `cx` on every pair of a register, as in "full" entanglement, equals one
chain of `cx` run backwards.
"""

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit
from qiskit.circuit.library import LinearFunction
from qiskit.synthesis import synth_cnot_count_full_pmh

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.private.qiskit import extend_unchecked


def with_shorter_cx_runs(form: Form) -> Form | None:
    """The form with fewer `cx` gates; None if no run gets shorter."""
    circuit = form.circuit
    if circuit.count_ops().get("cx", 0) < 3:
        return None
    stages = _stages(circuit)
    steps = [
        step
        for number in sorted(stages)
        for step in (_shortened(stages[number]) if number % 2 else stages[number])
    ]
    if len(steps) == len(circuit):
        return None
    shorter = circuit.copy_empty_like()
    extend_unchecked(shorter, steps)
    return Form.of(shorter)


def _stages(circuit: QuantumCircuit) -> dict[int, list[CircuitInstruction]]:
    """Sort the instructions into stages, each as early as it can be. Odd stages hold the `cx`."""
    stages, reached = defaultdict(list), dict[object, int]()
    for step in circuit.data:
        # All classical instructions share one extra wire, so that they keep their order.
        is_classical = step.clbits or step.name == "store" or step.is_control_flow()
        wires = [*step.qubits, *["classical"] * bool(is_classical)]
        number = max([reached.get(wire, 0) for wire in wires], default=0)
        number += number % 2 != (step.name == "cx")
        reached.update(dict.fromkeys(wires, number))
        stages[number].append(step)
    return stages


def _shortened(gates: list[CircuitInstruction]) -> Iterator[CircuitInstruction]:
    """The `cx` gates of one stage, with each connected group of qubits shortened by itself."""
    graph: nx.Graph[Qubit] = nx.Graph([gate.qubits for gate in gates])
    parts = {bit: n for n, part in enumerate(nx.connected_components(graph)) for bit in part}
    runs = defaultdict(list)
    for gate in gates:
        runs[parts[gate.qubits[0]]].append(gate)
    for run in runs.values():
        yield from _shortest(run)


def _shortest(run: list[CircuitInstruction]) -> list[CircuitInstruction]:
    """The shortest of the run itself and two syntheses of it.

    The synthesis depends on the order of the gates' qubits, so it is also tried on the run's
    inverse.
    """
    qubits = list(dict.fromkeys(bit for gate in run for bit in gate.qubits))
    if len(run) < len(qubits):  # no fewer gates can join them all
        return run
    ways = [run]
    for direction in (1, -1):
        part = QuantumCircuit(qubits)
        extend_unchecked(part, run[::direction])
        made = synth_cnot_count_full_pmh(LinearFunction(part).linear)
        ways.append(list(part.copy_empty_like().compose(made).data)[::direction])
    return min(ways, key=len)
