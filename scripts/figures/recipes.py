"""What an expert does by hand, as a rival in the results.

Each recipe rewrites one family of circuits for a line of qubits. Qiskit's level 3 then finds the
best line on the device, and has nothing left to route.
"""

import math
from itertools import pairwise

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes.routing.commuting_2q_gate_routing import (
    Commuting2qGateRouter,
    FindCommutingPauliEvolutions,
    SwapStrategy,
)


def twine(circuit, holders, zz_angle, head_angle=0.0):
    """Append one round of Parity Twine (Klaver et al., arXiv:2408.10907) to `circuit`.

    Wire k holds qubit `holders[k]`. Each pair of qubits gets `rzz(zz_angle(first, second))`. Each
    qubit gets `rx(head_angle)` after its terms with the qubits on earlier wires, and before the
    rest. The round reverses the line, and the new holders are returned.
    """
    for turn, carried in enumerate(holders):
        circuit.rx(head_angle, 0)
        for wire, passed in enumerate(holders[turn + 1 :]):
            circuit.cx(wire + 1, wire)
            circuit.rz(zz_angle(carried, passed), wire)
            circuit.cx(wire, wire + 1)
    for control, target in pairwise(reversed(range(len(holders)))):
        circuit.cx(control, target)
    return holders[::-1]


def twined_qaoa(graph, gamma, beta):
    circuit = QuantumCircuit(len(graph))
    circuit.h(circuit.qubits)
    twine(circuit, sorted(graph), lambda *pair: 2 * gamma * graph.has_edge(*pair))
    circuit.rx(2 * beta, circuit.qubits)
    return circuit


def twined_feature_map(features, repetitions):
    """Qiskit's `zz_feature_map`, with full entanglement."""
    circuit, holders = QuantumCircuit(len(features)), list(range(len(features)))

    def zz_angle(first, second):
        return 2 * (math.pi - features[first]) * (math.pi - features[second])

    for _ in range(repetitions):
        circuit.h(circuit.qubits)
        for wire, qubit in enumerate(holders):
            circuit.rz(2 * features[qubit], wire)
        holders = twine(circuit, holders, zz_angle)
    return circuit


def twined_one_hot_qft(answer):
    """`one_hot_qft`. Of each `h` and `cp`, the Z turns go first, or are dropped before readout."""
    width = len(answer)
    circuit, holders = QuantumCircuit(width, width), list(reversed(range(width)))

    def phase(first, second):
        return math.pi / 2 ** abs(first - second)

    circuit.h(circuit.qubits)
    for wire, qubit in enumerate(holders):
        prepared = -math.tau * int(answer, 2) / 2 ** (width - qubit)
        of_controls = sum(phase(qubit, earlier) for earlier in holders[:wire]) / 2
        circuit.rz(prepared + of_controls + math.pi / 2, wire)
    holders = twine(circuit, holders, lambda *pair: -phase(*pair) / 2, head_angle=math.pi / 2)
    circuit.barrier()
    circuit.measure(circuit.qubits, [width - 1 - qubit for qubit in holders])
    return circuit


def swapped_qaoa(graph, gamma, beta):
    """With Qiskit's swap strategy for a line, as in IBM's QAOA tutorial."""
    width = len(graph)
    terms = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in graph.edges], width)
    cost = QuantumCircuit(width)
    cost.append(PauliEvolutionGate(terms, gamma), cost.qubits)
    colours = {(wire, wire + 1): (wire + 1) % 2 for wire in range(width - 1)}
    router = Commuting2qGateRouter(SwapStrategy.from_line(list(range(width))), colours)
    circuit = QuantumCircuit(width)
    circuit.h(circuit.qubits)
    circuit.compose(PassManager([FindCommutingPauliEvolutions(), router]).run(cost), inplace=True)
    circuit.rx(2 * beta, circuit.qubits)
    return circuit
