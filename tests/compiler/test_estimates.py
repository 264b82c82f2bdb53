"""The search's quick estimates against the whole error, and the gains that `compile` suggests."""

import math
import random
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate

from graphdd_pulse import compile_circuit, embed
from graphdd_pulse.compiler import compile_circuit as compiling
from graphdd_pulse.compiler.result import workings_of
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.search.placing.ground import Ground
from graphdd_pulse.compiler.search.placing.placer import Placer
from graphdd_pulse.compiler.search.placing.usage import usage_of_embedded
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from tests.devices import line, make_target, random_circuit
from tests.support import waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
# The estimates leave out what pulses can cancel.
ONLY_WHITE_NOISE = {"detuning_hz": 0, "drift_share": 0, "zz_hz": 0}


@pytest.mark.parametrize("seed", range(8))
def test_the_estimate_for_an_embedded_circuit_is_its_whole_error(seed):
    rng = random.Random(seed)
    target = make_target(line(5), t2_s=[rng.uniform(200e-6, 300e-6) for _ in range(5)])
    for name in ("ecr", "measure", "reset"):
        for _, entry in sorted(target[name].items()):
            entry.error = rng.uniform(0, 0.003)
    circuit = random_circuit(rng, target, line(5), dynamic=False)
    result = embed(circuit, target, **ONLY_WHITE_NOISE)
    model, usage = workings_of(result).model, usage_of_embedded(result)
    estimate = Placer(model, frozenset(), fractional=False).error_on(range(5), usage)
    report = result.report
    assert estimate == pytest.approx(report.whole_error - report.predicted_error, rel=0.02)


def rounds_of_feed_forward():
    circuit = QuantumCircuit(3, 2)
    circuit.h(0)
    for _ in range(4):
        circuit.cx([0, 1], [1, 2])
        circuit.measure(2, 0)
        with circuit.if_test((0, True)):
            circuit.x(2)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [
        one_hot_qft(5)[0],
        one_hot_qft(4)[0].remove_final_measurements(inplace=False),
        bernstein_vazirani(6)[0],
        rounds_of_feed_forward(),
        QuantumCircuit(2, 2).compose(CXGate()).compose(waiting([0, 1], 20, "us")),
    ],
    ids=["qft", "for an estimator", "bv", "feed-forward", "delays"],
)
def test_the_best_estimate_of_a_routing_is_near_the_whole_error_of_the_winner(circuit, monkeypatch):
    estimates, best_of = [], Ground.best_of

    def recorded(*arguments):
        estimates.append(best_of(*arguments))
        return estimates[-1]

    monkeypatch.setattr(Ground, "best_of", recorded)
    target = make_target(line(6))
    for name, error in (("ecr", 0.005), ("measure", 0.01)):
        for entry in target[name].values():
            entry.error = error
    options = {"candidates": 2, "protect_all": True, **ONLY_WHITE_NOISE}
    report = compile_circuit(circuit, target, **options).report
    least = min(estimate.error for estimate in estimates if estimate)
    assert least == pytest.approx(report.whole_error, rel=0.1)


@pytest.mark.parametrize(
    ("before", "after", "is_told"),
    [
        (0.2, 0.18, True),
        (0.2, 0.195, False),
        (20, 19.4, True),
        (20, 19.6, False),
        (0.2, 0.3, False),
    ],
)
def test_an_option_is_suggested_for_a_point_of_success_or_half_a_unit_of_error(
    before, after, is_told
):
    reports = [
        SimpleNamespace(whole_error=error, success_probability=math.exp(-error))
        for error in (after, before)
    ]
    assert compiling._is_worth_telling(*reports) == is_told


def test_measuring_early_is_suggested_with_the_error_that_it_gives():
    circuit, target, search = waiting([0], 40_000, width=2), make_target(line(2)), SearchOptions()
    circuit.sx(1)
    circuit.barrier(1)
    circuit.ecr(0, 1)
    circuit.delay(40_000, 0)
    circuit.measure_all()
    late, early = (embed(circuit, target, measure_early=is_on) for is_on in (False, True))
    gains = compiling.gains_on_offer(circuit, late, search)
    assert gains == {"measure_early": early.report.whole_error}
    assert compiling.gains_on_offer(circuit, early, search) == {}
