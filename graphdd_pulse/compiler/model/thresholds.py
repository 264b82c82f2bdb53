"""Choose each qubit's threshold: an idle that is longer is split, and each piece gets a sequence.

The exact method obeys every threshold. The calibrated method can find the best number of pulses
from the noise, so it obeys only those that *bind*, which are mainly those that a user chose.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from calibration_store import Calibration
from calibration_store.values import Slot
from graphdd_pulse.compiler.model.noise_figures import qubit_figure

if TYPE_CHECKING:
    from graphdd_pulse.compiler.options import Options

# If a share f of the dephasing is 1/f noise, and a pulse has the error e, then one more pair of
# pulses saves as much as it costs in an idle of T2·√(12e/f). That is typically about 0.1·T2.
DEFAULT_T2_FRACTION = 0.1


class Threshold(NamedTuple):
    seconds: float
    source: str  # given, tuned, t2, median_t2 or assumed_t2
    binds: bool  # whether it also holds for the calibrated method, which has its own model


def effective_thresholds(
    calibration: Calibration, num_qubits: int, options: Options | None = None
) -> list[Threshold]:
    """By qubit: the caller's value, else a tuned one, else the default fraction of T2."""
    t2s_s, assumed = qubit_figure(calibration.snapshot, num_qubits, "t2_s")
    thresholds = []
    for qubit, t2_s in enumerate(t2s_s.tolist()):
        if options and qubit in options.max_idles_s:
            threshold = Threshold(options.max_idles_s[qubit], "given", binds=True)
        elif options and qubit in options.t2_fractions:
            threshold = Threshold(options.t2_fractions[qubit] * t2_s, "given", binds=True)
        elif tuned := calibration.thresholds_s.get(qubit):
            # Release 0.1.0 stored a measured threshold without the noise behind it. Such a
            # threshold binds, or the calibrated method would get nothing from the measurement.
            noise_is_kept = Slot("drift_per_s2", (qubit,)) in calibration.noise
            binds = tuned.origin == "manual" or (tuned.origin == "measured" and not noise_is_kept)
            threshold = Threshold(tuned.value, "tuned", binds)
        else:
            source = "t2"
            if qubit in assumed.qubits:
                source = "assumed_t2" if assumed.basis == "default" else "median_t2"
            threshold = Threshold(DEFAULT_T2_FRACTION * t2_s, source, binds=False)
        thresholds.append(threshold)
    return thresholds
