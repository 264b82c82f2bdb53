"""Apply the error model to whole idles: what an embedding leaves, by cause, qubit and coupling."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphdd_pulse.embedding.error_model import (
    Noise,
    dephasing_cost,
    phase_variance,
    relaxation_cost,
    zz_cost,
)
from graphdd_pulse.embedding.jit import compiled_in_place
from graphdd_pulse.embedding.problem import (
    BUSY,
    GROUND,
    LIVE,
    Flips,
    Floats,
    Ints,
    Problem,
    Records,
)
from graphdd_pulse.embedding.residuals import TERM, narrow, residual_dt, signed_length_dt

QUBIT_CAUSES = ("dephasing", "pulses", "relaxation")
COUPLING_CAUSES = ("zz", "spectator")


class ErrorBudget(NamedTuple):
    qubit_errors: Floats  # a row a qubit, a column for each of QUBIT_CAUSES
    coupling_errors: Floats  # a row a coupling, a column for each of COUPLING_CAUSES
    z_dt: Floats  # live idle time: [left unrefocused, in all]
    zz_dt: Floats  # the same for mutually idle time

    @property
    def total(self) -> float:
        return float(self.qubit_errors.sum() + self.coupling_errors.sum())

    @property
    def z_left(self) -> float:
        return float(self.z_dt[0] / (self.z_dt[1] or 1))

    @property
    def zz_left(self) -> float:
        return float(self.zz_dt[0] / (self.zz_dt[1] or 1))


def total_budget(budgets: Iterable[ErrorBudget], noise: Noise) -> ErrorBudget:
    total = _nothing_left(noise)
    for budget in budgets:
        for sums, own in zip(total, budget, strict=True):
            sums += own
    return total


def _nothing_left(noise: Noise) -> ErrorBudget:
    return ErrorBudget(
        np.zeros((len(noise.qubits), len(QUBIT_CAUSES))),
        np.zeros((len(noise.zz_rates), len(COUPLING_CAUSES))),
        np.zeros(2),
        np.zeros(2),
    )


def error_budget(problem: Problem, flips: Flips, noise: Noise) -> ErrorBudget:
    budget = _nothing_left(noise)
    _add_up(problem.idles, problem.overlaps, flips, noise, np.zeros(1, TERM), budget)
    return budget


@compiled_in_place
def _add_up(
    idles: Records, overlaps: Ints, flips: Flips, noise: Noise, spare: Records, out: ErrorBudget
) -> None:
    offsets, times_dt = flips
    for index in range(len(idles)):
        idle = idles[index]
        if idle["kind"] == BUSY:
            continue
        qubit, start_dt, end_dt = idle["qubit"], float(idle["start_dt"]), float(idle["end_dt"])
        own_dt, own_noise = times_dt[offsets[index] : offsets[index + 1]], noise.qubits[qubit]
        left_dt = signed_length_dt(start_dt, end_dt, own_dt, len(own_dt))
        out.qubit_errors[qubit, 1] += len(own_dt) * own_noise["pulse"]
        if idle["kind"] == LIVE:
            variance = phase_variance(own_noise, start_dt, end_dt, own_dt)
            out.qubit_errors[qubit, 0] += dephasing_cost(variance)
            out.z_dt[0] += abs(left_dt)
            out.z_dt[1] += end_dt - start_dt
        elif idle["kind"] == GROUND:
            out.qubit_errors[qubit, 2] += relaxation_cost(own_noise, end_dt - start_dt, left_dt)

    term = spare[0]
    for row in range(len(overlaps)):
        a, b, coupling = overlaps[row, 0], overlaps[row, 1], overlaps[row, 2]
        term["start_dt"], term["end_dt"] = idles[b]["start_dt"], idles[b]["end_dt"]
        term["sign"], term["first"], term["stop"] = 1.0, offsets[b], offsets[b + 1]
        narrow(term, float(idles[a]["start_dt"]), float(idles[a]["end_dt"]), times_dt)
        own_dt = times_dt[offsets[a] : offsets[a + 1]]
        left_dt = residual_dt(term, times_dt, own_dt, len(own_dt))
        spectator = idles[a]["kind"] == BUSY or idles[b]["kind"] == BUSY
        out.coupling_errors[coupling, int(spectator)] += zz_cost(noise.zz_rates[coupling] * left_dt)
        if not spectator:
            out.zz_dt[0] += abs(left_dt)
            out.zz_dt[1] += term["end_dt"] - term["start_dt"]
