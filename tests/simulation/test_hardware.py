"""The simulator and the error model, each against Ramsey decays measured on ibm_cusco.

Shirizly, Misguich and Landa, PRL 132, 010601: with the detuning fitted out, the median T2*/T2 was
0.75, 0.76 and 0.81 on three days. The T1 and T2 here are the medians of the day of 0.75.
"""

import math

import numpy as np
import pytest

from graphdd_pulse.embedding.device_figures import Figures, dephasing_rates
from graphdd_pulse.embedding.error_model import build_noise, phase_variance
from tests.simulation.benches import bench, sample
from tests.simulation.test_physics import ramsey

T1_S, T2_S = 138e-6, 89e-6


def simulated_coherence(length_dt, drift_share):
    sampler = bench(1, t1_s=T1_S, t2_s=T2_S, drift_share=drift_share)
    return 2 * sample(sampler, ramsey(length_dt), 100_000).mean() - 1


def modelled_coherence(length_dt, drift_share):
    rates = dephasing_rates(T1_S, T2_S, drift_share)
    figures = Figures(*np.array([[T1_S, T2_S, 0, 0, 0, *rates, 0, 0]]).T)
    noise = build_noise(1e-9, figures).qubits[0]
    variance = phase_variance(noise, 0.0, float(length_dt), np.empty(0))
    return math.exp(-variance / 2 - (noise["white"] + noise["decay"] / 2) * length_dt)


@pytest.mark.parametrize("coherence", [simulated_coherence, modelled_coherence])
@pytest.mark.parametrize(("drift_share", "ratio"), [(0.05, 0.75), (1, 0.29)])
def test_mostly_white_noise_gives_cuscos_ratio_and_pure_drift_does_not(
    coherence, drift_share, ratio
):
    before, after = (round((ratio + step) * T2_S * 1e9) for step in (-0.04, 0.04))
    assert coherence(before, drift_share) > 1 / math.e > coherence(after, drift_share)
