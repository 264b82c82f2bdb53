"""The store's measured noise as the error model's figures, weighed against what it would assume."""

import math
from collections.abc import Sequence

from calibration_store import Calibration, TunedValue
from calibration_store.values import DEAD_GATE_ERROR, Slot
from graphdd_pulse.embedding.device_figures import Figures

# The kinds of value that the store keeps for one qubit, and their names among the figures.
_QUBIT_KINDS = {
    "x_error": "x_errors",
    "white_per_s": "white_per_s",
    "drift_per_s2": "drift_per_s2",
    "angle_error_rad": "angle_errors_rad",
    "axis_error_rad": "axis_errors_rad",
}


def measured_figures(
    defaults: Figures, calibration: Calibration, couplings: Sequence[tuple[int, int]]
) -> dict[str, dict[int, float]]:
    """For each of the `Figures`, the measured values that replace its defaults, by position.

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
        for kind, name in _QUBIT_KINDS.items():
            if own := noise.get(Slot(kind, (qubit,))):
                found[name][qubit] = weigh(own, getattr(defaults, name)[qubit])
    return found


def weigh(measured: TunedValue | None, default: float) -> float:
    """A blend of a measured value and its default, nearer the default the larger its error bar.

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
