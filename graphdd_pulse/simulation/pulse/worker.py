# /// script
# requires-python = ">=3.11,<3.14"
# dependencies = [
#     "qiskit-dynamics==0.6.0",
#     "qiskit==1.3.0",
#     "symengine==0.13.0",
#     "numpy<2.5",
#     "scipy<1.18",
#     "sympy<1.15",
# ]
# ///
"""Evolve three-level transmons with qiskit-dynamics: one JSON request in, one JSON reply out.

uv runs this file in an environment of its own, and the package never imports it. qiskit-dynamics
is archived, so the versions above are capped at ones that it is known to work with.

In the frame of each drive, with Z = 1 − 2n and s the complex envelope:

    H = Σ 2π·δ·n + π·α·n(n − 1) + (s·a† + s*·a)/2  +  Σ (2π·ζ/4)·Z·Z

A transmon's terms are on only during its idles. An adaptive solver would step over the pulses, so
the solver runs only while one plays, a step a sample; the rest is diagonal, and exact.
"""

from __future__ import annotations

import json
import math
import sys
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache, lru_cache, reduce
from importlib.metadata import version
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import pulse
from qiskit_dynamics import DiscreteSignal, Solver
from qiskit_dynamics.pulse import InstructionToSignals
from scipy.optimize import least_squares

Array = NDArray[Any]

LONGEST_SAMPLE_S = 0.5e-9
LEVELS = np.arange(3.0)
LOWERING = np.diag(np.sqrt(LEVELS[1:]), 1)
QUADRATURES = ((LOWERING.T + LOWERING) / 2, 1j * (LOWERING.T - LOWERING) / 2)


class Part(NamedTuple):
    """The part of a π pulse that one transmon plays in a stretch of time.

    It starts at the pulse's sample `first`. Here and below, times are in samples and energies in
    radians a sample, unless a name ends in `_dt`.
    """

    transmon: int
    pulse_length: int
    first: int


def propagator(energies: Array, drives: dict[int, Array]) -> Array:
    """The unitary of some transmons, while the envelopes in `drives` are played.

    `energies` has an axis of three levels for each transmon, and `drives` is keyed by axis.
    """
    operators, signals = [], []
    for axis, samples in drives.items():
        before, after = np.eye(3**axis), np.eye(3 ** (energies.ndim - axis - 1))
        for quadrature, values in zip(QUADRATURES, (samples.real, samples.imag), strict=True):
            operators.append(np.kron(np.kron(before, quadrature), after))
            signals.append(DiscreteSignal(dt=1.0, samples=values))
    solver = Solver(static_hamiltonian=np.diag(energies.ravel()), hamiltonian_operators=operators)
    solution = solver.solve(
        t_span=[0.0, float(len(samples))],
        y0=np.eye(energies.size, dtype=complex),
        signals=signals,
        method="scipy_expm",
        max_dt=1.0,
    )
    return np.asarray(solution.y[-1])


def drag_samples(length: int, sigma: float, amplitude: float, beta: float) -> Array:
    shape = pulse.Drag(length, amplitude, sigma, beta, limit_amplitude=False)
    schedule = pulse.Schedule(pulse.Play(shape, pulse.DriveChannel(0)))
    return np.asarray(InstructionToSignals(dt=1.0).get_signals(schedule)[0].samples)


@cache
def calibrated_pulse(length: int, sigma: float, anharmonicity: float) -> tuple[Array, float]:
    """Fit a DRAG π pulse to a lone transmon on resonance. Return its samples and infidelity."""
    energies = np.array([0.0, 0.0, anharmonicity])
    # DRAG is linear in both, with the Gaussian as its real part.
    unit = drag_samples(length, sigma, 1.0, 1.0)

    def envelope(scales: Array) -> Array:
        shape = unit.real - 1j * scales[1] * unit.imag / (2 * anharmonicity)
        return np.asarray(scales[0] * math.pi / unit.real.sum() * shape)

    def left_in_ground(scales: Array) -> list[float]:
        amplitude = propagator(energies, {0: envelope(scales)})[0, 0]
        return [amplitude.real, amplitude.imag]

    samples = envelope(least_squares(left_in_ground, [1.0, 1.0], gtol=1e-7, max_nfev=30).x)
    gate = propagator(energies, {0: samples})
    return samples, float(1 - abs(gate[0, 1] + gate[1, 0]) ** 2 / 4)


def along(axis: int, values: Array, dimensions: int) -> Array:
    """Reshape a vector so that it broadcasts along one axis."""
    return values.reshape([-1 if place == axis else 1 for place in range(dimensions)])


def covering(intervals: list[list[Any]], time_dt: int) -> list[Any] | None:
    """Among sorted intervals [start, end, ...], the one that holds the time, if any does."""
    place = bisect_right(intervals, time_dt, key=lambda interval: interval[0]) - 1
    return intervals[place] if place >= 0 and time_dt < intervals[place][1] else None


class Transmons:
    """The transmons of one request, numbered from 0, and their evolution under each run."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.samples_per_dt = math.ceil(request["dt_s"] / LONGEST_SAMPLE_S - 1e-9)
        per_hz = math.tau * request["dt_s"] / self.samples_per_dt
        self.detunings = [hz * per_hz for hz in request["detunings_hz"]]
        self.anharmonicities = [hz * per_hz for hz in request["anharmonicities_hz"]]
        self.zz = {(a, b): hz * per_hz / 4 for a, b, hz in request["zz_hz"]}
        self.gain = 1 + request["amplitude_error"]
        self.drag_error = request["drag_error"]
        self.sigma_fraction = request["sigma_fraction"]
        self.count = len(self.detunings)
        self.worst_pulse_error = 0.0
        self.solve = lru_cache(maxsize=256)(self._solve)

    def energies(self, axes: Iterable[int], chosen: set[int], coupled: set[int]) -> Array:
        """The energies of the transmons `chosen`, with their ZZ to each other and to `coupled`."""
        order = list(axes)
        n = {t: along(axis, LEVELS, len(order)) for axis, t in enumerate(order)}
        total = np.zeros([3] * len(order))
        for t in chosen:
            total += self.detunings[t] * n[t] + self.anharmonicities[t] * n[t] * (n[t] - 1) / 2
        for (a, b), rate in self.zz.items():
            if {a, b} & chosen and {a, b} <= chosen | coupled:
                total += rate * (1 - 2 * n[a]) * (1 - 2 * n[b])
        return total

    def neighbours(self, group: set[int]) -> set[int]:
        return {t for pair in self.zz if group.intersection(pair) for t in pair} - group

    def _solve(self, parts: tuple[Part, ...], axes: tuple[int, ...], length: int) -> Array:
        """The unitary on the transmons `axes`, while these parts of pulses play."""
        drives = {}
        for transmon, pulse_length, first in parts:
            sigma = self.sigma_fraction * pulse_length
            samples, error = calibrated_pulse(pulse_length, sigma, self.anharmonicities[transmon])
            self.worst_pulse_error = max(self.worst_pulse_error, error)
            samples = samples + 1j * self.drag_error * samples.imag
            drives[axes.index(transmon)] = self.gain * samples[first : first + length]
        driven = {part.transmon for part in parts}
        return propagator(self.energies(axes, driven, set(axes)), drives)

    def advance(self, states: Array, lanes: list[Any], start_dt: int, end_dt: int) -> Array:
        """Evolve through a stretch in which no idle or pulse starts or ends.

        A transmon that is not driven keeps its level, so groups of driven neighbours commute with
        each other and with the rest. Each is solved with only the transmons next to it.
        """
        scale = self.samples_per_dt
        length = (end_dt - start_dt) * scale
        idle = {t for t, lane in enumerate(lanes) if covering(lane["idles"], start_dt)}
        plays = {t: play for t in idle if (play := covering(lanes[t]["plays"], start_dt))}
        waiting = set(plays)
        while waiting:
            group = {waiting.pop()}
            while joining := self.neighbours(group) & waiting:
                group |= joining
                waiting -= joining
            parts = tuple(
                Part(t, (plays[t][1] - plays[t][0]) * scale, (start_dt - plays[t][0]) * scale)
                for t in sorted(group)
            )
            axes = tuple(sorted(group | self.neighbours(group) & idle))
            # A frame of phase φ turns the solution U into exp(iφn)·U·exp(−iφn).
            frames = np.exp(1j * sum(along(t, plays[t][2] * LEVELS, states.ndim) for t in group))
            front = np.moveaxis(states / frames, axes, range(len(axes)))
            moved = self.solve(parts, axes, length) @ front.reshape(3 ** len(axes), -1)
            states = np.moveaxis(moved.reshape(front.shape), range(len(axes)), axes) * frames
        rest = self.energies(range(self.count), idle - set(plays), set())
        return np.asarray(states * np.exp(-1j * length * rest)[..., None])

    def run(self, lanes: list[Any]) -> dict[str, float]:
        """Process fidelity with ideal pulses, and leakage, over every state of the qubits."""
        size = 2**self.count
        basis = reduce(np.kron, [np.eye(3, 2, dtype=complex)] * self.count)
        states = basis.reshape([3] * self.count + [size])
        spans = [span for lane in lanes for span in (*lane["idles"], *lane["plays"])]
        for start_dt, end_dt in pairwise(sorted({dt for span in spans for dt in span[:2]})):
            states = self.advance(states, lanes, start_dt, end_dt)
        kept = basis.T @ states.reshape(-1, size)
        ideal = reduce(np.kron, [ideal_product(lane["plays"]) for lane in lanes])
        return {
            "fidelity": min(float(abs(np.vdot(ideal, kept)) / size) ** 2, 1.0),
            "leakage": float(np.linalg.norm(states.reshape(-1, size) - basis @ kept) ** 2 / size),
        }


def ideal_product(plays: list[list[Any]]) -> Array:
    """The unitary of these pulses if each were a perfect π rotation."""
    product: Array = np.eye(2, dtype=complex)
    for _, _, phase in plays:
        product = np.array([[0, np.exp(-1j * phase)], [np.exp(1j * phase), 0]]) @ product
    return product


def main() -> None:
    request = json.load(sys.stdin)
    transmons = Transmons(request)
    reply = {
        "runs": [transmons.run(lanes) for lanes in request["runs"]],
        "pulse_error": transmons.worst_pulse_error,
        "solver": f"qiskit-dynamics {version('qiskit-dynamics')}",
    }
    json.dump(reply, sys.stdout, allow_nan=False)


if __name__ == "__main__":
    main()
