"""The noisy Estimator agrees with exact values, and shows what the pulses gain."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

from graphdd_pulse import GraphDDError, embed, load_backend
from graphdd_pulse.simulation import NoisyEstimator

HERON = load_backend("fake_pittsburgh")


def test_every_pauli_and_a_sweep_agree_with_the_state_vector():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 1)
    circuit.s(0)
    isa = transpile(circuit, HERON, seed_transpiler=1)
    sums = [[("IZ", 1)], [("YI", 1)], [("XY", 1)], [("II", 2), ("ZZ", 0.5), ("YX", -1)]]
    observables, values = [[SparsePauliOp.from_list(terms)] for terms in sums], [[0.4], [2.0]]
    (exact,) = StatevectorEstimator().run([(circuit, observables, values)]).result()
    placed = [[observable.apply_layout(isa.layout)] for (observable,) in observables]
    (noisy,) = NoisyEstimator(HERON, seed=1).run([(isa, placed, values)], precision=0.02).result()
    assert noisy.data.evs == pytest.approx(exact.data.evs, abs=0.08)
    assert noisy.data.stds[0] == pytest.approx(0.02 * np.sqrt(1 - noisy.data.evs[0] ** 2))


def test_pulses_save_a_waiting_superposition():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.delay(20, 0, "us")
    isa = transpile(circuit, HERON, seed_transpiler=1)
    observable = SparsePauliOp("X").apply_layout(isa.layout)
    pubs = [(isa, observable), (embed(isa, HERON).circuit, observable)]
    bare, pulsed = (done.data.evs for done in NoisyEstimator(HERON, seed=1).run(pubs).result())
    assert bare < 0.25 < 0.8 < pulsed


def test_an_observable_without_the_layout_is_refused():
    with pytest.raises(GraphDDError, match="apply_layout"):
        NoisyEstimator(HERON).run([(QuantumCircuit(3), "Z")])
