"""`--compare` on circuits with no single answer and on dynamic ones, and its verdict."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical import expr

from graphdd_pulse import GraphDDWarning, load_backend
from graphdd_pulse.runtime import prepare, submit
from graphdd_pulse.schedule.time.replay import replay
from tests.runtime.samples import turning
from tests.support import backend


def two_rounds():
    """Qubit 2 waits in superposition through two rounds of feed-forward. It reads 11x."""
    circuit = QuantumCircuit(3, 3, name="rounds")
    circuit.sx(2)
    circuit.barrier()
    for _ in range(2):
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.x(1)
    circuit.barrier()
    circuit.sx(2)
    circuit.x(1)
    circuit.measure([1, 2], [1, 2])
    return circuit


def test_each_parameter_set_is_scored_by_its_answer_or_else_by_fidelity(ibm, command):
    sent = submit((turning(), [[0, 0], [np.pi / 2, 0]]), load_backend("ibm_manila"), compare=True)
    one_answer, two = sent.counts()[:2]
    assert (one_answer["success_probability"], "fidelity" in one_answer) == (1, False)
    assert (two["expected"], "success_probability" in two) == (None, False)
    assert [two["fidelity"], two["best_fidelity"]] == pytest.approx([1, 1], abs=1e-3)
    verdicts = [
        line for line in command("results", "job1").stdout.splitlines() if "That is" in line
    ]
    assert verdicts == [
        "turning, a=0, b=0: with GraphDD, the success probability is 1.000. That is",
        "turning, a=1.5708, b=0: with GraphDD, the fidelity is 1.000. That is",
    ]


def test_the_verdict_comes_first_and_heeds_the_error(ibm, command, source):
    right_shots = iter([60, 82, 80, 99])

    def measure(_, __, shots):
        return {"c": np.outer(np.arange(shots) < next(right_shots), [True, True, False])}

    ibm.measure = measure
    command("submit", source, "-b", "ibm_manila", "--compare", "--shots", 100)
    assert command("results", "job1").stdout.strip().splitlines()[:4] == [
        "entangling: with GraphDD, the success probability is 0.800. That is",
        "  better than no DD (+0.200 ± 0.064)",
        "  not clearly different from standard DD (-0.020 ± 0.056)",
        "  worse than Qiskit's level 3 (-0.190 ± 0.043)",
    ]


def test_on_a_device_the_rivals_of_a_dynamic_circuit_get_the_stretched_xx(ibm):
    device = load_backend("ibm_manila")
    none, standard, _, level_3 = prepare(two_rounds(), device, compare=True).circuits
    assert none.num_stretches == 0
    for circuit in (standard, level_3):
        (waiting,) = (
            s.qubits
            for s in circuit.get_instructions("measure")
            if s.clbits[0] == circuit.clbits[2]
        )
        pulses = [s for s in circuit.get_instructions("x") if s.qubits == waiting]
        assert (len(pulses), circuit.num_stretches) == (4, 4)
        lengths = [s.params[0] for s in circuit.get_instructions("delay") if s.qubits == waiting]
        assert lengths[:3] == [lengths[0], expr.mul(lengths[0], 2), lengths[0]]
        timed = replay(circuit, device)
        first, second = [op.start_dt for op in timed if op.name == "measure"][:2]
        on = (circuit.find_bit(waiting[0]).index,)
        flips = [op.start_dt for op in timed if (op.name, op.qubits) == ("x", on)]
        assert first <= flips[0] < flips[1] < second <= flips[2]
    assert qasm3.dumps(standard).count("barrier") == 6


def test_on_a_fake_backend_they_get_a_fixed_xx_and_a_warning():
    with pytest.warns(GraphDDWarning, match="XX of fixed length"):
        prepared = prepare(two_rounds(), backend("fake_manila"), shots=300, compare=True)
    assert [row["pulses"] > 0 for row in prepared.summary["circuits"]] == [False, True, True, True]
    assert all(0.7 < entry["fidelity"] < 1 for entry in prepared.send().counts())
