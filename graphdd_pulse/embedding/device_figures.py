"""The values that describe a device's noise, for the error model and the simulator alike."""

from __future__ import annotations

from typing import NamedTuple

from graphdd_pulse.embedding.problem import Floats


class Figures(NamedTuple):
    """Arrays by qubit, and `zz_hz` in the order of the device's couplings."""

    t1_s: Floats
    t2_s: Floats
    x_errors: Floats
    detunings_hz: Floats  # rms, or the size of a measured one
    zz_hz: Floats
    drift_shares: Floats  # of the pure dephasing in an echo of length T2: 1/f, the rest white
    angle_errors_rad: Floats  # a π pulse's over-rotation
    axis_errors_rad: Floats  # and the rotation that it adds across its axis
