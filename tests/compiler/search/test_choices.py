"""Small devices on which only one choice of qubits, route or order is right."""

import importlib

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import QubitProperties
from qiskit_aer import AerSimulator

from graphdd_pulse import VerificationError, compile_circuit, embed
from tests.compiler.search.circuits import layered
from tests.devices import line, make_target
from tests.support import waiting

pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")


def holding(gate, length_dt):
    """One qubit waits in |1> if the gate is y, and in |+> if it is h."""
    circuit = QuantumCircuit(1, 1)
    getattr(circuit, gate)(0)
    circuit.delay(length_dt, 0)
    if gate == "h":
        circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def misreading(target, errors):
    for qubit, error in enumerate(errors):
        target["measure"][(qubit,)].error = error
    return target


@pytest.mark.parametrize(("gate", "best"), [("y", 1), ("h", 2)])
def test_an_excited_qubit_goes_where_t1_is_long_and_a_superposition_where_t2_is(gate, best):
    target = misreading(make_target(line(3)), [0.001, 0.002, 0.002])  # Qiskit would take qubit 0
    target.qubit_properties = [
        QubitProperties(t1=t1_s, t2=t2_s)
        for t1_s, t2_s in ((30e-6, 20e-6), (1e-3, 20e-6), (100e-6, 180e-6))
    ]
    result = compile_circuit(holding(gate, 10_000), target, candidates=1, drift_share=0)
    assert result.circuit.layout.final_index_layout() == [best]


@pytest.mark.parametrize(("good_x", "good_readout"), [(0, 1), (1, 0)])
def test_a_qubit_that_takes_many_pulses_goes_where_they_are_good(good_x, good_readout):
    target = misreading(make_target(line(2), x_error=2e-3), [0.02, 0.02])
    target["x"][(good_x,)].error, target["measure"][(good_readout,)].error = 1e-4, 0.001
    for length_dt, best in ((32, good_readout), (40_000, good_x)):
        result = compile_circuit(holding("h", length_dt), target, candidates=1, max_idle=2e-6)
        assert result.circuit.layout.final_index_layout() == [best]


def test_a_broken_coupler_is_avoided_even_if_the_way_round_is_estimated_to_be_worse():
    target, circuit = make_target([(0, 1), (1, 2), (0, 2)], entangler=CZGate), QuantumCircuit(3)
    for pair, properties in target["cz"].items():
        properties.error = 1.0 if pair == (1, 2) else 0.55
    circuit.h(range(3))
    circuit.cz([0, 1, 0], [1, 2, 2])
    result = compile_circuit(circuit, target, candidates=2)
    out = result.circuit
    pairs = {tuple(out.find_bit(b).index for b in step.qubits) for step in out if step.name == "cz"}
    assert pairs == {(0, 1), (0, 2)}
    assert result.report.whole_error > result.report.level_3["whole_error"]


def test_a_barrier_keeps_a_chain_of_cz_gates_from_running_side_by_side():
    target, chain = make_target(line(5), entangler=CZGate), QuantumCircuit(5)
    chain.h(range(5))
    for pair in line(5):
        chain.cz(*pair)
        chain.barrier()
    out = compile_circuit(chain, target).original
    assert [step.name for step in out if step.name in ("cz", "barrier")] == ["cz", "barrier"] * 4


def test_of_two_measurements_into_one_bit_the_later_counts_after_reordering():
    circuit = QuantumCircuit(7, 1)
    circuit.h(range(5))
    circuit.cz(range(5), range(1, 6))
    circuit.measure(5, 0)
    circuit.x(6)
    circuit.measure(6, 0)
    out = layered(circuit)
    assert out.depth(lambda step: step.name == "cz") == 2
    assert AerSimulator().run(out, shots=5).result().get_counts() == {"1": 5}


def test_a_swap_before_a_star_is_still_made_when_the_star_is_unrolled():
    circuit = QuantumCircuit(5)
    circuit.swap(0, 2)
    circuit.h(range(5))
    for centre in range(5):
        for other in range(centre + 1, 5):
            circuit.cp(0.3 * other, centre, other)
        circuit.h(centre)
    out = compile_circuit(circuit, make_target(line(5), entangler=CZGate), candidates=2).circuit
    assert Operator.from_circuit(out).equiv(Operator(circuit))


def test_a_result_that_lost_a_gate_is_not_returned(monkeypatch):
    target = make_target(line(2))

    def losing_a_gate(_, circuit):
        result = embed(circuit, target)
        del result.circuit.data[[step.name for step in result.circuit.data].index("sx")]
        return result

    module = importlib.import_module("graphdd_pulse.compiler.search.candidates")
    monkeypatch.setattr(module, "embed_quietly", losing_a_gate)
    with pytest.raises(VerificationError):
        compile_circuit(waiting([0], 4000), target)
