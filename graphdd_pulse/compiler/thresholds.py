"""The length over which each qubit's idles are split."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from calibration_store import Calibration
from graphdd_pulse.compiler.noise_figures import qubit_figure

if TYPE_CHECKING:
    from graphdd_pulse.compiler.options import Options

# Drift balances a pair of pulses of error e near T2·√(12e), which is this for today's X gates.
DEFAULT_T2_FRACTION = 0.05


class Threshold(NamedTuple):
    seconds: float
    source: str  # given, tuned, t2, median_t2 or assumed_t2

    @property
    def binds(self) -> bool:
        """Whether it also holds for the calibrated method, whose model replaces the default."""
        return self.source in ("given", "tuned")


def effective_thresholds(
    calibration: Calibration, num_qubits: int, options: Options | None = None
) -> list[Threshold]:
    """By qubit: the caller's value, else a tuned one, else the default fraction of T2."""
    t2s_s, assumed = qubit_figure(calibration.snapshot, num_qubits, "t2_s")
    thresholds = []
    for qubit, t2_s in enumerate(t2s_s.tolist()):
        if options and qubit in options.max_idles_s:
            threshold = Threshold(options.max_idles_s[qubit], "given")
        elif options and qubit in options.t2_fractions:
            threshold = Threshold(options.t2_fractions[qubit] * t2_s, "given")
        elif qubit in calibration.thresholds_s:
            threshold = Threshold(calibration.thresholds_s[qubit].value, "tuned")
        else:
            source = "t2"
            if qubit in assumed.qubits:
                source = "assumed_t2" if assumed.basis == "default" else "median_t2"
            threshold = Threshold(DEFAULT_T2_FRACTION * t2_s, source)
        thresholds.append(threshold)
    return thresholds
