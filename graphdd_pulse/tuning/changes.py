"""Decide which tuned values replace the old ones, and write them to the store.

Both ways of tuning make a `Proposal` for each qubit. `settle` weighs it against what the store
holds, and reports the outcome as a `Change`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from calibration_store import Calibration, Snapshot, TunedValue
from calibration_store.values import Slot
from graphdd_pulse.compiler.model.device_model import DeviceModel, make_model
from graphdd_pulse.compiler.model.thresholds import effective_thresholds
from graphdd_pulse.compiler.options import check_options
from graphdd_pulse.devices.unused_tuning import note_tuning
from graphdd_pulse.embedding.error_model import best_spacing_dt
from graphdd_pulse.tuning.optimum import best_threshold_s

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from calibration_store import CalibrationStore

_INSTANT_S = 1e-15  # a threshold so short that it is always raised to the least allowed


@dataclass(frozen=True)
class Change:
    """One qubit's values before and after tuning.

    Attributes:
        qubit: The physical qubit.
        old_threshold_s: Its threshold before tuning, in seconds.
        new_threshold_s: Its threshold afterwards, in seconds.
        old_origin: Where the old threshold came from: `"model"`, `"measured"`, `"manual"`, or
            `None` for the default.
        new_origin: The same for the new threshold.
        changed: Whether the threshold was replaced, or in a dry run would be.
        note: Why the old threshold was kept, or `None`.
        threshold_uncertainty_s: The standard error of a measured threshold, in seconds.
        spacing_s: The best time between the pulses of a long train, in seconds, if one was found.
        detuning_hz: The detuning in force afterwards, in Hz, or `None` if it has none.
        detuning_uncertainty_hz: The standard error of that detuning, in Hz.
        detuning_note: Why the old detuning was kept, or `None`.
        noise: The noise that was just measured, keyed as in `Calibration.noise`. The ZZ rate of a
            pair is listed under only one of its qubits.
        noise_note: Why a part of the noise could not be measured, or `None`.
    """

    qubit: int
    old_threshold_s: float
    new_threshold_s: float
    old_origin: str | None
    new_origin: str | None
    changed: bool
    note: str | None
    threshold_uncertainty_s: float | None
    spacing_s: float | None
    detuning_hz: float | None
    detuning_uncertainty_hz: float | None
    detuning_note: str | None
    noise: Mapping[Slot, TunedValue] = field(hash=False)
    noise_note: str | None


class Proposal(NamedTuple):
    """The values that tuning suggests for one qubit. A string is the reason a value is missing."""

    threshold: TunedValue | str
    spacing_s: float | None = None
    detuning: TunedValue | str | None = None
    noise: Mapping[Slot, TunedValue] = {}
    noise_note: str | None = None


def tuning_model(backend: BackendV2, calibration: Calibration) -> DeviceModel:
    """A device model for tuning, whose `thresholds_dt` are the shortest that compiling allows."""
    return make_model(backend, calibration, max_idle=_INSTANT_S)


def best_timing_s(model: DeviceModel, qubit: int) -> tuple[float, float]:
    """A qubit's best threshold and best pulse spacing, in seconds.

    The threshold is rounded to three digits, and is at least that of the `tuning_model`.
    """
    dt_s, noise = model.device.dt_s, model.noise.qubits[qubit]
    best_s = float(f"{best_threshold_s(noise['pulse'], noise['drift'], dt_s):.3g}")
    spacing_s = best_spacing_dt(noise["pulse"], noise["drift"]) * dt_s
    return max(best_s, float(model.thresholds_dt[qubit]) * dt_s), spacing_s


def chosen_qubits(model: DeviceModel, qubits: Iterable[int] | None) -> list[int]:
    """The user's qubits, checked and sorted. None means all."""
    count = model.device.num_qubits
    return sorted(set(range(count)) - check_options(count, qubits=qubits).left_alone)


def settle(
    store: CalibrationStore,
    model: DeviceModel,
    proposals: Mapping[int, Proposal],
    *,
    protected: tuple[str, ...],
    dry_run: bool,
) -> list[Change]:
    """Store the proposed values that differ from the old ones, in one transaction.

    A value whose origin is `protected` stays, unless T2 has drifted since it was tuned.
    """
    snapshot = model.calibration.snapshot
    changes, thresholds_s, detunings_hz = [], {}, {}
    # Reading inside the transaction keeps a value that was set by hand meanwhile.
    with nullcontext() if dry_run else store.transaction():
        now = store.calibration(snapshot.device) or model.calibration
        in_force = effective_thresholds(now, model.device.num_qubits)
        for qubit, proposal in sorted(proposals.items()):
            old, old_detuning = now.thresholds_s.get(qubit), now.detunings_hz.get(qubit)
            new, note = _choose(old, proposal.threshold, qubit, snapshot, protected)
            detuning, detuning_note = _choose(
                old_detuning, proposal.detuning, qubit, snapshot, protected
            )
            if new and new is not old:
                thresholds_s[qubit] = new
            if detuning and detuning is not old_detuning:
                detunings_hz[qubit] = detuning
            changes.append(
                Change(
                    qubit=qubit,
                    old_threshold_s=in_force[qubit].seconds,
                    new_threshold_s=new.value if new else in_force[qubit].seconds,
                    old_origin=old.origin if old else None,
                    new_origin=new.origin if new else None,
                    changed=new is not old,
                    note=note,
                    threshold_uncertainty_s=new.uncertainty if new else None,
                    spacing_s=proposal.spacing_s,
                    detuning_hz=detuning.value if detuning else None,
                    detuning_uncertainty_hz=detuning.uncertainty if detuning else None,
                    detuning_note=detuning_note,
                    noise=proposal.noise,
                    noise_note=proposal.noise_note,
                )
            )
        noise = {slot: tuned for change in changes for slot, tuned in change.noise.items()}
        if (thresholds_s or detunings_hz or noise) and not dry_run:
            store.set_tuned(
                snapshot.device, thresholds_s=thresholds_s, detunings_hz=detunings_hz, noise=noise
            )
    if not dry_run:
        note_tuning(store, snapshot.device)
    return changes


def _choose(
    old: TunedValue | None,
    proposed: TunedValue | str | None,
    qubit: int,
    snapshot: Snapshot,
    protected: tuple[str, ...],
) -> tuple[TunedValue | None, str | None]:
    """Choose the old or the proposed value. Also return the reason, if any, for keeping the old."""
    has_drifted = old and Calibration(snapshot).has_drifted(qubit, old)
    proposed = None if proposed == old else proposed  # the same result, read again
    if not isinstance(proposed, TunedValue):
        stale = "T2 has drifted since the old value was tuned" if has_drifted else None
        return old, "; ".join(filter(None, (proposed, stale))) or None
    if old is None or has_drifted:
        return proposed, None
    if old.origin in protected:
        return old, f"the {old.origin} value stays until it drifts or is overwritten"
    is_same = (old.value, old.origin) == (proposed.value, proposed.origin)
    return old if is_same and old.uncertainty == proposed.uncertainty else proposed, None
