"""The report: what an embedding did, what it left, and what it assumed."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from graphdd_pulse.compiler.report.skipped_idles import ALREADY_DECOUPLED
from graphdd_pulse.support.paths import printable
from graphdd_pulse.support.words import counted, success_text

_BASELINES = {"none": "no DD", "standard": "Qiskit's standard DD"}
_CAUSES = {"t1": "T1", "zz": "ZZ"}
_COSTLIEST_SHOWN = 3
# What each assumed value is called, and the unit in which it is shown.
_ASSUMED = {
    "t1_s": ("T1", " µs", 1e6),
    "t2_s": ("T2", " µs", 1e6),
    "x_error": ("X error", "", 1),
    "detuning_hz": ("detuning", " kHz", 1e-3),
    "zz_hz": ("ZZ", " kHz", 1e-3),
    "drift_share": ("1/f share", "", 1),
    "angle_error_rad": ("angle error", " rad", 1),
    "axis_error_rad": ("axis error", " rad", 1),
}


@dataclass(frozen=True)
class Report:
    """What was done to a circuit, the error that it is expected to have, and what was assumed.

    Every field holds plain JSON values, and the JSON form has the fields' names as its keys.
    `to_dict()` gives it. `graphdd-pulse compile --json` prints it with one more key, `output`, the
    file that was written. Printing a report shows a summary.

    An error of probability p is given as −ln(1 − p), so that errors add. The body of a loop or a
    branch counts once. A *comparison row* is a dict with the fields `idles`, `pulses`, `z_left`,
    `zz_left`, `predicted_error`, `whole_error` and `success_probability` for another circuit.

    Attributes:
        circuit: The circuit's name.
        device: The device's name; None if it has none, as a bare `Target` may not.
        method: `"calibrated"` or `"exact"`.
        sequence: The name of the sequence, or `"custom"` for a list of phases.
        duration_dt: The circuit's length in dt, the device's clock tick, without its loops.
        idles: The number of active idles: those in which a qubit can dephase.
        pulses: The number of pulses that were added.
        pulsed_idles: The number of idles that got pulses.
        z_left: The share of active idle time, from 0 to 1, that is not refocused.
        zz_left: The same for the time in which coupled qubits idle together.
        predicted_error: The part of the whole error that pulses can change.
        error_by_cause: The predicted error, split into `dephasing`, `pulses`, `relaxation`, `zz`
            (between two idles) and `spectator` (ZZ with a neighbour's gate or measurement).
        worst_qubits: Up to five qubits with the most predicted error, worst first, each with its
            `qubit` and `error`.
        worst_edges: The same for couplers, each with its two `qubits` and its `error`.
        whole_error: The modelled error of the whole circuit: gates, readout, idles and pulses.
        whole_error_by_cause: The whole error, split into `gates`, `readout` (with resets), `t1`,
            `dephasing`, `zz` and `pulses`.
        success_probability: exp(−`whole_error`), an estimate of the chance that a shot has no
            error.
        costliest: Up to five qubits or couplers with the largest parts of the whole error, largest
            first, each with its `qubits` and `error`.
        baselines: Comparison rows for the same gates at the same times, under the keys `none` (no
            pulses) and `standard` (Qiskit's standard DD, with two X pulses in each idle).
        level_3: The comparison row for Qiskit's level 3 with standard DD; None if nothing was
            transpiled.
        yours: The comparison row for the best of `also_try`, as you gave it, with standard DD;
            None if there is none.
        route: The kind of candidate that won the search, such as `"twine"`; None for `embed`.
        skipped: Why idles got no pulses. Each entry has a `reason`, the number of `idles`, and
            their `qubits`.
        moved: What `measure_early` changed; None without it. It has `barrier_removed`, the number
            of `gates` that moved, and the `measurements` that did, each with its `qubit` and how
            much `earlier_dt` it starts.
        snapshot: The calibration that was used: its `id` in the store (None if it is not stored),
            its `source`, when it was `taken_at` (None if undated), and the `as_of` that reads the
            same calibration from the store again.
        thresholds: An entry for each qubit that idles, with its `qubit`, its `threshold_us` in µs
            (None if it never splits), whether that was `raised_to_floor` so that pulses cannot
            fill an idle, and its `threshold_source`. That is `given`, `tuned`, or a fraction of:
            the qubit's `t2`, the device's `median_t2`, or an `assumed_t2`.
        tuned_detunings: The qubits whose detuning came from the store.
        assumed: The quantities that the calibration lacks. Each entry names the `figure`, such as
            `t2_s` or `zz_hz`, the `value` that stood in for it, the `basis` of that value, and the
            `qubits` or `edges` concerned.
        feed_forward: The `latency_ns` that was used, and its `source` (`given`, `measured` or
            `default`); None if the circuit has no feed-forward.
        feed_forward_pulses: How many of the pulses are timed by `stretch` delays.
        barriers_added: The number of barriers that were added to hold a dynamic circuit's timing.
        warnings: The text of every warning that was given on the way to this result.
        notes: What this package's `Sampler` or `Estimator` chose for you.
    """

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
    pulsed_idles: int
    whole_error: float
    whole_error_by_cause: dict[str, float]
    success_probability: float
    baselines: dict[str, dict[str, float]]
    moved: dict[str, Any] | None
    level_3: dict[str, float] | None = None
    feed_forward: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    yours: dict[str, float] | None = None
    route: str | None = None
    costliest: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the fields by name, ready for `json.dumps`."""
        return asdict(self)

    def __str__(self) -> str:
        table = ("{:21}{:>8}{:>17}{:>13}{:>19}".format(*row) for row in _table(self))
        return "\n".join([_title(self), *table, *_remarks(self)])

    def _repr_html_(self) -> str:
        def cells(tag: str, row: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)

        head, *body = _table(self)
        rows = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in body)
        return (
            f"<table>{cells('caption', [_title(self)])}<thead><tr>{cells('th', head)}</tr></thead>"
            f"<tbody>{rows}</tbody></table><ul>{cells('li', _remarks(self))}</ul>"
        )


def came_with_dd(report: Report) -> bool:
    """Whether the circuit had pulse trains before it was embedded."""
    return any(row["reason"] == ALREADY_DECOUPLED for row in report.skipped)


def _title(report: Report) -> str:
    return printable(report.circuit + (f" on {report.device}" if report.device else ""))


def _table(report: Report) -> Iterator[tuple[str, ...]]:
    """The printed table: its headings, a row for each comparison, and our own row."""
    # The baselines keep the pulses that a circuit came with, so their names would mislead.
    rows: dict[str, dict[str, Any]] = {
        _BASELINES[name]: row for name, row in report.baselines.items() if not came_with_dd(report)
    }
    rivals = {"Qiskit's level 3 + DD": report.level_3, "yours + DD": report.yours}
    rows = {name: figures for name, figures in rivals.items() if figures} | rows
    rows[f"GraphDD, {report.method}"] = vars(report)
    yield "", "pulses", "predicted error", "whole error", "estimated success"
    for name, row in rows.items():
        errors = f"{row['predicted_error']:.3g}", f"{row['whole_error']:.3g}"
        yield name, str(row["pulses"]), *errors, success_text(row["whole_error"])


def _remarks(report: Report) -> Iterator[str]:
    """The lines that are printed under the table."""
    causes = report.whole_error_by_cause.items()
    yield "Whole error: " + ", ".join(f"{_CAUSES.get(c, c)} {error:.3f}" for c, error in causes)
    if report.costliest:
        yield "Costliest: " + ", ".join(map(_cost, report.costliest[:_COSTLIEST_SHOWN]))
    if report.route:
        yield f"Route: {report.route}"
    if report.pulses:
        in_waits = ", stretched through feed-forward" if report.feed_forward_pulses else ""
        yield (
            f"Added {counted(report.pulses, 'pulse')} ({report.sequence}) in "
            f"{counted(report.pulsed_idles, 'idle')}{in_waits}"
        )
    elif not report.skipped:
        yield "No pulses: no qubit waits in a state that can dephase"
    for row in report.skipped:
        yield f"No pulses in {counted(row['idles'], 'idle')}: {row['reason']}"
    if report.method == "exact" and report.pulses:
        yield f"Left unrefocused: {report.z_left:.2%} of Z, {report.zz_left:.2%} of ZZ"
    if report.moved:
        measurements = counted(len(report.moved["measurements"]), "measurement")
        barrier = ", and dropped the last barrier" if report.moved["barrier_removed"] else ""
        yield f"Moved {measurements} and {counted(report.moved['gates'], 'gate')}{barrier}"
    if report.barriers_added:
        yield f"Added {counted(report.barriers_added, 'barrier')} to hold the timing"
    if report.feed_forward:
        yield "Feed-forward latency: {latency_ns:g} ns ({source})".format(**report.feed_forward)
    yield from report.notes
    if report.assumed:
        yield "Assumed: " + ", ".join(_assumption(row) for row in report.assumed)


def _cost(row: dict[str, Any]) -> str:
    kind = "qubit" if len(row["qubits"]) == 1 else "coupler"
    return f"{kind} {'-'.join(map(str, row['qubits']))} ({row['error']:.3f})"


def _assumption(row: dict[str, Any]) -> str:
    name, unit, factor = _ASSUMED[row["figure"]]
    return f"{name} {row['value'] * factor:.4g}{unit}"
