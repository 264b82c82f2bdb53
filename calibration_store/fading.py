"""Give less weight to a measured detuning as it ages, since detunings wander within days.

It counts in full for two days, by half until the fifth, and then not at all. A smooth fade would
change the calibration every day, and so make a nightly job rebuild every circuit every night. A
detuning that was set by hand does not fade.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta

from calibration_store.times import UNDATED
from calibration_store.values import TunedValue

_WEIGHTS_FROM_AGE = {timedelta(days=2): 0.5, timedelta(days=5): 0.0}


def fade(
    detunings_hz: Mapping[int, TunedValue], now: datetime
) -> tuple[dict[int, float], datetime]:
    """The weight of each detuning that has begun to fade, and when a weight last changed."""
    weights, changed_at = {}, UNDATED
    for qubit, tuned in detunings_hz.items():
        for age, weight in _WEIGHTS_FROM_AGE.items():
            if tuned.origin == "measured" and now - tuned.tuned_at >= age:
                weights[qubit], changed_at = weight, max(changed_at, tuned.tuned_at + age)
    return weights, changed_at
