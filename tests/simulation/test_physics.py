"""The noise against closed forms, and against a master equation solved apart."""

import math
from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli
from scipy.linalg import expm

from graphdd_pulse.schedule.time.replay import replay
from graphdd_pulse.simulation.noise.dephasing import CORRELATION_TIMES_S, respond
from tests.simulation.benches import (
    JOINT_DT,
    MEASURE_DT,
    X_DT,
    assert_share,
    bench,
    echoes,
    line,
    sample,
)

LONE_SHOTS = 40_000


def ramsey(length_dt, pulses=0, *, width=1, angle=0.0):
    """Qubit 0 gives 1 with the probability (1 + cos(phase + angle)) / 2."""
    circuit = QuantumCircuit(width, 1)
    circuit.sx(0)
    echoes(circuit, 0, length_dt, pulses)
    circuit.rz(angle, 0)
    circuit.sx(0)
    if pulses % 2:
        circuit.x(0)
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("detuning_hz", [17e3, -17e3])
def test_a_fixed_detuning_has_its_sign(detuning_hz):
    bits = sample(bench(1, fixed_hz=[detuning_hz]), ramsey(10_000, angle=1.0), LONE_SHOTS)
    assert_share(bits, (1 + math.cos(1 - math.tau * detuning_hz * 10e-6)) / 2)


def test_an_rms_detuning_gives_a_gaussian_ramsey_decay_that_an_echo_undoes():
    sampler = bench(1, rms_hz=10e3)
    coherence = math.exp(-((math.tau * 10e3 * 20e-6) ** 2) / 2)
    assert_share(sample(sampler, ramsey(20_000), LONE_SHOTS), (1 + coherence) / 2)
    assert sample(sampler, ramsey(20_000, 1), 1000).all()


@pytest.mark.parametrize("drift_share", [0, 0.2, 1])
@pytest.mark.parametrize("t1_s", [1e6, 200e-6, 60e-6])
def test_an_echo_decays_to_one_over_e_at_t2(t1_s, drift_share):
    sampler = bench(1, t1_s=t1_s, t2_s=100e-6, drift_share=drift_share)
    assert_share(sample(sampler, ramsey(100_000, 1), LONE_SHOTS), (1 + 1 / math.e) / 2)


@pytest.mark.parametrize("t2_s", [100e-6, 300e-6])
def test_a_t2_of_twice_t1_or_more_leaves_t1_and_a_tenth_of_the_exponent(t2_s):
    sampler = bench(1, t1_s=50e-6, t2_s=t2_s, drift_share=0)
    coherence = math.exp(-1 - 0.1 * 100e-6 / t2_s)
    assert_share(sample(sampler, ramsey(100_000, 1), LONE_SHOTS), (1 + coherence) / 2)


@pytest.mark.parametrize("pulses", [0, 2, 50])
def test_no_pulse_removes_white_dephasing(pulses):
    bits = sample(bench(1, t2_s=100e-6, drift_share=0), ramsey(50_000, pulses), LONE_SHOTS)
    assert_share(bits, (1 + math.exp(-0.5)) / 2)


@pytest.mark.parametrize(
    ("error", "phase", "adds"),
    [("angle_rad", 0, 1), ("angle_rad", math.pi, 0), ("axis_rad", 0, 0), ("axis_rad", math.pi, 1)],
)
def test_an_angle_error_adds_up_in_xx_and_an_axis_error_in_xpxm(error, phase, adds):
    circuit = QuantumCircuit(1, 1)
    for _ in range(50):
        circuit.x(0)
        circuit.rz(-phase, 0)
        circuit.x(0)
        circuit.rz(phase, 0)
    circuit.measure(0, 0)
    bits = sample(bench(1, **{error: 0.02}), circuit, LONE_SHOTS)
    assert_share(bits, adds * math.sin(100 * 0.02 / 2) ** 2)


@pytest.mark.parametrize("pulses", [2, 8, 200])
def test_pulse_trains_filter_a_one_over_f_spectrum(pulses):
    def variance(count, length):
        edges = np.array([0, *(np.arange(count) + 0.5) / count, 1]) * length
        jumps = np.diff([0, *(-1.0) ** np.arange(count + 1), 0])
        lags = abs(edges[:, None] - edges)
        return jumps @ (lags**2 * np.log(lags + (lags == 0))) @ jumps

    length = math.sqrt(pulses)  # in T2
    coherence = math.exp(-variance(pulses, length) / variance(1, 1.0))
    circuit = ramsey(round(100_000 * length), pulses)
    sampler = bench(1, t2_s=100e-6, drift_share=1)
    assert_share(sample(sampler, circuit, LONE_SHOTS), (1 + coherence) / 2)


def test_the_response_is_the_double_integral_of_the_correlation():
    weights = np.random.default_rng(0).integers(-1, 2, 11)
    fine = np.repeat(weights, 100) * 1e-9
    lags_s = abs(np.subtract.outer(*[np.arange(len(fine))] * 2)) * 1e-9
    expected = sum(fine @ np.exp(-lags_s / time_s) @ fine for time_s in CORRELATION_TIMES_S)
    assert respond([100e-9] * 11, weights).variance_s2 == pytest.approx(expected, rel=1e-3, abs=0)


def test_drift_is_remembered_from_one_idle_to_the_next():
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.delay(50_000, 0)
    circuit.sx([0, 0])  # an echo that the simulator does not see as a pulse
    circuit.delay(50_000, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    sampler = bench(1, t2_s=100e-6, drift_share=1)
    assert_share(sample(sampler, circuit, LONE_SHOTS), (1 - 1 / math.e) / 2)


def test_an_excited_qubit_decays_and_so_does_one_that_pulses_keep_excited():
    sampler, survival = bench(1, t1_s=100e-6), math.exp(-0.5)
    for second_pulse, expected in ((False, survival), (True, 1 - survival)):
        circuit = QuantumCircuit(1, 1)
        circuit.x(0)
        circuit.delay(50_000, 0)
        if second_pulse:
            circuit.x(0)
        circuit.measure(0, 0)
        assert_share(sample(sampler, circuit, LONE_SHOTS), expected)


@pytest.mark.parametrize("t1_s", [1e6, 20e-6])
def test_pulses_have_the_planted_error_with_t1_counted_once(t1_s):
    bits = sample(bench(1, t1_s=t1_s, x_error=1e-3), ramsey(400 * X_DT, 400), LONE_SHOTS)
    # Of an average error e, T1 takes t/3T1. It shrinks the equator by 3/2 of that, the rest by 2.
    share = X_DT * 1e-9 / (3 * t1_s)
    assert_share(bits, (1 + (1 - 1.5 * share - 2 * (1e-3 - share)) ** 400) / 2)


def test_a_two_qubit_gate_has_its_reported_error_with_t1_counted_once():
    circuit = QuantumCircuit(2, 2)
    circuit.x([0, 1])
    for _ in range(10):
        circuit.cz(0, 1)
    circuit.measure([0, 1], [0, 1])
    bits = sample(bench(2, t1_s=30e-6, cz=0.05), circuit, 2000)
    assert_share(bits.all(axis=1), 0.25 + 0.75 * (1 - 0.05 * 4 / 3) ** 10)


def test_a_misread_qubit_keeps_its_state_and_decays_while_it_is_read():
    circuit = QuantumCircuit(1, 3)
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.measure(0, 1)
    circuit.reset(0)
    circuit.measure(0, 2)
    bits = sample(bench(1, t1_s=10e-6, measure=0.1), circuit, LONE_SHOTS)
    assert_share(bits[:, 0], 0.1 + 0.8 * math.exp(-X_DT / 2 / 10_000))
    assert_share(bits[:, 1], 0.1 + 0.8 * math.exp(-(MEASURE_DT + X_DT / 2) / 10_000))
    assert_share(bits[:, 2], 0.1)


@pytest.mark.parametrize(
    ("probe_pulses", "neighbour_pulses", "left"), [(0, 0, 1), (2, 2, 1), (2, 0, 0), (2, 4, 0)]
)
def test_zz_survives_aligned_pulses_only(probe_pulses, neighbour_pulses, left):
    circuit = ramsey(8000, probe_pulses, width=2)
    circuit.sx(1)
    echoes(circuit, 1, 8000, neighbour_pulses)
    bits = sample(bench(2, zz_hz=100e3), circuit, 600)
    assert_share(bits, (1 + math.cos(math.pi * 100e3 * 8e-6 * left)) / 2)


def test_zz_too_small_to_write_out_still_adds_up():
    circuit = QuantumCircuit(3, 1)
    circuit.sx(0)
    circuit.delay(200 * JOINT_DT, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    circuit.delay(X_DT, 1)
    for _ in range(200):  # 0.004 rad each
        circuit.cz(1, 2)
    bits = sample(bench(3, zz_hz=1300), circuit, 600)
    assert_share(bits, (1 + math.cos(math.pi * 1300 * 200e-6)) / 2)


def test_an_unused_neighbour_is_left_out():
    circuit = ramsey(5000, width=2)
    circuit.delay(5000, 1)
    assert sample(bench(2, zz_hz=100e3), circuit, 100).all()


@pytest.mark.parametrize(
    ("name", "qubits", "pulses", "left"),
    [
        ("ecr", (1, 2), 0, 0),
        ("ecr", (1, 2), 1, 1),
        ("cx", (1, 2), 1, 1),
        ("ecr", (2, 1), 1, 0),
        ("cz", (1, 2), 0, 1),
        ("cz", (1, 2), 1, 0),
        ("measure", (1, 1), 0, 1),
    ],
)
def test_zz_with_a_busy_neighbour(name, qubits, pulses, left):
    circuit = QuantumCircuit(3, 2).compose(ramsey(JOINT_DT, pulses, width=3))
    circuit.delay(X_DT, [1, 2])
    getattr(circuit, name)(*qubits)
    bits = sample(bench(3, zz_hz=1e6), circuit, 50)[:, 0]  # a phase of π in the gate's time
    assert_share(bits, 1 - left)


def master_equation(circuit, t1_s, t2_s, zz_hz, fixed_hz, angle_rad, axis_rad):
    """The outcome probabilities, with each gate at its centre and measurement at its start."""
    width = circuit.num_qubits
    one = np.eye(2**width)

    def on(qubit, matrix):
        return reduce(np.kron, [matrix if q == qubit else np.eye(2) for q in range(width)][::-1])

    z = [on(qubit, np.diag([1.0, -1.0])) for qubit in range(width)]
    energy = sum(-math.pi * hz * z[qubit] for qubit, hz in enumerate(fixed_hz))
    energy = energy + sum(math.pi / 2 * zz_hz * z[q] @ z[q + 1] for q in range(width - 1))
    generator = -1j * (np.kron(energy, one) - np.kron(one, energy))
    for qubit in range(width):
        jump = on(qubit, np.eye(2, k=1)) / math.sqrt(t1_s)
        rate = jump.T @ jump
        generator += np.kron(jump, jump) - (np.kron(rate, one) + np.kron(one, rate)) / 2
        generator += (
            (1 / t2_s - 1 / (2 * t1_s)) / 2 * (np.kron(z[qubit], z[qubit]) - np.eye(4**width))
        )
    axis = math.cos(axis_rad / 2) * Pauli("X").to_matrix() + math.sin(axis_rad / 2) * np.diag(
        [1, -1]
    )
    faulty = {"x": expm(-0.5j * (math.pi + angle_rad) * axis)}
    timed = zip(replay(circuit, line(width)), circuit.data, strict=True)
    gates = [
        (
            op.start_dt + op.duration_dt / 2,
            op.qubits[0],
            faulty.get(op.name, Operator(instruction.operation).data),
        )
        for op, instruction in timed
        if op.name in ("x", "sx", "rz")
    ]
    state, now_dt = np.eye(4**width)[0], 0
    for time_dt, qubit, matrix in sorted(gates, key=lambda gate: gate[0]):
        state, now_dt = expm(generator * (time_dt - now_dt) * 1e-9) @ state, time_dt
        state = np.kron(on(qubit, matrix), on(qubit, matrix).conj()) @ state
    return state.reshape(one.shape).diagonal().real


@pytest.mark.parametrize("seed", range(4))
def test_a_long_faulty_train_follows_the_master_equation(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(1, 1)
    circuit.sx(0)
    for _ in range(60):
        circuit.delay(int(rng.integers(100, 900)), 0)
        circuit.rz(rng.normal(0, 0.2) + math.pi * (seed % 2), 0)
        circuit.x(0)
    circuit.rz(seed, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    noise = {"t1_s": 90e-6, "t2_s": 70e-6, "zz_hz": 0, "fixed_hz": [60e3]}
    noise |= {"angle_rad": 0.05, "axis_rad": 0.03}
    bits = sample(bench(1, drift_share=0, **noise), circuit, LONE_SHOTS)
    assert_share(bits, master_equation(circuit, **noise)[1])


@pytest.mark.parametrize("error_rad", [0, 0.12])
def test_coupled_decaying_qubits_follow_the_master_equation(error_rad):
    circuit = QuantumCircuit(3, 3)
    circuit.sx(range(3))
    for qubit, gaps_dt in enumerate([(5000, 9000, 6000), (2000, 11000, 7000), (9000, 9500, 1500)]):
        for place, gap_dt in enumerate(gaps_dt):
            circuit.delay(gap_dt, qubit)
            circuit.rz(0.3 * (place + qubit), qubit)
            circuit.x(qubit) if place < 2 else circuit.sx(qubit)
    circuit.measure(range(3), range(3))
    noise = {"t1_s": 40e-6, "t2_s": 60e-6, "zz_hz": 80e3, "fixed_hz": [30e3, -20e3, 8e3]}
    noise |= {"angle_rad": error_rad, "axis_rad": error_rad}
    bits = sample(bench(3, drift_share=0, **noise), circuit, 4000)
    expected = master_equation(circuit, **noise)
    for outcome, probability in enumerate(expected):
        assert_share(bits @ [1, 2, 4] == outcome, probability)
