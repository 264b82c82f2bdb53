"""Turn a tuning experiment's counts into noise figures, detunings and thresholds.

Each qubit's noise is fitted first. The error model is then rebuilt with that noise, and gives the
qubit's best threshold. A fit that the counts do not decide gives a sentence in place of a value,
and the user sees that sentence as the reason why an old value was kept.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from calibration_store import TunedValue
from calibration_store.values import Slot
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.devices.calibrations import (
    leaving_stores_unchanged,
    open_store,
    synced_calibration,
)
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.tuning.changes import Change, Proposal, best_timing_s, settle, tuning_model
from graphdd_pulse.tuning.coherent import fit_pulse_error, fit_zz
from graphdd_pulse.tuning.fitting import SIGNIFICANT, Estimate, Point, Undecided, fit_sweep, of_kind
from graphdd_pulse.tuning.labels import read_result
from graphdd_pulse.tuning.plan import sx_length_dt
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
    """Fit the result of a tuning experiment, and store the noise, detunings and thresholds.

    Where the counts fit poorly or are too few to decide, the old value stays and the qubit's
    `Change` says why.

    Args:
        backend: The device on which the experiment ran.
        store: A `CalibrationStore`, a path or a URL. `None` means the default store.
        result: The result of `Experiment.run`, or of the job that `Experiment.send` sent.
        overwrite: Also replace values that were set by hand. Otherwise these stay until the qubit's
            T2 has more than doubled or halved.
        dry_run: Work out the changes, but store nothing.

    Returns:
        A `Change` for each qubit that the experiment was asked to measure, in order.

    Raises:
        GraphDDError: If the result is not that of a tuning experiment on this device, or the store
            cannot be written.
    """
    label, points = read_result(result)
    device = Device(backend)
    if label.device != device.name or not math.isclose(label.dt_s, device.dt_s):
        raise GraphDDError(
            f"the experiment was made for {label.device!r:.80} with dt = {label.dt_s:.4g} s, not "
            f"for {device.name} with dt = {device.dt_s:.4g} s: give the backend that it ran on"
        )
    with leaving_stores_unchanged(dry_run), open_store(store) as opened:
        model = tuning_model(backend, synced_calibration(backend, opened))
        # Note the T2 from when the experiment was planned, however late the job is collected.
        # A later T2 is compared with it to tell whether the values have drifted.
        then = opened.calibration(device.name, as_of=label.planned_at) or model.calibration

        def measured(qubit: int, estimate: Estimate) -> TunedValue:
            tuned = TunedValue.from_snapshot(
                then.snapshot, qubit, estimate.value, origin="measured", uncertainty=estimate.error
            )
            return replace(tuned, tuned_at=label.planned_at)

        fits = {qubit: dict(_fit_noise(model, qubit, counts)) for qubit, counts in points.items()}
        noise = {
            slot: measured(slot.qubits[0], estimate)
            for fit in fits.values()
            for slot, estimate in fit.items()
            if isinstance(estimate, Estimate)
        }
        # ZZ is fixed by the chip, and does not drift with T2.
        noise |= {slot: replace(noise[slot], t2_s=None) for slot in noise if slot.kind == "zz_hz"}
        informed = tuning_model(backend, replace(then, noise=noise))
        proposals = {qubit: Proposal(reason) for qubit, reason in label.skipped.items()}
        for qubit, fit in fits.items():
            reasons = dict.fromkeys(why for why in fit.values() if isinstance(why, str))
            proposals[qubit] = _propose(informed, qubit, points[qubit], fit, measured)._replace(
                noise={slot: noise[slot] for slot in fit if slot in noise},
                noise_note="; ".join(reasons) or None,
            )
        protected = () if overwrite else ("manual",)
        return settle(opened, model, proposals, protected=protected, dry_run=dry_run)


def _fit_noise(
    model: DeviceModel, qubit: int, points: Sequence[Point]
) -> Iterator[tuple[Slot, Estimate | str]]:
    """Yield a qubit's noise figures in the store's units, or the reason that a fit failed."""
    dt_s, decays = model.device.dt_s, model.noise.qubits["decay"].tolist()
    loss = 2 * float(model.figures.x_errors[qubit])
    try:
        fit = fit_sweep(points)
    except Undecided as reason:
        yield Slot("drift_per_s2", (qubit,)), str(reason)
    else:
        loss = fit.loss.value
        white = fit.rate.scaled(1 / dt_s, plus=-decays[qubit] / 2 / dt_s)
        yield Slot("white_per_s", (qubit,)), white._replace(value=max(white.value, 0.0))
        yield Slot("drift_per_s2", (qubit,)), fit.drift.scaled(math.log(2) / 2 / dt_s**2)
        # An error e shrinks a superposition by 2e. Like IBM's, ours includes T1 during the pulse.
        x_error = fit.loss.scaled(0.5, plus=int(model.pulse_lengths_dt[qubit]) * decays[qubit] / 3)
        yield Slot("x_error", (qubit,)), x_error._replace(value=min(x_error.value, 0.5))
    for kind in ("angle", "axis"):
        slot = Slot(f"{kind}_error_rad", (qubit,))
        try:
            if of_kind(points, kind):
                yield slot, fit_pulse_error(points, kind, loss)
        except Undecided as reason:
            yield slot, str(reason)
    for partner in sorted({p.probe.partner for p in points if p.probe.partner is not None}):
        slot = Slot("zz_hz", (min(qubit, partner), max(qubit, partner)))
        try:
            yield slot, fit_zz(points, partner, decays[partner]).scaled(1 / dt_s)
        except Undecided as reason:
            yield slot, f"ZZ with qubit {partner}: {reason}"


def _propose(
    model: DeviceModel,
    qubit: int,
    points: Sequence[Point],
    fits: Mapping[Slot, Estimate | str],
    measured: Callable[[int, Estimate], TunedValue],
) -> Proposal:
    """Propose a qubit's threshold and detuning. `model` must already hold the measured noise."""
    dt_s, noise = model.device.dt_s, model.noise.qubits[qubit]
    drift, x_error = fits[Slot("drift_per_s2", (qubit,))], fits.get(Slot("x_error", (qubit,)))
    causes = [cause for cause in (drift, x_error) if isinstance(cause, Estimate)]
    if isinstance(drift, str):
        proposal = Proposal(drift)
    elif all(cause.value < SIGNIFICANT * cause.error for cause in causes):
        proposal = Proposal("the dephasing and the pulses' error are lost in the shot noise")
    else:
        threshold_s, spacing_s = best_timing_s(model, qubit)
        relative_error = (
            math.hypot(*(cause.error / max(cause.value, cause.error) for cause in causes)) / 2
        )
        threshold = measured(qubit, Estimate(threshold_s, threshold_s * relative_error))
        proposal = Proposal(threshold, spacing_s)
    try:
        detuning = fit_detuning(points, sx_length_dt(model.device, qubit), noise)
    except Undecided as reason:
        return proposal._replace(detuning=str(reason))
    return proposal._replace(detuning=measured(qubit, detuning.scaled(1 / dt_s)))
