import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import hellinger_fidelity

from graphdd_pulse import GraphDDError
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.scoring import expected_answer, expected_outcome, fidelity, score
from graphdd_pulse.support import aer_methods
from tests.support import waiting


def test_success_and_selectivity_with_their_errors():
    scored = score({"1 01": 8000, "0 01": 1000, "1 11": 600, "0 00": 400}, "101")
    assert (scored.shots, scored.success_probability, scored.selectivity) == (10_000, 0.8, 3)
    assert scored.success_probability_error == pytest.approx(0.004, rel=1e-3)
    assert scored.selectivity_error == pytest.approx(math.sqrt(9 / 8000) / math.log(2))
    assert scored.cells() == ("0.8000 ± 0.0040", "3.00 ± 0.05")


@pytest.mark.parametrize(
    ("answer", "bound", "cell"), [("1", "lower", "> 6.00"), ("0", "upper", "< -6.00")]
)
def test_a_count_of_zero_gives_a_finite_bound(answer, bound, cell):
    scored = score({"1": 64, "0": 0}, answer)
    assert (scored.selectivity_bound, scored.cells()[1]) == (bound, cell)
    assert scored.success_probability_error > 0


def test_free_bits_are_summed_over():
    scored = score({"10": 4, "11": 4, "00": 1, "01": 1}, "1x")
    assert (scored.success_probability, scored.selectivity) == (0.8, 2)


@pytest.mark.parametrize("answer", ["", "xx", "12", "0b1", "101", 11])
def test_a_bad_answer_is_refused(answer):
    with pytest.raises(GraphDDError, match="answer"):
        score({"11": 1}, answer)
    with pytest.raises(GraphDDError, match="answer"):
        expected_answer(waiting([0, 1], 10), answer)


@pytest.mark.parametrize(("circuit", "answer"), [bernstein_vazirani(40), one_hot_qft(6)])
def test_the_ideal_answer_is_found(circuit, answer):
    assert expected_answer(circuit) == answer


def test_the_ideal_answer_lists_the_last_register_first_and_ignores_padding():
    low, high = ClassicalRegister(1), ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(150), low, high)
    circuit.delay(8, circuit.qubits)
    circuit.x(140)
    circuit.measure(140, low[0])
    with circuit.if_test((low, 1)):
        circuit.x(3)
    circuit.measure(3, high[0])
    assert expected_answer(circuit) == "011"


def test_circuits_with_no_answer_to_find_are_refused(monkeypatch):
    monkeypatch.setattr(aer_methods, "_MOST_BOND", 8)
    fair, unbound, wide = QuantumCircuit(1), QuantumCircuit(1), quantum_volume(24, seed=0)
    fair.h(0)
    unbound.rx(Parameter("angle"), 0)
    for circuit, reason in ((fair, "no single"), (unbound, "unbound"), (wide, "entangles over")):
        with pytest.raises(GraphDDError, match=reason):
            expected_answer(circuit.measure_all(inplace=False))
    with pytest.raises(GraphDDError, match="measures nothing"):
        expected_answer(QuantumCircuit(1, 1), "0")


def test_fidelity_is_hellingers_and_its_error_is_the_spread_of_repeats():
    ideal, noisy = {"00": 0.5, "11": 0.5}, {"00": 0.5, "11": 0.3, "01": 0.2}
    draws = np.random.default_rng(0).multinomial(1000, list(noisy.values()), 300)
    counts = [dict(zip(noisy, draw.tolist(), strict=True)) for draw in draws]
    values, errors = np.array([fidelity(sample, ideal) for sample in counts]).T
    assert values == pytest.approx([hellinger_fidelity(sample, ideal) for sample in counts])
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_the_ideal_distribution_is_found_unless_it_is_too_wide(monkeypatch):
    monkeypatch.setattr("graphdd_pulse.scoring._DYNAMIC_SHOTS", 3000)
    circuit = QuantumCircuit(2, 2)
    circuit.ry(np.pi / 3, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    assert expected_outcome(circuit, None) == pytest.approx({"00": 0.75, "11": 0.25}, abs=0.02)
    monkeypatch.setattr("graphdd_pulse.scoring._DISTRIBUTION_SHOTS", 1000)
    wide = QuantumCircuit(10)
    wide.ry(1.5, range(10))
    with pytest.raises(GraphDDError, match="too many outcomes"):
        expected_outcome(wide.measure_all(inplace=False), None)
