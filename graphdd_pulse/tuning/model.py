"""Tuning from the calibration alone, at no QPU cost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING

from calibration_store import QubitCalibration, TunedValue
from graphdd_pulse.compiler import make_setting
from graphdd_pulse.setting import Setting
from graphdd_pulse.snapshots import open_store, synced_calibration
from graphdd_pulse.tuning.changes import Change, chosen_qubits, settle_thresholds
from graphdd_pulse.tuning.optimum import best_threshold_s

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from graphdd_pulse.snapshots import StoreLike


def tune_from_model(
    backend: BackendV2,
    store: StoreLike | None = None,
    *,
    qubits: Iterable[int] | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    t2_quantile: float | None = None,
) -> list[Change]:
    """Store each qubit's best threshold for its T1, T2 and X error. Return one entry a qubit.

    The backend is synced into the store (None: the default one) first. A threshold that comes out
    as before is not stored again, and its entry has `changed` False.

    Args:
        qubits: tune only these.
        overwrite: also replace measured and hand-set thresholds whose T2 has not drifted.
        dry_run: store no threshold.
        t2_quantile: tune for this quantile of the store's recent T2 values.
    """
    with open_store(store) as opened:
        calibration = synced_calibration(backend, opened, t2_quantile=t2_quantile)
        setting = make_setting(backend, calibration)
        proposals = {qubit: _propose(setting, qubit) for qubit in chosen_qubits(setting, qubits)}
        protected = () if overwrite else ("measured", "manual")
        with nullcontext() if dry_run else opened.transaction():
            return settle_thresholds(
                opened, setting, proposals, protected=protected, dry_run=dry_run
            )


def storable_threshold_s(setting: Setting, qubit: int, pulse: float, drift: float) -> float:
    """The best threshold to three digits, and no shorter than compilation would let it be."""
    device = setting.device
    best_s = float(f"{best_threshold_s(pulse, drift, device.dt_s):.3g}")
    return max(best_s, math.ceil(shortest_threshold_dt(setting, qubit)) * device.dt_s)


def shortest_threshold_dt(setting: Setting, qubit: int) -> int:
    device = setting.device
    pitch_dt = max(int(setting.pulse_lengths_dt[qubit]), device.pulse_alignment_dt)
    return 8 * (pitch_dt + device.min_length_dt)


def _propose(setting: Setting, qubit: int) -> TunedValue | str:
    snapshot, noise = setting.calibration.snapshot, setting.noise.qubits[qubit]
    if reason := setting.why_no_pulses(qubit):
        return reason
    if not snapshot.qubits.get(qubit, QubitCalibration()).t2_s:
        return "its T2 is not known"
    threshold_s = storable_threshold_s(setting, qubit, noise["pulse"], noise["drift"])
    return TunedValue.from_snapshot(snapshot, qubit, threshold_s, origin="model")
