"""A measured detuning goes stale within days.

It fades in two steps and not smoothly, so that a nightly build is not redone every night.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta

from calibration_store.times import UNDATED
from calibration_store.values import TunedValue

_WEIGHTS_FROM_AGE = {timedelta(days=2): 0.5, timedelta(days=5): 0.0}


def fade(
    detunings_hz: Mapping[int, TunedValue], now: datetime
) -> tuple[dict[int, float], datetime]:
    """The weights of those that have begun to fade, and when the last weight changed."""
    weights, changed_at = {}, UNDATED
    for qubit, tuned in detunings_hz.items():
        for age, weight in _WEIGHTS_FROM_AGE.items():
            if tuned.origin == "measured" and now - tuned.tuned_at >= age:
                weights[qubit], changed_at = weight, max(changed_at, tuned.tuned_at + age)
    return weights, changed_at
