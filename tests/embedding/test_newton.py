"""The descent of the calibrated method, called as plain Python."""

import random

import numpy as np
import pytest

from graphdd_pulse import embed
from graphdd_pulse.embedding.calibrated import newton
from graphdd_pulse.embedding.calibrated.pulse_count import node_cost
from graphdd_pulse.embedding.error_model import QUBIT_NOISE
from graphdd_pulse.embedding.problem import GROUND, IDLE, LIVE
from graphdd_pulse.embedding.pulse_grid import Bounds
from graphdd_pulse.embedding.residuals import TERM
from tests.devices import LATTICES, idling, line, make_target, random_timeline


def surroundings(kind):
    noise = np.zeros(1, QUBIT_NOISE)[0]
    noise["static"], noise["drift"], noise["log_cutoff"] = 1e-12, 3e-12, 22.0
    noise["pulse"], noise["decay"] = 1e-9, 1e-8
    terms = np.array([(0, 7000, 1, 0, 2, 0, 1, 0), (2500, 10_000, -1, 2, 3, 1, 0.6, 0)], TERM)
    bounds = Bounds(0, 10_000, False, False, 32, 1, 1, np.zeros(0, np.int64))
    neighbours_dt, rates = np.array([2000.0, 5000.0, 8000.0]), np.array([2e-6, 3e-6])
    node = np.zeros(1, IDLE)[0]
    node["kind"], node["to_phase"], node["to_decay"] = kind, 0.7 * (kind == LIVE), 0.8
    return newton.Surroundings(bounds, node, noise, np.zeros(3), terms, neighbours_dt, rates)


def expand(around, flips_dt):
    work = newton.workspace(len(flips_dt))
    cost = newton._expand(around, flips_dt, len(flips_dt), work, 0)
    return cost, work.gradients[0], work.hessians[0]


@pytest.mark.parametrize("kind", [LIVE, GROUND])
def test_the_gradient_and_hessian_agree_with_finite_differences(kind):
    around, flips_dt = surroundings(kind), np.array([900.0, 3700.0, 6100.0, 9100.0])
    cost, gradient, hessian = expand(around, flips_dt)
    in_full = node_cost(around, flips_dt, 4, 0.0)
    assert cost == pytest.approx(in_full, rel=1e-3)
    for row, step_dt in enumerate(np.eye(4)):
        after, before = expand(around, flips_dt + step_dt), expand(around, flips_dt - step_dt)
        assert gradient[row] == pytest.approx((after[0] - before[0]) / 2, rel=1e-5, abs=0)
        curvatures = (after[1] - before[1]) / 2
        assert hessian[row, : row + 1] == pytest.approx(curvatures[: row + 1], rel=1e-5, abs=0)


def test_descent_finds_the_offset_that_cancels_a_partial_overlap():
    """No starting train does: only the Newton steps bring the ZZ under a pulse's width."""
    circuit = idling((0, 200), (0, 73))
    result = embed(circuit, make_target(line(2)), zz_hz=60e3, exclude_qubits=[1])
    assert result.report.pulses == 2
    assert result.report.zz_left < 0.005


@pytest.mark.parametrize("lattice", LATTICES)
def test_the_search_beats_the_papers_method_by_a_margin(lattice):
    edges = LATTICES[lattice]
    circuit, target = random_timeline(random.Random(1), edges), make_target(edges)
    ours, papers = (
        embed(circuit, target, method=method).report.predicted_error
        for method in ("calibrated", "exact")
    )
    assert ours < 0.85 * papers
