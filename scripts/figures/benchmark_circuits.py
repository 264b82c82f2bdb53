"""The circuits and the made-up 1,081-qubit device of the embedding benchmark."""

import random

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, quantum_volume
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def ansatz(width):
    circuit, rng = efficient_su2(width, reps=2), random.Random(0)
    return circuit.assign_parameters([rng.uniform(0, 3) for _ in circuit.parameters])


def qaoa(width):
    """One layer of MaxCut on a ring with as many random chords."""
    circuit, rng = QuantumCircuit(width), random.Random(0)
    circuit.h(circuit.qubits)
    for qubit in range(width):
        circuit.rzz(0.7, qubit, (qubit + 1) % width)
        circuit.rzz(0.7, *rng.sample(range(width), 2))
    circuit.rx(0.4, circuit.qubits)
    return circuit


FAMILIES = {
    "BV": lambda width: bernstein_vazirani(width)[0],
    "QFT": lambda width: one_hot_qft(width)[0],
    "GHZ": ghz,
    "ansatz": ansatz,
    "QAOA": qaoa,
    "QV": lambda width: quantum_volume(width, seed=0),
}


def isa_circuit(family, width, backend, optimization_level=2):
    circuit = FAMILIES[family](width)
    if not circuit.num_clbits:
        circuit.measure_all()
    return transpile(circuit, backend, optimization_level=optimization_level, seed_transpiler=0)


def large_lattice():
    """Heavy-hex, with Qiskit's generic durations and errors."""
    couplings = CouplingMap.from_heavy_hex(21)
    return GenericBackendV2(
        couplings.size(), ["cx", "rz", "sx", "x"], coupling_map=couplings, seed=0
    )


def random_layers(backend, layers):
    """In each layer, a CX on about a third of the couplers, all over the device."""
    rng = random.Random(0)
    edges = sorted(backend.coupling_map.get_edges())
    circuit = QuantumCircuit(backend.num_qubits)
    for _ in range(layers):
        taken = set()
        for edge in rng.sample(edges, len(edges) // 3):
            if taken.isdisjoint(edge):
                taken.update(edge)
                circuit.sx(edge[0])
                circuit.cx(*edge)
    return circuit
