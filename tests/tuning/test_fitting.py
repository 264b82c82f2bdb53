"""The fits, on counts drawn from closed forms."""

import math

import numpy as np
import pytest

from graphdd_pulse.embedding.error_model import QUBIT_NOISE
from graphdd_pulse.tuning.coherent import fit_pulse_error, fit_zz
from graphdd_pulse.tuning.fitting import Point, Undecided, fit_sweep
from graphdd_pulse.tuning.optimum import train_variances
from graphdd_pulse.tuning.plan import Probe
from graphdd_pulse.tuning.ramsey import fit_detuning

IDLE_NS, SX_NS, SHOTS = 102_400, 32, 2000
QUIET = np.zeros(1, QUBIT_NOISE)[0]


def counts(signals, seed, misread=(0.02, 0.15)):
    """`signals` has 2·P(1) − 1 by probe. The readout is lopsided."""
    rng = np.random.default_rng(seed)
    signals = {Probe("zero", 0): -1, Probe("one", 0): 1, **signals}
    return [
        Point(probe, rng.binomial(SHOTS, misread[0] + (1 - sum(misread)) * (1 + z) / 2), SHOTS)
        for probe, z in signals.items()
    ]


def sweep(rate=6e-6, loss=8e-4, drift=2e-10, amplitude=1.0):
    idles = {8: (1, 16), 2: (1, 2, 16, 128, 1024), 1: (1, 2, 16, 64)}
    return {
        Probe("sweep", 0, length, n): amplitude
        * math.exp(-rate * length - loss * n - drift * length**2 * train_variances(n) / 2)
        for length, pulses in ((IDLE_NS // part, pulses) for part, pulses in idles.items())
        for n in pulses
    }


def ramsey(detuning_hz, spread_hz=0.0):
    return {
        Probe(wave.__name__, 0, time_ns - SX_NS): wave(math.tau * detuning_hz * time_ns / 1e9)
        * math.exp(-((math.tau * spread_hz * time_ns / 1e9) ** 2) / 2)
        for time_ns in (400, 1750, 7300, 19_100)
        for wave in (math.cos, math.sin)
    }


def detuning_hz(signals, seed=0):
    return np.multiply(fit_detuning(counts(signals, seed), SX_NS, QUIET), 1e9)


def test_the_sweep_is_unbiased_and_its_standard_errors_are_true():
    fits = np.array([fit_sweep(counts(sweep(), seed)) for seed in range(40)])
    misses = (fits[..., 0] - (6e-6, 8e-4, 2e-10)) / fits[..., 1]
    assert abs(misses.mean(axis=0)).max() < 0.5
    assert misses.std(axis=0) == pytest.approx([1] * 3, abs=0.3)


@pytest.mark.parametrize("cause", ["rate", "loss", "drift"])
def test_a_cause_that_is_absent_is_not_found(cause):
    value, error = getattr(fit_sweep(counts(sweep(**{cause: 0}), 0)), cause)
    assert value < 3 * error


@pytest.mark.parametrize(
    ("signals", "reason"),
    [
        (sweep(amplitude=0), "no pulse spacing kept"),
        ({**sweep(), Probe("sweep", 0, IDLE_NS, 64): 0.1}, "do not follow the model"),
        ({**sweep(), Probe("one", 0): -1}, "readout does not tell"),
    ],
)
def test_data_that_do_not_decide_say_why(signals, reason):
    with pytest.raises(Undecided, match=reason):
        fit_sweep(counts(signals, 0))


@pytest.mark.parametrize("true_rad", [0, 0.004, -0.03, 0.087, 0.15])
def test_a_coherent_error_is_found_even_past_a_whole_turn(true_rad):
    signals = {Probe("axis", 0, 100 * n, n): math.sin(n * true_rad) * 0.998**n for n in (8, 36)}
    found_rad, error_rad = fit_pulse_error(counts(signals, 0), "axis", 0.002)
    assert abs(found_rad - abs(true_rad)) < 3 * error_rad < 0.004 + 0.15 * abs(true_rad)


def test_a_rotation_that_does_not_add_up_steadily_is_not_stored():
    signals = {Probe("angle", 0, 800, 8): 0.0, Probe("angle", 0, 3600, 36): 0.9}
    with pytest.raises(Undecided, match="not steady"):
        fit_pulse_error(counts(signals, 0), "angle", 0.0)


def test_each_edge_gets_its_own_full_zz_shift():
    true_hz = {1: 5e3, 2: -310e3}
    signals = {
        Probe(f"zz_{wave.__name__}", 0, time_ns, 2, partner): wave(math.pi * hz * time_ns / 1e9)
        for partner, hz in true_hz.items()
        for time_ns in (1900, 17_700)
        for wave in (math.cos, math.sin)
    }
    for partner, hz in true_hz.items():
        found_hz, error_hz = fit_zz(counts(signals, 0), partner, 0.0).scaled(1e9)
        assert abs(found_hz - abs(hz)) < 3 * error_hz < 2e3


@pytest.mark.parametrize("true_hz", [0, 4e3, -75e3, 410e3, -1.1e6])
def test_the_detuning_has_its_sign_and_its_whole_turns(true_hz):
    found_hz, error_hz = detuning_hz(ramsey(true_hz))
    assert abs(found_hz - true_hz) < 3 * error_hz < 2e3 + 0.002 * abs(true_hz)  # the sx gates


@pytest.mark.parametrize("true_hz", [1.4e6, 2.5e6, -2.52e6, 5.01e6])
def test_a_detuning_beyond_the_range_is_not_taken_for_a_small_one(true_hz):
    with pytest.raises(Undecided, match="disagree"):
        detuning_hz(ramsey(true_hz))


def test_a_spread_from_shot_to_shot_counts_towards_the_rms():
    found_hz, error_hz = detuning_hz(ramsey(-6e3, spread_hz=8e3))
    assert abs(found_hz + 10e3) < 3 * error_hz < 2e3


def test_one_ramsey_time_alone_decides_nothing():
    with pytest.raises(Undecided, match="aliasing"):
        detuning_hz(ramsey(0, spread_hz=400e3))


def test_a_coherent_error_is_not_made_smaller_by_the_pulses_loss():
    signals = {Probe("angle", 0, 100 * n, n): math.sin(n * 0.02) * 0.98**n for n in (8, 36)}
    found_rad, _ = fit_pulse_error(counts(signals, 0), "angle", -math.log(0.98))
    assert found_rad == pytest.approx(0.02, abs=0.003)
