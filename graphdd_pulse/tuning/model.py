"""Tuning from the calibration alone, at no QPU cost."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from calibration_store import QubitCalibration, TunedValue
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.devices.calibrations import (
    leaving_stores_unchanged,
    open_store,
    synced_calibration,
)
from graphdd_pulse.tuning.changes import (
    Change,
    Proposal,
    best_timing_s,
    chosen_qubits,
    settle,
    tuning_model,
)

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from graphdd_pulse.devices.calibrations import StoreLike


def tune_from_model(
    backend: BackendV2,
    store: StoreLike | None = None,
    *,
    qubits: Iterable[int] | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    t2_quantile: float | None = None,
    list_unchanged: bool = False,
) -> list[Change]:
    """Store each qubit's best threshold for its T1, T2 and X error, and list what changed.

    The backend is synced into the store (None: the default one) first. A threshold that comes out
    as before is not stored again.

    Args:
        qubits: tune only these.
        overwrite: also replace measured and hand-set thresholds whose T2 has not drifted.
        dry_run: change nothing in the store.
        t2_quantile: tune for this quantile of the store's recent T2 values.
        list_unchanged: also list the qubits that keep their threshold.
    """
    with leaving_stores_unchanged(dry_run), open_store(store) as opened:
        calibration = synced_calibration(backend, opened, t2_quantile=t2_quantile)
        model = tuning_model(backend, calibration)
        proposals = {qubit: _propose(model, qubit) for qubit in chosen_qubits(model, qubits)}
        protected = () if overwrite else ("measured", "manual")
        changes = settle(opened, model, proposals, protected=protected, dry_run=dry_run)
    return [change for change in changes if change.changed or list_unchanged]


def _propose(model: DeviceModel, qubit: int) -> Proposal:
    snapshot = model.calibration.snapshot
    if reason := model.why_no_pulses(qubit):
        return Proposal(reason)
    if not snapshot.qubits.get(qubit, QubitCalibration()).t2_s:
        return Proposal("its T2 is not known")
    threshold_s, spacing_s = best_timing_s(model, qubit)
    threshold = TunedValue.from_snapshot(snapshot, qubit, threshold_s, origin="model")
    return Proposal(threshold, spacing_s)
