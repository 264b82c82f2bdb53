"""Work out the report of an embedding.

The *baselines* are the same schedule with no pulses, and with Qiskit's standard DD. Their errors
come from the idles that are already found, so neither circuit usually has to be written out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from calibration_store.times import UNDATED
from graphdd_pulse.compiler.model.idle_problem import budget_with
from graphdd_pulse.compiler.report.prediction import replayed_budget
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.compiler.report.skipped_idles import ALREADY_DECOUPLED, skipped_idles
from graphdd_pulse.compiler.report.whole_error import (
    costliest,
    fixed_errors,
    headline_figures,
    whole_error_by_cause,
)
from graphdd_pulse.devices.broken import broken_gates_warning
from graphdd_pulse.embedding.error_budget import (
    COUPLING_CAUSES,
    QUBIT_CAUSES,
    ErrorBudget,
    total_budget,
)
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.roles import PLAYED, Role
from graphdd_pulse.schedule.time.lanes import along_lanes
from graphdd_pulse.schedule.time.scheduling import Schedule, schedule_program
from graphdd_pulse.schedule.write.padding import NO_PULSES, Pulses, unfilled_times
from graphdd_pulse.schedule.write.standard_dd import standard_pulses
from graphdd_pulse.schedule.write.writing import Written, write_circuit
from graphdd_pulse.support.words import counted
from graphdd_pulse.verification.verifier import compare

if TYPE_CHECKING:
    from graphdd_pulse.compiler.model.decoupling import Decoupling
    from graphdd_pulse.compiler.model.device_model import DeviceModel
    from graphdd_pulse.embedding.problem import Floats
    from graphdd_pulse.schedule.write.stretch_trains import StretchTrain

_WORST_LISTED = 5
_ALREADY_EMBEDDED = "it is already embedded, so nothing was added"


def build_report(
    model: DeviceModel,
    given: Program,
    schedule: Schedule,
    decouplings: list[Decoupling],
    wait_trains: list[list[StretchTrain]],
    written: Written,
    *,
    embedded: bool,
) -> Report:
    """The report for the program `given`, which was timed as `schedule` and `written` out.

    `wait_trains` are the stretched trains in each wait of unknown length. `embedded` says that the
    circuit came with our pulses, and so got no more.
    """
    calibration, options, snapshot = model.calibration, model.options, model.calibration.snapshot
    baselines = _baseline_pulses(model, decouplings)
    budget, *others = _budgets(model, schedule, decouplings, written, baselines.values())
    idling = {q for part in decouplings for q in np.unique(part.idles.rows["qubit"]).tolist()}
    used = sorted(idling.union(train.qubit for trains in wait_trains for train in trains))
    wait_pulses = sum(len(train.phases) for trains in wait_trains for train in trains)
    skipped = skipped_idles(model, decouplings, schedule.waits, embedded=embedded)
    errors = [*budget.qubit_errors.sum(axis=0), *budget.coupling_errors.sum(axis=0)]
    assumptions = (assumption.among(set(used)) for assumption in model.assumptions)
    fixed, idles = fixed_errors(given, model), sum(part.idles.num_live for part in decouplings)
    pulses = sum(len(part.pulses.qubits) for part in decouplings) + wait_pulses
    figures: dict[str, Any] = headline_figures(idles, pulses, fixed, budget)
    warnings = [_ALREADY_EMBEDDED] if embedded else _warnings(model, schedule, used, skipped)
    if broken := model.broken_in(given):
        warnings.insert(0, broken_gates_warning(broken, model.device.name))
    return Report(
        circuit=written.circuit.name,
        device=snapshot.device or None,
        method=options.method,
        sequence=options.sequence.name,
        duration_dt=schedule.duration_dt,
        **figures,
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
            for reason, qubits in skipped.items()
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
            {**vars(entry), "qubits": list(entry.qubits), "edges": list(map(list, entry.edges))}
            for entry in assumptions
            if entry
        ],
        barriers_added=written.barriers_added,
        feed_forward_pulses=wait_pulses + sum(map(_stretched_pulses, decouplings)),
        warnings=warnings,
        costliest=costliest(fixed, budget, model.device.couplings),
        pulsed_idles=sum(
            len(np.unique(part.idles.containing(*part.pulses[:2])[0])) for part in decouplings
        ),
        whole_error_by_cause=whole_error_by_cause(fixed, budget),
        baselines={
            name: headline_figures(idles, sum(len(added.qubits) for added in pulses), fixed, other)
            for (name, pulses), other in zip(baselines.items(), others, strict=True)
        },
        moved=_what_moved(given, schedule, model) if schedule.program.measure_early else None,
        feed_forward={
            "latency_ns": round(model.device.latency_s * 1e9, 3),
            "source": model.latency_source,
        }
        if any(part.has_feed_forward for part in given.walk())
        else None,
    )


def _stretched_pulses(decoupling: Decoupling) -> int:
    """How many of a section's pulses lie in its stretched waits."""
    section, (qubits, starts_dt, _) = decoupling.idles.section, decoupling.pulses
    if not section.stretched:
        return 0
    places, *gaps = unfilled_times(section, np.unique(qubits))
    inside = [id(closing) in section.stretched for closing in (*section.instructions, None)]
    wires, *ends_dt = (column[np.array(inside)[places]] for column in gaps)
    keys = along_lanes(qubits, starts_dt, section.timing.duration_dt)
    first, stop = (
        np.searchsorted(keys, along_lanes(wires, dt, section.timing.duration_dt)) for dt in ends_dt
    )
    return int((stop - first).sum())


def _baseline_pulses(model: DeviceModel, decouplings: list[Decoupling]) -> dict[str, list[Pulses]]:
    """By section, the pulses of no DD and of Qiskit's standard DD on the same schedule."""
    grid = model.pulse_lengths_dt, model.device.pulse_alignment_dt
    standard = [standard_pulses(decoupling.idles.section, *grid) for decoupling in decouplings]
    return {"none": [NO_PULSES] * len(standard), "standard": standard}


def _budgets(
    model: DeviceModel,
    schedule: Schedule,
    decouplings: list[Decoupling],
    written: Written,
    baseline_pulses: Iterable[list[Pulses]],
) -> Iterator[ErrorBudget]:
    """The errors that our pulses leave, and then those that each baseline's leave."""
    if any(wait.has_stretch for wait in schedule.waits):
        # The regions round the circuit's own stretches are no part of our schedule, so only a
        # replay on the device's clock shows how long their qubits wait.
        others = (write_circuit(schedule, model.device, pulses) for pulses in baseline_pulses)
        for output in (written, *others):
            yield replayed_budget(
                model, compare(schedule.program.circuit, output.circuit, model.device)
            )
        return
    yield total_budget((decoupling.budget for decoupling in decouplings), model.noise)
    for pulses in baseline_pulses:
        pairs = zip(pulses, decouplings, strict=True)
        budgets = (budget_with(added, decoupling.problem, model) for added, decoupling in pairs)
        yield total_budget(budgets, model.noise)


def _what_moved(given: Program, schedule: Schedule, model: DeviceModel) -> dict[str, Any]:
    """The report's `moved`: how measuring early differs from the usual schedule."""
    before, after = (
        {
            id(instruction): (step, section.offset_dt + start_dt)
            for section in version.timed
            if section.offset_dt is not None
            for instruction, step, start_dt in zip(
                section.instructions, *section.timing[:2], strict=True
            )
            if step.role in PLAYED
        }
        for version in (schedule_program(given, model.device), schedule)
    )
    shifts = [(step, start_dt - after[key][1]) for key, (step, start_dt) in before.items()]
    return {
        "barrier_removed": len(schedule.program.steps) < len(given.steps),
        "gates": sum(step.role is not Role.MEASURE for step, shift_dt in shifts if shift_dt),
        "measurements": [
            {"qubit": step.qubits[0], "earlier_dt": shift_dt}
            for step, shift_dt in shifts
            if shift_dt and step.role is Role.MEASURE
        ],
    }


def _warnings(
    model: DeviceModel, schedule: Schedule, used: list[int], skipped: dict[str, list[int]]
) -> list[str]:
    device, warnings = model.device, []
    moved = any(section.timing.moved for section in schedule.timed)
    programs = list(schedule.program.walk())
    if moved or any(part.rounded_delays for part in programs):
        has_delays = any(step.is_delay for part in programs for step in part.distinct)
        warnings.append(
            f"{'delays were rounded up' if has_delays else 'short waits were added'} "
            f"to put every gate on the {device.pulse_alignment_dt} dt grid "
            f"and every measurement on the {device.acquire_alignment_dt} dt grid "
            f"(dt = {device.dt_s * 1e9:.4g} ns), so gates may have moved"
        )
    if trains := len(skipped.get(ALREADY_DECOUPLED, ())):
        warnings.append(f"what is already decoupled was kept as it is: {counted(trains, 'idle')}")
    if any(wait.has_stretch for wait in schedule.waits):
        warnings.append("what stands between the barriers round a stretch was kept as written")
    for reason, qubits in skipped.items():
        unable = {q for q in set(qubits) if model.why_no_pulses(q) == reason}
        if unable := unable - model.options.left_alone:
            warnings.append(f"qubits {sorted(unable)} got no pulses: {reason}")
    if raised := [q for q in used if model.raised_to_floor[q] and model.binding[q]]:
        warnings.append(
            f"the thresholds of qubits {raised} would fill idles with pulses, and were raised"
        )
    return warnings


def _worst(errors: Floats) -> list[tuple[int, float]]:
    """The rows with the largest totals, each with its total. Rows with no error are left out."""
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
