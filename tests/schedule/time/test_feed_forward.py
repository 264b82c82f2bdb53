"""An `if` on the device's clock: after its measurement and the latency, on its own qubits."""

import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator

from calibration_store import CalibrationStore, TunedValue
from calibration_store.values import Slot
from graphdd_pulse import (
    GraphDDError,
    VerificationError,
    compile_circuit,
    embed,
    snapshot_from_backend,
    verify,
)
from graphdd_pulse.simulation import NoisySampler
from tests.devices import line, make_target
from tests.support import backend

TARGET = make_target(line(4), entangler=CZGate)  # dt is 1 ns, and a measurement takes 800


def turned_by_feed_forward(rounds=3, waiting=(1, 2)):
    """The waiting qubits are each turned by π if qubit 0 reads 1, which it always does."""
    circuit = QuantumCircuit(4, 1 + len(waiting))
    circuit.x(0)
    circuit.sx(waiting)
    circuit.barrier(0, *waiting)
    for _ in range(rounds):
        circuit.measure(0, 0)
        with circuit.if_test((0, True)):
            circuit.rz(math.pi, waiting)
    circuit.sx(waiting)
    circuit.measure(waiting, range(1, 1 + len(waiting)))
    return circuit


def spans(result, name):
    return [(op.start_dt, op.end_dt) for op in result.timeline.operations if op.name == name]


@pytest.mark.parametrize(("latency_s", "wait_dt"), [(None, 460), (0, 0), (1e-6, 1000)])
def test_a_branch_starts_a_latency_after_its_measurement(latency_s, wait_dt):
    result = embed(turned_by_feed_forward(1), TARGET, feed_forward_latency=latency_s)
    assert spans(result, "if_else") == [(832 + wait_dt, 904 + wait_dt)]
    assert result.timeline.cuts_dt == ()
    source = "default" if latency_s is None else "given"
    assert result.report.feed_forward == {"latency_ns": wait_dt, "source": source}
    assert f"latency: {wait_dt} ns ({source})" in str(result)


def test_the_option_overrides_the_stores_latency(tmp_path):
    fez, circuit = backend("fake_fez"), turned_by_feed_forward()
    with CalibrationStore(tmp_path / "lab.db") as store:
        store.add(snapshot_from_backend(fez))
        for day, qubit, latency_s in ((1, 5, 9e-7), (2, 0, 2e-7)):
            value = TunedValue(latency_s, "measured", f"2026-01-0{day}")
            store.set_tuned("fake_fez", noise={Slot("latency_s", (qubit,)): value})
        reports = [
            embed(circuit, fez, store=store, feed_forward_latency=s).report for s in (None, 0)
        ]
    assert [report.feed_forward["latency_ns"] for report in reports] == [200, 0]
    with pytest.raises(GraphDDError, match="such as 460e-9, got 460"):
        embed(circuit, fez, feed_forward_latency=460)


def test_branches_on_one_bit_run_together_and_hold_only_their_own_qubits():
    circuit, body = QuantumCircuit(4, 3), QuantumCircuit(2)
    body.x(0)
    circuit.measure(0, 0)
    for qubit in (1, 2):
        circuit.if_test((0, True), body, [qubit, 3], [])
    circuit.sx([3] * 40)
    circuit.measure([1, 2], [1, 2])
    result = embed(circuit, TARGET)
    assert spans(result, "if_else") == [(1260, 1364)] * 2
    assert result.report.duration_dt == 1364 + 800
    verify(circuit, result.circuit, TARGET)


@pytest.mark.parametrize("method", ["calibrated", "exact"])
def test_one_idle_runs_through_measurement_wait_and_turn(method):
    circuit = turned_by_feed_forward(waiting=[1])
    result = embed(circuit, TARGET, method=method)
    (idle,) = [idle for idle in result.timeline.idles if not idle.quiet]
    assert (idle.end_dt - idle.start_dt, len(idle.pulse_starts_dt)) == (3 * (1260 + 72), 6)
    assert result.report.z_left < 0.07  # only the branches themselves are bare
    assert verify(circuit, result.circuit, TARGET).z_left == pytest.approx(result.report.z_left)
    assert not result.circuit.num_stretches


@pytest.mark.parametrize("seed", range(20))
def test_the_operator_is_the_same_whichever_branches_are_taken(seed):
    rng, circuit = random.Random(seed), QuantumCircuit(4, 2)
    circuit.sx([1, 2, 3])
    for _ in range(5):
        circuit.measure(0, clbit := rng.randrange(2))
        for _ in range(rng.randrange(3)):
            with circuit.if_test((clbit, True), label=str(rng.random() < 0.5)):
                for qubit in rng.sample([1, 2, 3], 2):
                    gate = rng.choice(["rz"] * 4 + ["x", "sx"])
                    getattr(circuit, gate)(*[rng.random()] * (gate == "rz"), qubit)
        circuit.cz(*rng.choice([(1, 2), (2, 3)]))

    def operator(dynamic):
        plain = QuantumCircuit(dynamic.qubits, global_phase=dynamic.global_phase)
        for step in dynamic.data:
            if step.name == "if_else" and step.label == "True":
                for inner in step.operation.blocks[0].data:
                    plain.append(inner)
            elif step.is_standard_gate():
                plain.append(step)
        return Operator(plain)

    result = embed(circuit, TARGET, protect_all=True, protect_feed_forward=seed % 2 == 1)
    assert result.report.pulses == verify(circuit, result.circuit, TARGET).pulses > 0
    assert operator(result.circuit) == operator(circuit)


def test_the_verifier_refuses_a_turn_between_the_pulses_of_a_pair():
    def with_pulses(before, after):
        circuit = QuantumCircuit(4, 1)
        circuit.sx(1)
        for count in (before, None, after):
            if count is None:
                with circuit.if_test((0, True)):
                    circuit.rz(1, 1)
            elif count:
                circuit.x([1] * count)
        return circuit

    assert verify(with_pulses(0, 0), with_pulses(2, 2), TARGET).pulses == 4
    with pytest.raises(VerificationError, match="no longer the same operation"):
        verify(with_pulses(0, 0), with_pulses(1, 1), TARGET)


def test_the_verifier_refuses_a_shortened_delay_and_a_condition_on_an_older_result():
    def built(delay_dt=500, is_late=True):
        circuit = QuantumCircuit(4, 1)
        circuit.delay(delay_dt, 2)
        for is_turn in (not is_late, is_late):
            if is_turn:
                with circuit.if_test((0, True)):
                    circuit.x(1)
            else:
                circuit.measure(0, 0)
        return circuit

    with pytest.raises(VerificationError, match="cut short"):
        verify(built(), built(delay_dt=499), TARGET)
    with pytest.raises(VerificationError, match="classical bit"):
        verify(built(), built(is_late=False), TARGET)


def test_measurements_that_ibm_may_group_start_together():
    circuit = QuantumCircuit(4, 3)
    circuit.sx([0, 1, 2])
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.x(1)
    circuit.measure([1, 2], [1, 2])
    starts_dt = {
        op.qubits[0]: op.start_dt
        for op in embed(circuit, TARGET).timeline.operations
        if op.name == "measure"
    }
    assert starts_dt[0] == starts_dt[2] < starts_dt[1]


def test_a_qubit_stays_quiet_through_a_reset_by_feed_forward():
    circuit = QuantumCircuit(4, 1)
    circuit.sx(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.x(0)
    circuit.delay(20_000, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    assert embed(circuit, TARGET).report.idles == 0


@pytest.mark.parametrize("true_latency_s", [0, 460e-9, 2e-6])
def test_stretched_trains_cancel_z_and_zz_at_any_latency(true_latency_s):
    circuit = turned_by_feed_forward(rounds=1)
    result = embed(circuit, TARGET, protect_feed_forward=True, method="exact")
    assert result.report.feed_forward_pulses == 4
    assert result.circuit.num_stretches == 2
    found = verify(circuit, result.circuit, TARGET, feed_forward_latency=true_latency_s)
    assert max(found.z_left, found.zz_left) < 0.14


def test_no_stretch_holds_more_pulses_than_the_measurement_alone_has_room_for():
    options = {"feed_forward_latency": 1e-4, "max_idle": 2e-6, "protect_feed_forward": True}
    result = embed(turned_by_feed_forward(rounds=1), TARGET, **options)
    assert result.report.pulses * 32 > 2 * 800
    assert not result.circuit.num_stretches


def test_the_simulator_takes_the_latency_as_noise_and_runs_stretches():
    fez, circuit = backend("fake_fez"), turned_by_feed_forward(rounds=6, waiting=[2])
    noise = {"detuning_hz": 40e3, "seed": 1}

    def success(true_latency_s, **options):
        sampler = NoisySampler(fez, feed_forward_latency=true_latency_s, **noise)
        (result,) = sampler.run([embed(circuit, fez, **options).circuit], shots=300).result()
        return np.mean(result.data.c.slice_bits(1).array)

    assert success(460e-9) > 0.8
    assert success(3e-6) < success(3e-6, protect_feed_forward=True) - 0.1


@pytest.mark.filterwarnings("ignore:.*already embedded")
def test_an_embedded_circuit_is_left_as_it_is_whatever_latency_it_was_made_for():
    out = embed(turned_by_feed_forward(), TARGET, feed_forward_latency=1e-6).circuit
    assert embed(out, TARGET).circuit == out


def test_measure_2_is_used_in_mid_circuit_only_on_request_and_only_where_it_gains():
    heron, circuit = backend("fake_pittsburgh"), QuantumCircuit(6, 6)
    circuit.h(range(6))
    circuit.barrier()
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.z(range(1, 6))
    circuit.h(range(1, 6))
    circuit.measure(range(1, 6), range(1, 6))
    plain, fast = (compile_circuit(circuit, heron, fast_measure=on) for on in (False, True))
    assert "measure_2" not in plain.circuit.count_ops()
    assert (fast.circuit.count_ops()["measure_2"], fast.circuit.count_ops()["measure"]) == (1, 5)
    assert fast.report.whole_error < plain.report.whole_error

    alone = QuantumCircuit(156, 1)  # nothing waits, so a worse readout is all that it would bring
    errors = heron.target["measure_2"], heron.target["measure"]
    (qubit,) = max(errors[0], key=lambda at: errors[0][at].error - errors[1][at].error)
    alone.measure([qubit] * 2, [0] * 2)
    assert "measure_2" not in compile_circuit(alone, heron, fast_measure=True).circuit.count_ops()


def test_the_command_says_when_measure_2_would_gain(command, tmp_path):
    source = tmp_path / "a.qasm"
    rounds = "barrier q; c[0] = measure q[0]; if (c[0]) { z q[1]; z q[2]; z q[3]; }" * 6
    source.write_text(f"OPENQASM 3; qubit[4] q; bit[4] c; h q; {rounds} h q; c = measure q;")
    words = "compile", source, "-b", "fake_pittsburgh", "-o", tmp_path / "a.qpy"
    assert "--fast-measure would raise" in command(*words).stdout
    shown = command(*words, "--fast-measure", "--feed-forward-latency-ns", 300).stdout
    assert "--fast-measure would" not in shown
    assert "300 ns (given)" in shown
