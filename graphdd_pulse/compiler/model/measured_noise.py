"""The store's measured noise as the error model's figures, weighed against what it would assume."""

from __future__ import annotations

import math
from collections.abc import Sequence

from calibration_store import Calibration, TunedValue
from calibration_store.values import DEAD_GATE_ERROR, Slot
from graphdd_pulse.embedding.device_figures import Figures

_LEAST_PURE_SHARE = 0.1  # of an echo's decay; `build_noise` assumes no less
_PLAIN_KINDS = {
    "x_error": "x_errors",
    "angle_error_rad": "angle_errors_rad",
    "axis_error_rad": "axis_errors_rad",
}


def measured_figures(
    defaults: Figures, calibration: Calibration, couplings: Sequence[tuple[int, int]]
) -> dict[str, dict[int, float]]:
    """For each of the `Figures`, the entries that the store has better values for.

    A qubit's noise no longer counts once its T2 has drifted, as the snapshot then knows better.
    """
    found: dict[str, dict[int, float]] = {name: {} for name in Figures._fields}
    count = len(defaults.t1_s)
    for qubit, tuned in calibration.detunings_hz.items():
        if qubit < count and (weight := calibration.detuning_weights.get(qubit, 1.0)):
            default_hz = defaults.detunings_hz[qubit]
            fresh_hz = weigh(tuned, default_hz)
            found["detunings_hz"][qubit] = math.sqrt(
                weight * fresh_hz**2 + (1 - weight) * default_hz**2
            )
    noise = {
        slot: tuned
        for slot, tuned in calibration.noise.items()
        if slot.qubits[-1] < count and not calibration.has_drifted(slot.qubits[0], tuned)
    }
    if not noise:
        return found
    for row, edge in enumerate(couplings):
        if rate := noise.get(Slot("zz_hz", edge)):
            found["zz_hz"][row] = weigh(rate, defaults.zz_hz[row])
    for qubit in range(count):
        if defaults.x_errors[qubit] >= DEAD_GATE_ERROR:
            continue  # it has broken since
        for kind, name in _PLAIN_KINDS.items():
            if own := noise.get(Slot(kind, (qubit,))):
                found[name][qubit] = weigh(own, getattr(defaults, name)[qubit])
        white, drift = (noise.get(Slot(kind, (qubit,))) for kind in ("white_per_s", "drift_per_s2"))
        if white or drift:
            t1_s, t2_s = defaults.t1_s[qubit], defaults.t2_s[qubit]
            pure, share = (
                max(1 - t2_s / (2 * t1_s), _LEAST_PURE_SHARE),
                defaults.drift_shares[qubit],
            )
            found["t2_s"][qubit], found["drift_shares"][qubit] = _t2_and_share(
                t1_s, weigh(white, (1 - share) * pure / t2_s), weigh(drift, share * pure / t2_s**2)
            )
    return found


def weigh(measured: TunedValue | None, default: float) -> float:
    """The size to go by: the measured one if it is sure, and nearer the default the less it is.

    The default is taken to be uncertain by its own size, or by as much as the measurement
    shows it to be off. No measurement shows a value to be under its own standard error.
    """
    if measured is None or measured.uncertainty == math.inf:
        return default
    if not (error := measured.uncertainty):
        return abs(measured.value)
    miss = max(abs(measured.value), error) - default
    doubt = math.hypot(default, math.sqrt(max((abs(miss) - error) * (abs(miss) + error), 0.0)))
    return default + miss * (doubt / math.hypot(doubt, error)) ** 2


def _t2_and_share(t1_s: float, white_per_s: float, drift_per_s2: float) -> tuple[float, float]:
    """Those from which `build_noise` gets these rates back."""
    white_per_s = max(white_per_s, 1e-6)  # with no dephasing at all, there would be no answer

    def time_to_s(exponent: float, rate_per_s: float) -> float:
        return 2 * exponent / (rate_per_s + math.sqrt(rate_per_s**2 + 4 * drift_per_s2 * exponent))

    t2_s = max(time_to_s(1, white_per_s + 0.5 / t1_s), time_to_s(_LEAST_PURE_SHARE, white_per_s))
    return t2_s, drift_per_s2 * t2_s / (drift_per_s2 * t2_s + white_per_s)
