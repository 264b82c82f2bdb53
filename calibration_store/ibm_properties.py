"""IBM's backend properties, as its API and `BackendProperties.to_dict()` give them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from calibration_store.errors import CalibrationStoreError

_HZ_PER_UNIT = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}


def lifetime_or_none(seconds: float | None) -> float | None:
    """Devices give 0 or NaN for a T1 or T2 that they could not measure."""
    return float(seconds) if seconds is not None and 0 < seconds < math.inf else None


def zz_rates_hz(
    general: Iterable[Mapping[str, Any]], edges: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], float]:
    """The ZZ rates in the properties' `general` list. IBM gives 0 for one it does not report.

    Names are built from the edges, as `zz_111` alone could be (1, 11) or (11, 1).
    """
    entries = {entry["name"]: entry for entry in general}
    rates = {}
    for low, high in edges:
        entry = entries.get(f"zz_{low}{high}")
        if entry and entry["value"] and math.isfinite(entry["value"]):
            if entry["unit"] not in _HZ_PER_UNIT:
                raise CalibrationStoreError(
                    f"{entry['name']} has the unit {entry['unit']!r:.20}, "
                    f"where one of {', '.join(_HZ_PER_UNIT)} is needed"
                )
            rates[low, high] = abs(entry["value"]) * _HZ_PER_UNIT[entry["unit"]]
    return rates
