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
    """Every field holds plain JSON values. docs/reference.md describes them."""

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
    # The baselines keep the pulses that a circuit came with, so their names would mislead.
    rows: dict[str, dict[str, Any]] = {
        _BASELINES[name]: own for name, own in report.baselines.items() if not came_with_dd(report)
    }
    rivals = {"Qiskit's level 3 + DD": report.level_3, "yours + DD": report.yours}
    rows = {name: figures for name, figures in rivals.items() if figures} | rows
    rows[f"GraphDD, {report.method}"] = vars(report)
    yield "", "pulses", "predicted error", "whole error", "estimated success"
    for name, row in rows.items():
        errors = f"{row['predicted_error']:.3g}", f"{row['whole_error']:.3g}"
        yield name, str(row["pulses"]), *errors, success_text(row["whole_error"])


def _remarks(report: Report) -> Iterator[str]:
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
