"""What tuning did to each qubit, and the one place that writes it to the store."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from calibration_store import Calibration, TunedValue
from graphdd_pulse.options import check_options
from graphdd_pulse.thresholds import effective_thresholds

if TYPE_CHECKING:
    from calibration_store import CalibrationStore
    from graphdd_pulse.setting import Setting


@dataclass(frozen=True)
class Change:
    """One qubit's threshold before and after tuning. An origin is None for an untuned default."""

    qubit: int
    old_threshold_s: float
    new_threshold_s: float
    old_origin: str | None
    new_origin: str | None
    changed: bool
    note: str = ""  # why the old value was kept


def chosen_qubits(setting: Setting, qubits: Iterable[int] | None) -> list[int]:
    count = setting.device.num_qubits
    return sorted(set(range(count)) - check_options(count, qubits=qubits).left_alone)


def settle_thresholds(
    store: CalibrationStore,
    setting: Setting,
    proposals: Mapping[int, TunedValue | str],
    *,
    protected: tuple[str, ...],
    dry_run: bool,
) -> list[Change]:
    """Store the proposed thresholds that are news. In place of one, a text says why there is none.

    A value whose origin is `protected` stays unless T2 has drifted since it was tuned. Call this
    inside a transaction, so that a value set by hand meanwhile is seen.
    """
    device = setting.calibration.snapshot.device
    now = store.calibration(device) or setting.calibration
    in_force = effective_thresholds(now, setting.device.num_qubits)
    drifted = Calibration(setting.calibration.snapshot, now.thresholds_s).drifted_qubits()
    changes, news = [], {}
    for qubit, new in sorted(proposals.items()):
        old, old_s = now.thresholds_s.get(qubit), in_force[qubit].seconds
        origin = old.origin if old else None
        if old and qubit not in drifted and not isinstance(new, str):
            if old.origin in protected:
                new = f"a {old.origin} value is kept unless it drifts or is overwritten"
            elif (old.value, old.origin, old.uncertainty) == (
                new.value,
                new.origin,
                new.uncertainty,
            ):
                new = ""
        if isinstance(new, str):
            changes.append(Change(qubit, old_s, old_s, origin, origin, False, new))
        else:
            changes.append(Change(qubit, old_s, new.value, origin, new.origin, True))
            news[qubit] = new
    if news and not dry_run:
        store.set_tuned(device, thresholds_s=news)
    return changes
