"""The circuits of the results, written as users write them. Each has one right answer."""

import math

import networkx as nx
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import PauliEvolutionGate, qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, adder_ripple_c04


def there_and_back(circuit, name):
    """A circuit and then its inverse, so that the answer is all zeros."""
    opened = circuit.decompose(["PauliEvolution"])
    mirrored = QuantumCircuit(circuit.num_qubits, name=name).compose(opened)
    mirrored.barrier()
    mirrored.compose(opened.inverse(), inplace=True)
    mirrored.measure_all()
    return mirrored, "0" * circuit.num_qubits


def zz_terms(graph):
    return SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in graph.edges], len(graph))


def trotter(width):
    """Two steps of an Ising chain in a transverse field, with its terms in their natural order."""
    field = SparsePauliOp.from_sparse_list([("X", [qubit], 1) for qubit in range(width)], width)
    hamiltonian, circuit = zz_terms(nx.path_graph(width)) + field, QuantumCircuit(width)
    circuit.append(PauliEvolutionGate(hamiltonian, 0.6, synthesis=LieTrotter(reps=2)), range(width))
    return there_and_back(circuit, "trotter")


def qaoa(width):
    """One layer of MaxCut on a random graph of degree three."""
    ansatz = qaoa_ansatz(zz_terms(nx.random_regular_graph(3, width, seed=0)))
    return there_and_back(ansatz.assign_parameters([0.4, 0.3]), "qaoa")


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
