import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.integrate import quad

from calibration_store import Calibration
from graphdd_pulse import embed
from graphdd_pulse.compiler.model.device_model import make_model
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.embedding.device_figures import Figures, dephasing_rates
from graphdd_pulse.embedding.error_model import TRAIN_DRIFT, build_noise, phase_variance
from tests.devices import DT_S, idling, line, make_target


def qubit_noise(*, t2_s=100e-6, t1_s=math.inf, detuning_hz=0.0, drift_share=1.0):
    rates = dephasing_rates(t1_s, t2_s, drift_share)
    figures = (np.array([value]) for value in (t1_s, t2_s, 2e-4, detuning_hz, 0.0, *rates, 0, 0))
    return build_noise(DT_S, Figures(*figures)).qubits[0]


def test_a_hahn_echo_decays_to_one_over_e_at_t2():
    noise = qubit_noise(t2_s=100e-6, t1_s=100e-6)
    from_t1 = 100e-6 / (2 * 100e-6)
    assert phase_variance(noise, 0.0, 100e3, np.array([50e3])) / 2 + from_t1 == pytest.approx(1)


def test_static_detuning_gives_the_ramsey_phase():
    noise = qubit_noise(t2_s=1e6, detuning_hz=10e3)
    variance = phase_variance(noise, 500.0, 5500.0, np.zeros(0))
    assert variance == pytest.approx((math.tau * 10e3 * 5e-6) ** 2)


def test_drift_agrees_with_the_filter_function_integral():
    def by_integration(flips):
        times = np.array([0, *flips, 1.0])
        signs = (-1.0) ** np.arange(len(flips) + 1)

        def integrand(omega):
            return abs(signs @ np.diff(np.exp(1j * omega * times))) ** 2 / omega**3

        return sum(quad(integrand, low, low + 10)[0] for low in range(0, 3000, 10))

    def by_model(flips):
        return phase_variance(qubit_noise(), 0.0, 1e4, 1e4 * np.array(flips))

    for flips in ([0.25, 0.75], [0.1, 0.6], [0.125, 0.375, 0.625, 0.875]):
        expected = by_integration(flips) / by_integration([0.5])
        assert by_model(flips) / by_model([0.5]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("count", [8, 128, 1000])
def test_long_trains_follow_the_one_over_n_law_across_blocks(count):
    noise, length = qubit_noise(), 1e6
    variance = phase_variance(noise, 0.0, length, (np.arange(count) + 0.5) * length / count)
    # The limit of many pulses, from the train's odd harmonics.
    limit = 7 * 1.2020569 / math.pi**2 * noise["drift"] * length**2 / count
    assert variance == pytest.approx(limit, rel=0.05)
    assert variance == pytest.approx(TRAIN_DRIFT * noise["drift"] * length**2 / count, rel=0.05)


def test_zz_of_two_bare_idles():
    report = embed(idling((0, 100), (50, 200)), make_target(line(2)), qubits=[], zz_hz=50e3).report
    angle = math.pi / 2 * 50e3 * 50 * 32e-9
    assert report.error_by_cause["zz"] == pytest.approx(-math.log(math.cos(angle) ** 2))
    assert report.worst_edges == [{"qubits": [0, 1], "error": report.error_by_cause["zz"]}]
    assert report.worst_qubits[0]["qubit"] == 1
    assert report.predicted_error == pytest.approx(sum(report.error_by_cause.values()))


def predicted(original, embedded, target, **options):
    model = make_model(target, Calibration(snapshot_from_backend(target)), **options)
    return headline(model, original, embedded)["predicted_error"]


def test_a_pulse_in_the_middle_of_a_neighbours_ecr_undoes_its_echo():
    target = make_target(line(3), t2_s=1.0)
    embedded = QuantumCircuit(3)
    embedded.sx([0, 1])
    embedded.ecr(1, 2)
    for part in (144, "x", 112, "x"):
        embedded.x(0) if part == "x" else embedded.delay(part, 0)
    embedded.barrier()
    original = QuantumCircuit(3)
    original.sx([0, 1])
    original.delay(320, 0)
    original.ecr(1, 2)
    original.barrier()
    with_zz, without = (
        predicted(original, embedded, target, zz_hz=rate, detuning_hz=0) for rate in (60e3, 0)
    )
    assert with_zz - without == pytest.approx((math.pi / 2 * 60e3 * 288e-9) ** 2, rel=1e-3)


def test_pulses_expose_a_ground_state_qubit_to_decay():
    original, embedded = QuantumCircuit(1), QuantumCircuit(1)
    original.delay(10_064, 0)
    embedded.x(0)
    embedded.delay(10_000, 0)
    embedded.x(0)
    for circuit in (original, embedded):
        circuit.sx(0)
    coherent = -math.log((1 + math.exp(-((2 * 0.018) ** 2) / 2)) / 2)
    expected = 10_032e-9 / 200e-6 - 2 * math.log(1 - 1.5 * 2e-4) + coherent
    assert predicted(original, embedded, make_target(line(2))) == pytest.approx(expected, rel=1e-6)
