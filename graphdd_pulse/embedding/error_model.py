"""The predicted error of an embedding. docs/error-model.md derives it and lists what it assumes.

Each part is −ln(1 − p) for an error of probability p, so parts add and exp(−total) is a fidelity:

    dephasing    −ln((1 + exp(−σ²/2)) / 2)     σ² = (2πδ·S)² + 1/f drift, S the Z left
    zz           −2·ln cos θ                   θ = (π/2)·ζ·r, r the ZZ left; at most π/4
    spectator    the same, with a neighbour's gate or measurement
    pulses       −ln(1 − 3e/2) each            e the average error of the X gate; and as for
                                               dephasing, with σ the train's net coherent error
    relaxation   t / T1                        t the time for which pulses keep |0> in |1>

All but the pulses' are weighed by the share of such errors that can reach a measured bit.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.device_figures import Figures
from graphdd_pulse.embedding.jit import inner_in_place
from graphdd_pulse.embedding.problem import Floats, Ints, Record, Records
from graphdd_pulse.embedding.residuals import signed_length_dt

SATURATED = math.log(2)  # the cost of a phase that is wholly lost
DRIFT_CUTOFF_S = 1.0  # slower noise than this counts as static detuning
# Many centred pulses, n over a time T, leave a variance of TRAIN_DRIFT · drift · T² / n.
TRAIN_DRIFT = 0.8526  # 7·ζ(3)/π²
_BLOCK = 128  # flips whose drift is summed exactly, pair by pair

QUBIT_NOISE = np.dtype(
    [
        ("static", np.float64),  # variance of the detuning, in (rad/dt)²
        ("drift", np.float64),  # strength of the 1/f noise, in (rad/dt)²
        ("white", np.float64),  # rate at which white noise destroys coherence, per dt
        ("log_cutoff", np.float64),  # ln(cut-off / dt) + 3/2
        ("pulse", np.float64),  # cost of one pulse
        ("angle", np.float64),  # square of a pulse's coherent error along its axis, in rad²
        ("axis", np.float64),  # and across it
        ("decay", np.float64),  # dt / T1
    ]
)


class Noise(NamedTuple):
    """A device's figures in the units of the model, with time in dt."""

    qubits: Records  # QUBIT_NOISE, by qubit
    zz_rates: Floats  # θ per dt, by coupling


def build_noise(dt_s: float, figures: Figures) -> Noise:
    qubits = np.empty(len(figures.t1_s), QUBIT_NOISE)
    qubits["static"] = (math.tau * figures.detunings_hz * dt_s) ** 2
    qubits["drift"] = 2 * figures.drift_per_s2 * dt_s**2 / math.log(2)
    qubits["white"] = figures.white_per_s * dt_s
    qubits["log_cutoff"] = math.log(DRIFT_CUTOFF_S / dt_s) + 1.5
    qubits["pulse"] = -np.log1p(-np.minimum(1.5 * figures.x_errors, 0.5))
    qubits["angle"], qubits["axis"] = figures.angle_errors_rad**2, figures.axis_errors_rad**2
    qubits["decay"] = dt_s / figures.t1_s
    return Noise(qubits, math.pi / 2 * figures.zz_hz * dt_s)


def best_spacing_dt(pulse: Any, drift: Any) -> Any:
    """The time between the pulses of a long train at which they cost as much as the drift left."""
    return np.sqrt(4 * pulse / (TRAIN_DRIFT * np.maximum(drift, 1e-40)))


def coherent_sums(phases: Floats, trains: Ints, num_trains: int) -> tuple[Floats, Floats]:
    """How each train adds up an error of its pulses' angle, and one across their axes.

    Each is the square of the net rotation in units of one pulse's: n² if all add, 0 if they cancel.
    Pulse k belongs to trains[k]. Every pulse mirrors the axes of those after it.
    """
    signs = 1 - 2 * (np.arange(len(phases)) % 2)
    axes = np.exp(1j * (2 * np.cumsum(signs * phases) - signs * phases))

    def squared_sums(terms: Any) -> Floats:
        real, imag = (np.bincount(trains, part, num_trains) for part in (terms.real, terms.imag))
        return (real**2 + imag**2).astype(np.float64)

    return squared_sums(axes), squared_sums(signs * axes)


@inner_in_place
def square(value: float) -> float:
    return value * value


@inner_in_place
def drift_kernel(noise: Record, lag_dt: float) -> tuple[float, float, float]:
    """What 1/f noise adds to σ² for two unit jumps of the sign, and its two derivatives."""
    log = math.log(lag_dt) - noise["log_cutoff"]
    return square(lag_dt) * log, lag_dt * (2 * log + 1), 2 * log + 3


@inner_in_place
def sign_step(index: int, count: int) -> float:
    """The jump of the sign at the start (index −1), at each flip, and at the end (`count`)."""
    size = 1.0 if index < 0 or index == count else 2.0
    return size if index & 1 else -size


@inner_in_place
def _block_variance(noise: Record, start_dt: float, end_dt: float, flips_dt: Floats) -> float:
    """σ² of the phase that is gathered between the two times, summed over all pairs of jumps."""
    count, total = len(flips_dt), 0.0
    for later in range(count + 1):
        later_dt = flips_dt[later] if later < count else end_dt
        for earlier in range(-1, later):
            lag_dt = later_dt - (flips_dt[earlier] if earlier >= 0 else start_dt)
            if lag_dt > 0:
                steps = sign_step(earlier, count) * sign_step(later, count)
                total += steps * drift_kernel(noise, lag_dt)[0]
    left_dt = signed_length_dt(start_dt, end_dt, flips_dt, count)
    return float(noise["drift"] * max(total, 0.0) + noise["static"] * square(left_dt))


@inner_in_place
def phase_variance(noise: Record, start_dt: float, end_dt: float, flips_dt: Floats) -> float:
    """σ² of an idle. Past _BLOCK flips, blocks interact only through the Z that each leaves."""
    count = len(flips_dt)
    total = square(signed_length_dt(start_dt, end_dt, flips_dt, count))
    slow = max(noise["log_cutoff"] - math.log(end_dt - start_dt), 0.0)
    shared = noise["static"] + noise["drift"] * slow
    total *= shared
    for first in range(0, max(count, 1), _BLOCK):
        stop = min(first + _BLOCK, count)
        stop_dt = (flips_dt[stop - 1] + flips_dt[stop]) / 2 if stop < count else end_dt
        block_dt = flips_dt[first:stop]
        total += _block_variance(noise, start_dt, stop_dt, block_dt)
        total -= shared * square(signed_length_dt(start_dt, stop_dt, block_dt, stop - first))
        start_dt = stop_dt
    return float(max(total, 0.0))


@inner_in_place
def dephasing_cost(variance: float) -> float:
    """The error of a rotation through a normally distributed angle."""
    return -math.log1p(math.expm1(-variance / 2) / 2)


def dephasing_costs(variances: Floats) -> Floats:
    """`dephasing_cost` for an array."""
    return -np.log1p(np.expm1(-variances / 2) / 2)


@inner_in_place
def zz_cost(angle: float) -> float:
    """The error of a ZZ rotation through the angle θ."""
    if abs(angle) < 0.03:  # nearly always; the series is then right to 1e-8 and far quicker
        return square(angle) + square(square(angle)) / 6
    return -2 * math.log(math.cos(min(abs(angle), math.pi / 4)))
