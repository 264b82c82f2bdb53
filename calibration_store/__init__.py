"""Timestamped device calibrations and tuned values, in SQL.

Only `CalibrationStore` needs SQLAlchemy, so it is imported on first use.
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
