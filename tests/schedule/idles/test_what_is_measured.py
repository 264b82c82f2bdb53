"""Idles are weighed by the harm that their errors can do to a measured bit."""

import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, ECRGate
from qiskit.quantum_info import Statevector

from graphdd_pulse import embed
from graphdd_pulse.compiler.result import workings_of
from tests.devices import line, make_target

TARGET = make_target(line(3), entangler=CZGate)
UNSEEN = "dephasing there cannot change what is measured"


def waits_then(*gates):
    circuit = QuantumCircuit(3, 2)
    circuit.sx(0)
    circuit.delay(20_000, 0)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    return circuit


def pulses_on_0(circuit, target=TARGET, **options):
    return embed(circuit, target, qubits=[0], **options).report.pulses


MEASURE = "measure", 0, 0


@pytest.mark.parametrize(
    "gates",
    [
        [MEASURE],
        [("reset", 0)],
        [("x", 0), ("rz", Parameter("a"), 0), ("cz", 0, 1), MEASURE],
        [("sx", 0), ("sx", 0), MEASURE],
        [MEASURE, ("sx", 0)],
        [("sx", 0), ("reset", 0)],
        [("cz", 0, 1), ("measure", 1, 1)],
        [("sx", 0), ("rz", Parameter("a"), 0), ("sx", 0), ("measure", 1, 1)],
    ],
)
def test_an_idle_whose_phase_is_never_seen_gets_no_pulses(gates):
    circuit = waits_then(*gates)
    report = embed(circuit, TARGET, qubits=[0]).report
    assert report.pulses == 0
    assert 0 not in [row["qubit"] for row in report.worst_qubits]
    assert UNSEEN in [row["reason"] for row in report.skipped]
    assert pulses_on_0(circuit, protect_all=True) >= 2
    assert pulses_on_0(circuit, method="exact") >= 2


@pytest.mark.parametrize(
    "gates",
    [
        [],
        [("sx", 0), ("cz", 0, 1), ("measure", 1, 1)],
        [("sx", 0), MEASURE],
        [("sx", 0), ("rz", Parameter("a"), 0), ("sx", 0), MEASURE],
        [("sx", 0), ("cz", 0, 1), ("sx", 0), MEASURE],
        [("sx", 0), ("cz", 0, 1), ("reset", 0)],
    ],
)
def test_an_idle_whose_phase_may_be_seen_is_protected(gates):
    assert pulses_on_0(waits_then(*gates)) >= 2


def test_only_the_control_of_an_ecr_keeps_its_axis():
    for edges, pair, protected in (
        ([(0, 1), (1, 2)], (0, 1), False),
        ([(1, 0), (1, 2)], (1, 0), True),
    ):
        target = make_target(edges, entangler=ECRGate)
        assert bool(pulses_on_0(waits_then(("ecr", *pair), MEASURE), target)) == protected


@pytest.mark.parametrize(("gate", "is_seen"), [("sx", True), ("x", False), ("rz", False)])
def test_a_branch_can_show_a_phase_only_if_it_can_tilt_the_qubit(gate, is_seen):
    circuit = waits_then(("barrier",), ("measure", 1, 1))
    with circuit.if_test((1, True)):
        getattr(circuit, gate)(*[0.3] * (gate == "rz"), 0)
    circuit.measure(0, 0)
    assert bool(pulses_on_0(circuit)) is is_seen


def test_a_turn_in_a_branch_can_undo_what_would_hide_a_phase():
    circuit = waits_then(("sx", 0), ("measure", 1, 1))
    with circuit.if_test((1, True)):
        circuit.rz(math.pi / 2, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    assert pulses_on_0(circuit) >= 2


def test_a_tilted_axis_counts_by_the_square_of_its_sine():
    def dephasing(angle):
        turn = [("sx", 0), ("rz", math.pi + angle, 0), ("sx", 0), MEASURE]
        return embed(waits_then(*turn), TARGET, qubits=[]).report.error_by_cause["dephasing"]

    assert dephasing(0.4) / dephasing(math.pi / 2) == pytest.approx(math.sin(0.4) ** 2)


def test_an_unseen_idle_is_still_pulsed_for_a_neighbours_sake():
    circuit = waits_then(("barrier",), MEASURE, ("sx", 1), ("measure", 1, 1))
    front = QuantumCircuit(3, 2)
    front.sx(1)
    front.barrier()
    assert pulses_on_0(front.compose(circuit)) >= 2


@pytest.mark.parametrize("entangler", [CZGate, ECRGate])
def test_a_z_error_in_an_idle_of_no_weight_changes_no_count(entangler):
    """Against the state vector, on random circuits."""
    target, unseen = make_target(line(3), entangler=entangler), 0
    for seed in range(60):
        rng = random.Random(seed)
        before, after = QuantumCircuit(3), QuantumCircuit(3)
        for circuit, count in ((before, 25), (after, rng.randrange(8))):
            for _ in range(count):
                qubit, choice = rng.randrange(3), rng.randrange(4)
                if choice == 0:
                    circuit.append(entangler(), rng.choice(line(3)))
                elif choice == 1:
                    circuit.rz(rng.choice([math.pi, rng.random()]), qubit)
                else:
                    rng.choice([circuit.sx, circuit.sx, circuit.x])(qubit)
        before.sx(0)
        waiting = before.copy()
        waiting.delay(20_000, 0)
        whole = waiting.compose(after).measure_all(inplace=False)
        idles = workings_of(embed(whole, target)).decouplings[0].problem.idles
        (long,) = idles[(idles["qubit"] == 0) & (idles["end_dt"] - idles["start_dt"] >= 20_000)]
        if long["to_phase"] == 0:
            unseen += 1
            clean = Statevector(before.compose(after)).probabilities()
            before.rz(1.0, 0)
            assert np.allclose(Statevector(before.compose(after)).probabilities(), clean)
    assert unseen >= 10


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_finished_unmeasured_qubit_gets_no_pulses_and_no_credit(dynamic):
    circuit = waits_then(
        ("sx", 2), ("barrier",), ("delay", 20_000, 2), ("sx", 2), ("measure", 2, 0)
    )
    if dynamic:
        with circuit.if_test((0, True)):
            circuit.x(2)
    both, alone = (embed(circuit, TARGET, qubits=qubits).report for qubits in ([0, 2], [2]))
    assert (both.pulses, both.whole_error) == (alone.pulses, alone.whole_error)
    assert 0 not in [row["qubit"] for row in embed(circuit, TARGET, qubits=[]).report.worst_qubits]
    assert pulses_on_0(circuit, protect_all=True) >= 2
