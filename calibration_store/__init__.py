"""A database of device calibrations and tuned values, with their whole history.

A *snapshot* holds a device's *figures* at one time: each qubit's T1, T2 and X error, and the ZZ
rate of each coupled pair. A *tuned value* is one that tuning found or a user set: a threshold, a
detuning or a measure of noise. A *calibration* joins the figures and tuned values that are *in
force*, which means that nothing newer has replaced them.

This package does not use Qiskit. Only `CalibrationStore` needs SQLAlchemy, which is slow to load,
so that class is imported on first use.
"""

from typing import TYPE_CHECKING

from calibration_store.errors import CalibrationStoreError
from calibration_store.values import Calibration, QubitCalibration, Snapshot, TunedValue

__all__ = [
    "Calibration",
    "CalibrationStore",
    "CalibrationStoreError",
    "QubitCalibration",
    "Snapshot",
    "TunedValue",
]

if TYPE_CHECKING:
    from calibration_store.store import CalibrationStore
else:

    def __getattr__(name):
        if name == "CalibrationStore":
            from calibration_store.store import CalibrationStore

            return CalibrationStore
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
