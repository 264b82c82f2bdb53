import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.primitives import BaseSamplerV2

from calibration_store import Calibration
from graphdd_pulse import GraphDDError
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.scoring import expected_answer
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.support import aer_methods
from tests.simulation.benches import (
    MEASURE_DT,
    MEASURE_RESET,
    OPAQUE,
    assert_share,
    bench,
    echoes,
    line,
    sample,
)
from tests.support import waiting


def test_pubs_keep_their_shape_registers_shots_and_metadata():
    angle, low, high = Parameter("angle"), ClassicalRegister(1, "low"), ClassicalRegister(2, "high")
    circuit = QuantumCircuit(QuantumRegister(3), low, high, metadata={"run": 7})
    circuit.sx(0)
    circuit.rz(angle, 0)
    circuit.sx(0)
    circuit.cx(0, 1)
    circuit.x(2)
    circuit.measure([2, 1], [low[0], high[1]])
    sampler = bench(3)
    assert isinstance(sampler, BaseSamplerV2)
    swept, plain = sampler.run([(circuit, [[[0.0], [math.pi]]], 9), waiting([1], 10)]).result()
    assert swept.data.shape == (1, 2)
    assert [swept.data.high.get_counts((0, i)) for i in (0, 1)] == [{"10": 9}, {"00": 9}]
    assert swept.data.low.get_counts() == {"1": 18}
    assert swept.metadata == {"shots": 9, "circuit_metadata": {"run": 7}}
    assert plain.data.c.get_counts() == {"1": 1024}


def test_a_seed_fixes_the_series_of_runs_and_runs_differ():
    def series(seed):
        sampler = NoisySampler(line(4), seed=seed)
        return [sample(sampler, waiting([0, 1, 3], 40_000), 60) for _ in range(2)]

    assert np.array_equal(series(1), series(1))
    assert not np.array_equal(*series(1))
    assert not np.array_equal(series(1), series(2))


def test_qubits_that_do_not_meet_are_independent_however_many():
    circuit = QuantumCircuit(120, 60)
    for qubit in range(0, 120, 2):
        circuit.sx(qubit)
        echoes(circuit, qubit, 20_000, 0 if qubit < 60 else 20)
        circuit.sx(qubit)
        circuit.measure(qubit, qubit // 2)
    bits = sample(bench(120, rms_hz=1e6, zz_hz=1e5), circuit, 500)
    assert_share((bits[:, :29] ^ bits[:, 1:30]).ravel(), 0.5)
    assert bits[:, 30:].all()


def test_each_qubit_has_its_own_pulse_errors():
    circuit = QuantumCircuit(3, 3)
    for _ in range(8):
        circuit.x(range(3))
        circuit.rz(math.pi, 2)
    circuit.measure(range(3), range(3))
    errors = {"angle_rad": [math.pi / 8, 0, 0], "axis_rad": {0: 0, 1: 0.3, 2: math.pi / 8}}
    assert sample(bench(3, **errors), circuit, 20).tolist() == [[True, False, True]] * 20


def test_the_later_of_two_measurements_keeps_the_clbit():
    circuit = QuantumCircuit(3, 1)
    circuit.x(2)
    circuit.measure([2, 0], [0, 0])
    assert not sample(bench(3), circuit, 10).any()


def test_a_chain_too_long_for_a_state_vector_follows_the_closed_form():
    bits = sample(bench(30, zz_hz=50e3), waiting(range(30), 5000), 60)
    assert_share(bits[:, 1:-1:3].ravel(), (1 + math.cos(math.pi * 50e3 * 5e-6) ** 2) / 2)


def test_both_of_aers_methods_agree(monkeypatch):
    circuit = QuantumCircuit(9, 9)
    circuit.sx(0)
    for qubit in range(8):
        circuit.cx(qubit, qubit + 1)
    circuit.barrier()
    circuit.measure(range(9), range(9))
    shares = []
    for limit in (12, 1):
        monkeypatch.setattr(aer_methods, "_SURELY_QUICKER_QUBITS", limit)
        bits = sample(bench(9, t1_s=60e-6, zz_hz=60e3, cx=0.02), circuit, 500)
        shares.append([bits.all(axis=1).mean(), (~bits).all(axis=1).mean()])
    assert shares[0] == pytest.approx(shares[1], abs=0.1)
    assert shares[0][0] < shares[0][1] - 0.1  # T1 takes from the ones


def test_a_wide_entangled_circuit_is_refused_before_it_runs(monkeypatch):
    monkeypatch.setattr(aer_methods, "_MOST_BOND", 16)
    rng, circuit = np.random.default_rng(0), QuantumCircuit(24, 24)
    for layer in range(60):
        for qubit in range(24):
            circuit.rz(rng.uniform(0, 6), qubit)
            circuit.sx(qubit)
        for qubit in range(layer % 2, 23, 2):
            circuit.cx(qubit, qubit + 1)
    circuit.measure(range(24), range(24))
    with pytest.raises(GraphDDError, match="entangles 24 qubits"):
        bench(24).run([circuit])


def test_measure_reset_does_both_and_an_unknown_gate_is_refused():
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.append(MEASURE_RESET, [0], [0])
    circuit.measure(0, 1)
    assert sample(bench(1), circuit, 1).tolist() == [[True, False]]
    assert expected_answer(circuit) == "01"
    circuit.append(OPAQUE, [0])
    with pytest.raises(GraphDDError, match="xslow is none of"):
        bench(1).run([circuit])


def coin(width=2):
    circuit = QuantumCircuit(width, 3)
    circuit.sx(0)
    circuit.measure(0, 0)
    return circuit


def test_feed_forward_acts_on_the_bit_as_it_was_read():
    circuit = coin()
    circuit.measure(0, 2)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    bits = sample(bench(2, measure=0.1), circuit, 1000)
    assert_share(bits[:, 0] ^ bits[:, 1], 0.1)
    assert_share(bits[:, 0] ^ bits[:, 2], 2 * 0.1 * 0.9)


@pytest.mark.parametrize("with_loop", [False, True])
def test_a_barrier_waits_for_the_latency_and_the_longest_branch(with_loop):
    circuit = coin(3)
    if with_loop:
        with circuit.for_loop(range(2)):
            circuit.x(1)
    circuit.sx(2)
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.delay(3000, 0)
    circuit.barrier()
    circuit.sx(2)
    circuit.measure(2, 1)
    wait_s = (MEASURE_DT + 3000) * 1e-9 + 460e-9 + 72e-9
    bits = sample(bench(3, fixed_hz=[0, 0, 2.5 / wait_s]), circuit, 200)
    assert_share(bits[:, 0], 0.5)
    assert not bits[:, 1].any()


def test_switches_loops_stores_and_nested_branches_run():
    circuit = coin()
    circuit.store(circuit.clbits[1], circuit.clbits[0])
    seen = expr.logic_and(circuit.clbits[0], circuit.clbits[1])
    with circuit.for_loop(range(3)):
        circuit.x(1)
    with circuit.switch(circuit.cregs[0]) as case, case(3), circuit.if_test(seen):
        circuit.x(1)
        circuit.measure(0, 2)
    circuit.measure(1, 1)
    counts = bench(2).run([circuit], shots=40).result()[0].data.c.get_counts()
    assert counts.keys() == {"010", "101"}


def test_what_cannot_be_timed_or_run_is_refused():
    looping, boxed, counting = coin(), coin(), coin()
    counting.add_var("count", 1)
    with looping.while_loop((0, 1)):
        looping.measure(0, 0)
    with boxed.box():
        boxed.x(0)
    reasons = ("while_loop", "box", "variables")
    for circuit, reason in zip((looping, boxed, counting), reasons, strict=True):
        with pytest.raises(GraphDDError, match=reason):
            bench(2).run([circuit])


def test_bad_input_is_named():
    sampler, circuit = bench(2), QuantumCircuit(2)
    circuit.h(0)
    circuit.rz(Parameter("angle"), 1)
    other = Calibration(snapshot_from_backend(line(3)))
    for call, message in (
        (lambda: sampler.run([(circuit, [1.0])]), "transpile it first"),
        (lambda: sampler.run([circuit]), "not a Sampler PUB"),
        (lambda: sampler.run([QuantumCircuit(ClassicalRegister(1, "shape"))]), "rename it"),
        (lambda: sampler.run(coin()), "list of PUBs"),
        (lambda: sampler.run([coin()], shots=0), "shots must be"),
        (lambda: sampler.run([(coin(), None, 10**9)]), "shots must be"),
        (lambda: NoisySampler(line(2), seed=-1), "seed"),
        (lambda: NoisySampler(line(2), detuning_hz=math.nan), "detuning_hz"),
        (lambda: NoisySampler(line(2), drift_share={1: 2}), "drift_share of qubit 1"),
        (lambda: NoisySampler(line(2), calibration="store.db"), "must be a Calibration"),
        (lambda: NoisySampler(line(2), calibration=other), "does not fit"),
    ):
        with pytest.raises(GraphDDError, match=message):
            call()
