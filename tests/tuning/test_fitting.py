"""The fits, on counts drawn from closed forms."""

import math

import numpy as np
import pytest

from graphdd_pulse.embedding.error_model import QUBIT_NOISE, best_spacing_dt
from graphdd_pulse.tuning.circuits import Probe
from graphdd_pulse.tuning.fitting import Point, Undecided, fit_sweep
from graphdd_pulse.tuning.optimum import train_variances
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


def sweep(loss=8e-4, drift=4e-10, amplitude=0.8):
    pulses = 2 ** np.arange(1, 11)
    exponents = loss * pulses + drift * IDLE_NS**2 * train_variances(pulses // 2) / 2
    return {
        Probe("sweep", 0, IDLE_NS, int(count)): amplitude * math.exp(-exponent)
        for count, exponent in zip(pulses, exponents, strict=True)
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


def test_the_spacing_is_unbiased_and_its_standard_error_is_true():
    true_dt = best_spacing_dt(0.75 * 8e-4, 4e-10)
    fits = [fit_sweep(counts(sweep(), seed)) for seed in range(40)]
    misses = [math.log(best_spacing_dt(*fit[:2]) / true_dt) / fit.relative_error for fit in fits]
    assert abs(np.mean(misses)) < 0.5
    assert 0.7 < np.std(misses) < 1.3


@pytest.mark.parametrize(
    ("signals", "reason"),
    [
        (sweep(loss=0), "pulses' error is lost"),
        (sweep(drift=0), "dephasing is lost"),
        (sweep(amplitude=0), "no pulse spacing kept"),
        ({**sweep(), Probe("sweep", 0, IDLE_NS, 64): 0.1}, "do not follow the model"),
        ({**sweep(), Probe("one", 0): -1}, "readout does not tell"),
    ],
)
def test_data_that_do_not_decide_say_why(signals, reason):
    with pytest.raises(Undecided, match=reason):
        fit_sweep(counts(signals, 0))


def test_a_best_spacing_outside_the_sweep_is_not_extrapolated():
    dense = {probe: signal for probe, signal in sweep(2e-3, 4e-10).items() if probe.pulses >= 32}
    points = [Point(probe, round(5e7 * (1 + signal)), 10**8) for probe, signal in dense.items()]
    with pytest.raises(Undecided, match="outside the sweep"):
        fit_sweep(counts({}, 0, misread=(0, 0)) + points)


@pytest.mark.parametrize("true_hz", [0, 4e3, -75e3, 410e3, -1.1e6])
def test_the_detuning_has_its_sign_and_its_whole_turns(true_hz):
    found_hz, error_hz = detuning_hz(ramsey(true_hz))
    assert abs(found_hz - true_hz) < 3 * error_hz < 2e3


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
