"""The circuits of the results, written as users write them. Each has one right answer."""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np
import recipes
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PauliEvolutionGate, qaoa_ansatz, zz_feature_map
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, adder_ripple_c04

from graphdd_pulse.example_circuits import one_hot_qft


class Case(NamedTuple):
    circuit: QuantumCircuit
    answer: str
    by_hand: tuple[QuantumCircuit, ...] = ()  # the same job, as recipes rewrite it


def there_and_back(name, circuit, *by_hand):
    """Each circuit and then its inverse, so that the answer is all zeros."""
    plain, *rewritten = (mirrored(form, name) for form in (circuit, *by_hand))
    return Case(plain, "0" * circuit.num_qubits, tuple(rewritten))


def mirrored(circuit, name):
    opened = circuit.decompose(["PauliEvolution"])
    both_ways = QuantumCircuit(circuit.num_qubits, name=name).compose(opened)
    both_ways.barrier()
    both_ways.compose(opened.inverse(), inplace=True)
    both_ways.measure_all()
    return both_ways


def zz_terms(edges, width):
    return SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], width)


def trotter(width):
    """Two steps of an Ising chain in a transverse field. By hand, the even bonds go first."""
    field = SparsePauliOp.from_sparse_list([("X", [qubit], 1) for qubit in range(width)], width)

    def evolved(bonds):
        circuit, hamiltonian = QuantumCircuit(width), zz_terms(bonds, width) + field
        steps = PauliEvolutionGate(hamiltonian, 0.6, synthesis=LieTrotter(reps=2))
        circuit.append(steps, circuit.qubits)
        return circuit

    bonds = list(nx.path_graph(width).edges)
    return there_and_back("trotter", evolved(bonds), evolved(bonds[::2] + bonds[1::2]))


def qaoa(width, degree=3):
    """One layer of MaxCut on a random graph, in which each node has `degree` neighbours."""
    graph, gamma, beta = nx.random_regular_graph(degree, width, seed=0), 0.3, 0.4
    ansatz = qaoa_ansatz(zz_terms(graph.edges, width)).assign_parameters([beta, gamma])
    by_hand = (recipe(graph, gamma, beta) for recipe in (recipes.swapped_qaoa, recipes.twined_qaoa))
    return there_and_back("qaoa", ansatz, *by_hand)


def kernel(width):
    """A diagonal entry of a quantum kernel: a ZZ feature map, there and back."""
    features = np.random.default_rng(0).uniform(0, math.pi, width)
    feature_map = zz_feature_map(width, reps=2).assign_parameters(features)
    return there_and_back("kernel", feature_map, recipes.twined_feature_map(features, 2))


def qft(width):
    circuit, answer = one_hot_qft(width)
    return Case(circuit, answer, (recipes.twined_one_hot_qft(answer),))


def adder(bits):
    """Cuccaro's ripple-carry adder, on 0101... and 0111..."""
    first, second = int("01" * bits, 2) % 2**bits, 2 ** (bits - 1) - 1
    circuit = QuantumCircuit(2 * bits + 2, bits + 1, name="adder")
    circuit.x([place for place in range(2 * bits) if (second << bits | first) >> place & 1])
    circuit.compose(adder_ripple_c04(bits), inplace=True)
    circuit.measure(range(bits, 2 * bits + 1), circuit.clbits)
    return circuit, f"{first + second:0{bits + 1}b}"


def repetition_memory(distance, rounds, *, resets=False):
    """Hold |+...+> in the phase-flip code. A shot is right if no check fires and no qubit flips.

    With `resets`, feed-forward resets each check qubit. Else a result is a running parity.
    """
    data, checks = range(0, 2 * distance, 2), range(1, 2 * distance - 1, 2)
    circuit = QuantumCircuit(2 * distance - 1, rounds * len(checks) + distance, name="memory")
    clbits = iter(circuit.clbits)
    circuit.h(data)
    for _ in range(rounds):
        circuit.h(checks)
        circuit.cx(checks, data[:-1])
        circuit.cx(checks, data[1:])
        circuit.h(checks)
        circuit.barrier()
        results = [next(clbits) for _ in checks]
        circuit.measure(checks, results)
        for check, result in zip(checks, results, strict=True) if resets else ():
            with circuit.if_test((result, 1)):
                circuit.x(check)
        circuit.barrier()
    circuit.h(data)
    circuit.measure(data, list(clbits))
    return circuit, "0" * circuit.num_clbits


def measured_qft(width, answer=None):
    """The one-hot QFT with each controlled phase replaced by a measurement and feed-forward."""
    answer = answer or "".join("10"[place % 2] for place in range(width))
    circuit = QuantumCircuit(width, width, name="measured_qft")
    circuit.h(circuit.qubits)
    for qubit in range(width):
        circuit.rz(math.tau * int(answer, 2) / 2 ** (qubit + 1), qubit)
    circuit.barrier()  # a real input is there from the start
    for qubit in range(width):
        circuit.h(qubit)
        circuit.measure(qubit, qubit)
        if later := range(qubit + 1, width):
            with circuit.if_test((circuit.clbits[qubit], 1)):
                for other in later:
                    circuit.rz(-math.pi / 2 ** (other - qubit), other)
    return circuit, answer


def teleportation(hops):
    """The state |+i> passed along a chain of Bell pairs, with its corrections fed forward."""
    bell, answer = ClassicalRegister(2 * hops, "bell"), ClassicalRegister(1, "answer")
    circuit = QuantumCircuit(QuantumRegister(2 * hops + 1), bell, answer, name="teleportation")
    circuit.sxdg(0)
    for sender in range(0, 2 * hops, 2):
        half, receiver = sender + 1, sender + 2
        circuit.h(half)
        circuit.cx([half, sender], [receiver, half])
        circuit.h(sender)
        circuit.measure([sender, half], [sender, half])
        for qubit, correct in ((half, circuit.x), (sender, circuit.z)):
            with circuit.if_test((bell[qubit], 1)):
                correct(receiver)
    circuit.sx(2 * hops)
    circuit.measure(2 * hops, answer)
    return circuit, "0" + "x" * len(bell)
