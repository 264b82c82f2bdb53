"""Bring the noise that `tune --measure` stored into the error model's figures.

A measurement has an error bar, so it does not simply replace the value that would be used without
it, which is called the *default* here. The two are blended, and the more certain one counts more.
"""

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

    A position is a qubit, or a row of `couplings`. A measured detuning fades towards the default
    with age. A qubit's other noise is ignored once its T2 has drifted from what it was when that
    noise was measured, as the newer snapshot is then the better guide.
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
            continue  # the qubit has broken since it was measured
        for kind, name in _QUBIT_KINDS.items():
            if measured := noise.get(Slot(kind, (qubit,))):
                found[name][qubit] = weigh(measured, getattr(defaults, name)[qubit])
    return found


def weigh(measured: TunedValue | None, default: float) -> float:
    """A blend of a measured value and its default, nearer the default the larger its error bar.

    Each is weighed by the inverse of its variance. The default's standard error is taken to be its
    own size, and more if the measurement misses it by more than the error bar explains. A measured
    value that is smaller than its error bar counts as equal to that error bar.
    """
    if measured is None or measured.uncertainty == math.inf:
        return default
    if not (error := measured.uncertainty):
        return abs(measured.value)
    miss = max(abs(measured.value), error) - default
    doubt = math.hypot(default, math.sqrt(max((abs(miss) - error) * (abs(miss) + error), 0.0)))
    return default + miss * (doubt / math.hypot(doubt, error)) ** 2
