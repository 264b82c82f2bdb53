"""What was tuned reaches a compilation, and makes it better."""

import math
import runpy
import warnings
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from calibration_store import Calibration, CalibrationStore, TunedValue
from graphdd_pulse import GraphDDWarning, default_store, embed, snapshot_from_backend
from graphdd_pulse.compiler.model.device_model import load_model, make_model
from graphdd_pulse.compiler.model.measured_noise import weigh
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
MANILA = "fake_manila"
SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/figures/tuning_figures.py"))


def measured(value, uncertainty=None, days_ago=0, t2_s=None):
    when = datetime.now(UTC) - timedelta(days=days_ago)
    return TunedValue(value, "measured", when, t2_s=t2_s, uncertainty=uncertainty)


def model_with(noise, **options):
    calibration = Calibration(snapshot_from_backend(backend(MANILA)), noise=noise)
    return make_model(backend(MANILA), calibration, **options)


def assumed(model, name):
    return next(
        assumed.qubits or assumed.edges for assumed in model.assumptions if assumed.figure == name
    )


def test_compiling_after_measuring_is_as_good_as_knowing_the_planted_noise(tmp_path):
    device, store, qubits = backend(MANILA), tmp_path / "lab.db", [0, 2, 3]
    truth, options = SCRIPT["plant"](device, np.random.default_rng(0))
    experiment = prepare_experiment(device, store, qubits=qubits, shots=500)
    sampler = NoisySampler(device, calibration=truth, seed=0, **options)
    tune_from_result(device, store, experiment.run(sampler))
    true, tuned = make_model(device, truth, **options), load_model(device, store=store)
    for name in ("angle_errors_rad", "axis_errors_rad"):
        found, planted = (getattr(model.figures, name)[qubits] for model in (tuned, true))
        assert found == pytest.approx(planted, rel=0.2, abs=0.004)
    echo_s = true.figures.t2_s[qubits]
    found, planted = (
        figures.white_per_s[qubits]
        + figures.drift_per_s2[qubits] * echo_s
        + 0.5 / figures.t1_s[qubits]
        for figures in (tuned.figures, true.figures)
    )
    assert found == pytest.approx(planted, rel=0.25)
    assert tuned.figures.zz_hz[2] == pytest.approx(true.figures.zz_hz[2], rel=0.05)
    assert assumed(tuned, "drift_share") == (1, 4)
    assert not tuned.binding.any()

    circuits = [waiting(qubits, length_dt) for length_dt in (16_000, 48_000)]
    assert max(SCRIPT["error_ratios"](true, tuned, circuits)) < 1.1
    assert max(SCRIPT["error_ratios"](true, load_model(device), circuits)) > 1.1


@pytest.mark.parametrize(("white", "drift"), [(2e4, 3e8), (0, 1e9), (5e3, 0), (20, 1e4), (0, 0)])
def test_measured_rates_are_the_ones_that_the_model_gets(white, drift):
    model = model_with(
        {("white_per_s", (1,)): measured(white), ("drift_per_s2", (1,)): measured(drift)}
    )
    noise, dt_s = model.noise.qubits[1], model.device.dt_s
    assert noise["white"] / dt_s == pytest.approx(white, abs=1e-3)
    assert noise["drift"] / dt_s**2 * math.log(2) / 2 == pytest.approx(drift)


def test_a_measurement_counts_as_far_as_it_is_sure():
    sizes = [weigh(measured(-8.0, error), 1.0) for error in (None, 0.1, 6, 8, 1e3, math.inf)]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[1], sizes[3]) == pytest.approx((8, 1.1), rel=0.05)
    assert weigh(measured(0.0, 0.1), 1.0) == pytest.approx(0.1, rel=0.1)


def test_options_override_measured_noise_and_drifted_noise_is_not_used():
    noise = {("angle_error_rad", (qubit,)): measured(0.05) for qubit in (0, 1)}
    noise["angle_error_rad", (2,)] = measured(0.05, t2_s=1e-3)
    noise["zz_hz", (1, 2)] = measured(7e3)
    model = model_with(noise, angle_error_rad={1: 0.02}, zz_hz=9e3)
    assert model.figures.angle_errors_rad[:3].tolist() == [0.05, 0.02, 0.018]
    assert assumed(model, "angle_error_rad") == (2, 3, 4)
    assert model.figures.zz_hz[1] == 7e3


def test_a_measured_detuning_fades_to_the_default(tmp_path):
    with CalibrationStore(tmp_path / "lab.db") as store:
        store.add(snapshot_from_backend(backend(MANILA)))
        ages = {qubit: measured(-60e3, days_ago=days) for qubit, days in enumerate((1, 3, 6))}
        store.set_tuned(MANILA, detunings_hz=ages)
        model = load_model(backend(MANILA), store=store)
    expected_hz = [60e3, math.hypot(60e3, 18e3) / math.sqrt(2), 18e3]
    assert model.figures.detunings_hz[:3] == pytest.approx(expected_hz)
    assert assumed(model, "detuning_hz") == (2, 3, 4)


@pytest.mark.parametrize(
    ("origin", "noise_is_kept", "binds"),
    [("model", 0, False), ("measured", 1, False), ("measured", 0, True), ("manual", 1, True)],
)
def test_which_thresholds_bind_the_calibrated_method(tmp_path, origin, noise_is_kept, binds):
    with CalibrationStore(tmp_path / "lab.db") as store:
        store.add(snapshot_from_backend(backend(MANILA)))
        noise = {("drift_per_s2", (0,)): measured(1e7)} if noise_is_kept else {}
        store.set_tuned(
            MANILA, thresholds_s={0: replace(measured(1e-6), origin=origin)}, noise=noise
        )
        exact, calibrated = (
            embed(waiting([0], 88_000), backend(MANILA), store=store, method=method).report.pulses
            for method in ("exact", "calibrated")
        )
    assert exact == 40
    assert (calibrated >= 40) == binds


def test_whoever_tunes_into_the_default_store_and_embeds_without_it_is_told(tmp_path, command):
    def is_told(name=MANILA, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GraphDDWarning)
            embed(waiting([0], 1600), backend(name), **options)
        return any("default_store()" in str(warning.message) for warning in caught)

    tune_from_model(backend(MANILA), tmp_path / "other.db")
    tune_from_model(backend(MANILA), dry_run=True)
    assert not is_told()
    tune_from_model(backend(MANILA))
    assert is_told()
    assert not is_told(store=default_store())
    assert not is_told("fake_lima")
    command("calibration", "clear", MANILA)
    assert not is_told()
