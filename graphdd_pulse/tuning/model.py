"""Tune thresholds from the calibration alone, at no QPU cost.

The error model estimates a qubit's noise from its T1, T2 and X error, and `optimum.py` finds the
best threshold for that noise.
"""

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
    """Store each qubit's best threshold for its T1, T2 and X error, at no QPU cost.

    The backend's present snapshot is first added to the store. Only the `exact` method obeys these
    thresholds, since `calibrated` reads the noise itself.

    Args:
        backend: The device to tune for.
        store: A `CalibrationStore`, a path or a URL. `None` means the default store.
        qubits: The physical qubits to tune; by default all.
        overwrite: Also replace thresholds that were measured or set by hand. Otherwise these stay
            until the qubit's T2 has more than doubled or halved.
        dry_run: Work out the changes, but store nothing.
        t2_quantile: Tune for this quantile, from 0 to 1, of each qubit's T2 values over the last 14
            days in the store. For example, 0.25 plans for a poor day.
        list_unchanged: Also list the qubits that keep their threshold.

    Returns:
        A `Change` for each qubit whose threshold changed, in order.

    Raises:
        GraphDDError: If a qubit is not on the device, or the store cannot be written.

    Example:
        >>> from graphdd_pulse import load_backend
        >>> changes = tune_from_model(load_backend("fake_manila"), "lab.db", qubits=[0, 1])
        >>> [(change.qubit, change.new_origin) for change in changes]
        [(0, 'model'), (1, 'model')]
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
