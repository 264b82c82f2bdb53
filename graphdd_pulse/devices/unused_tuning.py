"""Warn a user who tuned into the default store, and then compiles without it.

That is an easy slip: to the tuning functions `store=None` means the default store, but to `embed`
it means no store. Tuning leaves an empty *marker* file for the device. `embed` opens the default
store to check only if it finds that file, so other users pay nothing.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import calibration_store
from graphdd_pulse.errors import warn
from graphdd_pulse.support.paths import data_folder, default_store


def note_tuning(store: calibration_store.CalibrationStore, device: str) -> None:
    """Leave the device's marker, if this is the default store."""
    if os.path.realpath(str(store)) == os.path.realpath(default_store()):
        with suppress(OSError):
            _marker(device).parent.mkdir(exist_ok=True)
            _marker(device).touch()


def warn_of_unused_tuning(device: str) -> None:
    """Warn if the default store still holds tuned values for the device."""
    found = None
    with suppress(OSError, calibration_store.CalibrationStoreError):  # the user named no store
        if _marker(device).exists():
            with calibration_store.CalibrationStore(default_store(), read_only=True) as store:
                found = store.calibration(device)
    if found and (found.thresholds_s or found.detunings_hz or found.noise):
        warn(
            f"{device} was tuned into the default store, which is not read unless you pass "
            "store=graphdd_pulse.default_store(). To drop that tuning instead, run "
            f"`graphdd-pulse calibration clear {device}`."
        )


def _marker(device: str) -> Path:
    return data_folder() / "tuned" / hashlib.sha256(ascii(device).encode()).hexdigest()[:32]
