"""The correction against the dense inverse, closed forms, and a simulated readout of 100 qubits."""

from collections import Counter
from functools import reduce

import numpy as np
import pytest
from scipy.optimize import brentq

from graphdd_pulse.mitigation import correction
from graphdd_pulse.mitigation.correction import confusions, mitigated
from graphdd_pulse.scoring import mitigated_score, scores


def confusion(one_for_zero, zero_for_one):
    return np.array([[1 - one_for_zero, zero_for_one], [one_for_zero, 1 - zero_for_one]])


def experiment(true_bits, errors, rng):
    """The counts of these shots through a faulty readout, and its calibration."""

    def read(bits):
        return bits ^ (rng.random(bits.shape) < np.where(bits, errors[1], errors[0]))

    counts = Counter(row.tobytes().decode() for row in read(true_bits) + np.uint8(ord("0")))
    return counts, list(confusions(read(np.zeros_like(true_bits)), read(np.ones_like(true_bits))))


@pytest.mark.parametrize("seed", range(20))
def test_it_is_the_dense_inverse_on_what_was_seen_made_a_distribution(seed):
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 8)
    matrices = [confusion(*rng.uniform(0, 0.2, 2)) for _ in range(width)]
    drawn = rng.multinomial(300, rng.dirichlet([0.2] * 2**width))
    seen = rng.permutation(np.flatnonzero(drawn))
    estimates = np.linalg.solve(reduce(np.kron, matrices), drawn / 300)[seen]
    lowered_by = brentq(lambda by: np.maximum(estimates - by, 0).sum() - 1, -2, 9)
    expected = {f"{n:0{width}b}": p for n, p in zip(seen, estimates - lowered_by, strict=True)}
    found = mitigated({f"{n:0{width}b}": drawn[n] for n in seen}, matrices)
    assert found == pytest.approx({key: p for key, p in expected.items() if p > 0}, abs=1e-9)
    assert list(found.values()) == sorted(found.values(), reverse=True)


def test_a_bit_that_is_left_alone_keeps_its_raw_distribution():
    found = mitigated({"1 1": 70, "0 1": 5, "0 0": 20, "1 0": 5}, [confusion(0, 0.1), None])
    assert found == pytest.approx({"1 1": 0.75, "0 0": 0.25 - 0.05 / 0.9, "1 0": 0.05 / 0.9})


@pytest.mark.parametrize("sums_kept", [2**16, 0])
def test_a_ghz_state_of_100_qubits_is_found_again(sums_kept, monkeypatch):
    monkeypatch.setattr(correction, "_SUMS_KEPT", sums_kept)
    rng = np.random.default_rng(1)
    true_bits = np.repeat(rng.random((4000, 1)) < 0.5, 100, axis=1)
    counts, matrices = experiment(true_bits, rng.uniform(0.005, [[0.015], [0.03]], (2, 100)), rng)
    found = mitigated(counts, matrices)
    assert counts["1" * 100] < 0.12 * 4000
    assert [found[bit * 100] for bit in "01"] == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize("width", [4, 40])
def test_the_stated_errors_of_mitigated_scores_are_their_spread_over_repeats(width):
    rng, answer, found = np.random.default_rng(width), "1" * width, []
    for _ in range(60):
        true_bits = np.repeat(rng.random((500, 1)) < 0.7, width, axis=1)
        counts, matrices = experiment(true_bits, (0.01, 0.02), rng)
        corrected = mitigated(counts, matrices)
        found.append(scores(counts, answer, corrected) | scores(counts, {answer: 1}, corrected))
    for figure in ("success_probability", "fidelity"):
        values = [row[figure] for row in found]
        assert np.mean(values) == pytest.approx(0.7, abs=0.04)
        assert 0.8 < np.mean([row[f"{figure}_error"] for row in found]) / np.std(values) < 1.7


@pytest.mark.parametrize(
    ("corrected", "selectivity", "bound"),
    [({"1": 0.8, "0": 0.2}, 2, None), ({"1": 1}, 4, "lower"), ({"0": 1}, -4, "upper")],
)
def test_a_mitigated_selectivity_is_bounded_by_one_shot(corrected, selectivity, bound):
    found = mitigated_score({"1": 10, "0": 6}, corrected, "1")
    assert (found.selectivity, found.selectivity_bound) == (pytest.approx(selectivity), bound)
