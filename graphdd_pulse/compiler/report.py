"""What an embedding did, what it left, and what it rested on."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration_store.times import UNDATED
from graphdd_pulse.embedding.error_budget import COUPLING_CAUSES, QUBIT_CAUSES

if TYPE_CHECKING:
    from graphdd_pulse.compiler.device_model import DeviceModel
    from graphdd_pulse.compiler.placer import Placer
    from graphdd_pulse.embedding.problem import Floats
    from graphdd_pulse.schedule.rewriting import Rewriter

_WORST_LISTED = 5


@dataclass(frozen=True)
class Report:
    """Every field holds plain JSON values. docs/embedding.md describes them."""

    circuit: str
    device: str | None
    method: str
    sequence: str
    duration_dt: int
    idles: int
    pulses: int
    z_left: float
    zz_left: float
    predicted_error: float
    error_by_cause: dict[str, float]
    worst_qubits: list[dict[str, Any]]
    worst_edges: list[dict[str, Any]]
    skipped: list[dict[str, Any]]
    snapshot: dict[str, Any]
    thresholds: list[dict[str, Any]]
    tuned_detunings: list[int]
    assumed: list[dict[str, Any]]
    barriers_added: int
    feed_forward_pulses: int
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        causes = ", ".join(f"{cause} {error:.2g}" for cause, error in self.error_by_cause.items())
        return (
            f"{self.method} {self.sequence}: {self.pulses} pulses in {self.idles} idles; "
            f"Z left {self.z_left:.2%}, ZZ left {self.zz_left:.2%}\n"
            f"predicted error {self.predicted_error:.3g} ({causes})"
        )


def build_report(
    name: str,
    duration_dt: int,
    model: DeviceModel,
    placer: Placer,
    rewriter: Rewriter,
    warnings: list[str],
) -> Report:
    calibration, options, budget = model.calibration, model.options, placer.budget
    snapshot, used = calibration.snapshot, sorted(placer.reasons)
    errors = [*budget.qubit_errors.sum(axis=0), *budget.coupling_errors.sum(axis=0)]
    assumptions = (assumption.among(placer.reasons) for assumption in model.figures.assumptions)
    return Report(
        circuit=name,
        device=snapshot.device or None,
        method=options.method,
        sequence=options.sequence.name,
        duration_dt=duration_dt,
        idles=placer.idles,
        pulses=placer.pulses + rewriter.wait_pulses,
        z_left=budget.z_left,
        zz_left=budget.zz_left,
        predicted_error=budget.total,
        error_by_cause=dict(
            zip((*QUBIT_CAUSES, *COUPLING_CAUSES), map(float, errors), strict=True)
        ),
        worst_qubits=[
            {"qubit": qubit, "error": error} for qubit, error in _worst(budget.qubit_errors)
        ],
        worst_edges=[
            {"qubits": list(model.device.couplings[row]), "error": error}
            for row, error in _worst(budget.coupling_errors)
        ],
        skipped=[
            {"reason": reason, "idles": len(qubits), "qubits": sorted(set(qubits))}
            for reason, qubits in sorted(placer.skipped.items())
        ],
        snapshot={
            "id": snapshot.id,
            "source": snapshot.source,
            "taken_at": None if snapshot.taken_at == UNDATED else snapshot.taken_at.isoformat(),
            "as_of": calibration.stored_at and calibration.stored_at.isoformat(),
        },
        thresholds=[_threshold_row(model, qubit) for qubit in used],
        tuned_detunings=[
            q for q in used if q in calibration.detunings_hz and q not in options.detunings_hz
        ],
        assumed=[
            {**asdict(own), "qubits": list(own.qubits), "edges": [list(edge) for edge in own.edges]}
            for own in assumptions
            if own
        ],
        barriers_added=rewriter.barriers_added,
        feed_forward_pulses=rewriter.wait_pulses,
        warnings=warnings,
    )


def _worst(errors: Floats) -> list[tuple[int, float]]:
    totals = errors.sum(axis=1)
    rows = np.argsort(-totals, kind="stable")[:_WORST_LISTED]
    return [(int(row), float(totals[row])) for row in rows if totals[row] > 0]


def _threshold_row(model: DeviceModel, qubit: int) -> dict[str, Any]:
    threshold, raised = model.thresholds[qubit], bool(model.raised_to_floor[qubit])
    seconds = model.thresholds_dt[qubit] * model.device.dt_s if raised else threshold.seconds
    return {
        "qubit": qubit,
        "threshold_us": float(seconds * 1e6) if seconds < math.inf else None,
        "threshold_source": threshold.source,
        "raised_to_floor": raised,
    }
