"""An experiment's counts to tuned thresholds and detunings."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from calibration_store import TunedValue
from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.devices.calibrations import open_store, synced_calibration
from graphdd_pulse.embedding.error_model import best_spacing_dt
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.tuning.changes import (
    Change,
    Proposal,
    allowed_threshold_s,
    settle,
    tuning_model,
)
from graphdd_pulse.tuning.circuits import sx_length_dt
from graphdd_pulse.tuning.fitting import Point, Undecided, fit_sweep
from graphdd_pulse.tuning.labels import read_result
from graphdd_pulse.tuning.ramsey import fit_detuning

if TYPE_CHECKING:
    from qiskit.primitives import PrimitiveResult
    from qiskit.providers import BackendV2

    from graphdd_pulse.devices.calibrations import StoreLike


def tune_from_result(
    backend: BackendV2,
    store: StoreLike | None,
    result: PrimitiveResult,
    *,
    overwrite: bool = False,
    dry_run: bool = False,
) -> list[Change]:
    """Fit the result of `prepare_experiment`'s circuits, store what it decides, list every qubit.

    Args:
        overwrite: also replace hand-set values whose T2 has not drifted.
        dry_run: store no tuned value.
    """
    label, points = read_result(result)
    device = Device(backend)
    if label.device != device.name or not math.isclose(label.dt_s, device.dt_s):
        raise GraphDDError(
            f"the experiment was made for {label.device!r:.80} with dt = {label.dt_s:.4g} s, not "
            f"for {device.name} with dt = {device.dt_s:.4g} s: give the backend that it ran on"
        )
    with open_store(store) as opened:
        model = tuning_model(backend, synced_calibration(backend, opened))
        # Drift counts from the T2 of that time, however late the job is collected.
        then = opened.calibration(device.name, as_of=label.planned_at) or model.calibration

        def measured(qubit: int, value: float, uncertainty: float) -> TunedValue:
            tuned = TunedValue.from_snapshot(
                then.snapshot, qubit, value, origin="measured", uncertainty=uncertainty
            )
            return replace(tuned, tuned_at=label.planned_at)

        proposals = {qubit: Proposal(reason) for qubit, reason in label.skipped.items()}
        proposals |= {q: _propose(model, q, own, measured) for q, own in points.items()}
        protected = () if overwrite else ("manual",)
        return settle(opened, model, proposals, protected=protected, dry_run=dry_run)


def _propose(
    model: DeviceModel,
    qubit: int,
    points: Sequence[Point],
    measured: Callable[[int, float, float], TunedValue],
) -> Proposal:
    dt_s, noise = model.device.dt_s, model.noise.qubits[qubit].copy()
    try:
        fit = fit_sweep(points)
    except Undecided as reason:
        noise["drift"] = noise["drift"] if reason.drift is None else reason.drift
        proposal = Proposal(str(reason))
    else:
        noise["drift"] = fit.drift
        threshold_s = allowed_threshold_s(model, qubit, fit.pulse, fit.drift)
        proposal = Proposal(
            measured(qubit, threshold_s, threshold_s * fit.relative_error),
            best_spacing_dt(fit.pulse, fit.drift) * dt_s,
        )
    try:
        rate, error = fit_detuning(points, sx_length_dt(model.device, qubit), noise)
    except Undecided as reason:
        return proposal._replace(detuning=str(reason))
    return proposal._replace(detuning=measured(qubit, rate / dt_s, error / dt_s))
