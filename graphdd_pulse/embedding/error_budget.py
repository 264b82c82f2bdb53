"""Apply the error model to whole idles: what an embedding leaves, by cause, qubit and coupling."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.error_model import (
    Noise,
    coherent_sums,
    dephasing_cost,
    dephasing_costs,
    phase_variance,
    zz_cost,
)
from graphdd_pulse.embedding.jit import compiled
from graphdd_pulse.embedding.problem import (
    BUSY,
    GROUND,
    LIVE,
    Flips,
    Floats,
    Ints,
    Problem,
    Records,
    lengths_dt,
    shared_time_dt,
)
from graphdd_pulse.embedding.residuals import TERM, narrow, residual_dt, signed_length_dt

QUBIT_CAUSES = ("dephasing", "pulses", "relaxation")
COUPLING_CAUSES = ("zz", "spectator")


class Left(NamedTuple):
    """What flips leave in each idle (Z) and each overlap (ZZ), as a signed time and as an error.

    Errors are weighed by the share of them that can reach a measured bit.
    """

    z_dt: Floats
    dephasing: Floats
    zz_dt: Floats
    zz: Floats


class ErrorBudget(NamedTuple):
    """Predicted errors, each as −ln(1 − p), so that they add."""

    qubit_errors: Floats  # a row a qubit, a column for each of QUBIT_CAUSES
    coupling_errors: Floats  # a row a coupling, a column for each of COUPLING_CAUSES
    unavoidable: Floats  # what no pulse changes: a row a qubit, with its T1 and white dephasing
    z_dt: Floats  # live idle time: [left unrefocused, in all]
    zz_dt: Floats  # the same for mutually idle time

    @property
    def total(self) -> float:
        """All that pulses can change."""
        return float(self.qubit_errors.sum() + self.coupling_errors.sum())

    @property
    def z_left(self) -> float:
        """The share of live idle time that is not refocused."""
        return float(self.z_dt[0] / (self.z_dt[1] or 1))

    @property
    def zz_left(self) -> float:
        """The share of overlapping idle time that is not refocused."""
        return float(self.zz_dt[0] / (self.zz_dt[1] or 1))


def total_budget(budgets: Iterable[ErrorBudget], noise: Noise) -> ErrorBudget:
    """The sum of the budgets of several sections."""
    total = _nothing_left(noise)
    for budget in budgets:
        for sums, part in zip(total, budget, strict=True):
            sums += part
    return total


def _nothing_left(noise: Noise) -> ErrorBudget:
    return ErrorBudget(
        np.zeros((len(noise.qubits), len(QUBIT_CAUSES))),
        np.zeros((len(noise.zz_rates), len(COUPLING_CAUSES))),
        np.zeros((len(noise.qubits), 2)),
        *np.zeros((2, 2)),
    )


def error_budget(
    problem: Problem, flips: Flips, pulse_idles: Ints, phases: Floats, noise: Noise
) -> ErrorBudget:
    """The errors that are left in a section.

    `flips` holds every flip of each idle, fixed or added. For each added pulse, `pulse_idles` has
    its idle and `phases` its phase.
    """
    idles, (a, b, couplings) = problem.idles, problem.overlaps.T
    left, budget = what_is_left(problem, flips, noise), _nothing_left(noise)
    rates = noise.qubits.take(idles["qubit"])  # far quicker on records than indexing
    length_dt = lengths_dt(idles) * (idles["kind"] != BUSY)
    live, ground = idles["kind"] == LIVE, idles["kind"] == GROUND

    along, across = coherent_sums(phases, pulse_idles, len(idles))
    pulses = np.bincount(pulse_idles, minlength=len(idles)) * rates["pulse"]
    pulses += dephasing_costs(rates["angle"] * along + rates["axis"] * across)
    # Outside the ground state, a qubit is taken to be in |1> for half of the time.
    decay = idles["to_decay"] * rates["decay"] * (length_dt - ground * left.z_dt) / 2
    for column, errors in enumerate((left.dephasing, pulses, decay * ground)):
        budget.qubit_errors[:, column] = np.bincount(idles["qubit"], errors, len(noise.qubits))
    white = idles["to_phase"] * dephasing_costs(2 * rates["white"] * length_dt)
    for column, errors in enumerate((decay * ~ground, white)):
        budget.unavoidable[:, column] = np.bincount(idles["qubit"], errors, len(noise.qubits))
    budget.z_dt[:] = abs(left.z_dt[live]).sum(), length_dt[live].sum()

    spectator = (idles["kind"][a] == BUSY) | (idles["kind"][b] == BUSY)
    np.add.at(budget.coupling_errors, (couplings, spectator.astype(np.int64)), left.zz)
    shared_dt = shared_time_dt(idles, a, b)
    budget.zz_dt[:] = abs(left.zz_dt[~spectator]).sum(), shared_dt[~spectator].sum()
    return budget


def what_is_left(problem: Problem, flips: Flips, noise: Noise) -> Left:
    """The Z and ZZ that these flips leave, and the errors that they cause."""
    left = Left(*np.zeros((2, len(problem.idles))), *np.zeros((2, len(problem.overlaps))))
    _integrate(problem.idles, problem.overlaps, flips, noise, np.zeros(1, TERM), left)
    return left


@compiled(plain_s_each=2e-5)
def _integrate(
    idles: Records, overlaps: Ints, flips: Flips, noise: Noise, spare: Records, left: Left
) -> None:
    """Fill in `left`. `spare` is room for one term."""
    offsets, times_dt = flips
    for index in range(len(idles)):
        idle, flips_dt = idles[index], times_dt[offsets[index] : offsets[index + 1]]
        start_dt, end_dt = float(idle["start_dt"]), float(idle["end_dt"])
        left.z_dt[index] = signed_length_dt(start_dt, end_dt, flips_dt, len(flips_dt))
        if idle["kind"] == LIVE:
            variance = phase_variance(noise.qubits[idle["qubit"]], start_dt, end_dt, flips_dt)
            left.dephasing[index] = idle["to_phase"] * dephasing_cost(variance)

    term = spare[0]
    for row in range(len(overlaps)):
        a, b, coupling = overlaps[row, 0], overlaps[row, 1], overlaps[row, 2]
        term["start_dt"], term["end_dt"] = idles[b]["start_dt"], idles[b]["end_dt"]
        term["sign"], term["first"], term["stop"] = 1.0, offsets[b], offsets[b + 1]
        narrow(term, float(idles[a]["start_dt"]), float(idles[a]["end_dt"]), times_dt)
        flips_dt = times_dt[offsets[a] : offsets[a + 1]]
        left.zz_dt[row] = residual_dt(term, times_dt, flips_dt, len(flips_dt))
        harm = max(idles[a]["to_phase"], idles[b]["to_phase"])
        left.zz[row] = harm * zz_cost(noise.zz_rates[coupling] * left.zz_dt[row])
