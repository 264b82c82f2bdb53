"""The values that describe a device's noise, for the error model and the simulator alike."""

from typing import Any, NamedTuple

import numpy as np

from graphdd_pulse.embedding.problem import Floats


class Figures(NamedTuple):
    """Arrays by qubit, and `zz_hz` in the order of the device's couplings."""

    t1_s: Floats
    t2_s: Floats
    x_errors: Floats
    detunings_hz: Floats  # rms, or the size of a measured one
    zz_hz: Floats
    white_per_s: Floats  # pure dephasing leaves an echo of length t with exp(−white·t − drift·t²)
    drift_per_s2: Floats
    angle_errors_rad: Floats  # a π pulse's over-rotation
    axis_errors_rad: Floats  # and the rotation that it adds across its axis


def dephasing_rates(t1_s: Any, t2_s: Any, drift_share: Any) -> tuple[Any, Any]:
    """The rates of white and of 1/f dephasing with which, beside T1, an echo decays to 1/e at T2.

    `drift_share` is the part of that pure dephasing which is 1/f.
    """
    # T1 and T2 are measured at different times, so T2 can exceed 2·T1; some dephasing remains.
    pure_share = np.maximum(1 - t2_s / (2 * t1_s), 0.1)
    return (1 - drift_share) * pure_share / t2_s, drift_share * pure_share / t2_s**2
