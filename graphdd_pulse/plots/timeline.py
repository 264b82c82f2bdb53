"""The timeline: gates, idles shaded by the sign of Z, and the pulses that flip it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from graphdd_pulse.compiler.result import Result, check_is_result
from graphdd_pulse.plots import style
from graphdd_pulse.plots.lanes import WIDTH_IN, DrawnLanes, Window, make_lanes
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from graphdd_pulse.schedule.time.timeline import Timeline

# What a box stands for, in the legend's order: its colour and its height in lanes.
_BOXES = {
    "idle, +Z": (style.PALE_BLUE, 0.56),
    "idle, −Z": (style.PALE_ORANGE, 0.56),
    "quiet idle": ("#e3e6ea", 0.14),
    "one-qubit gate": (style.FAINT, 0.56),
    "two-qubit gate": (style.SLATE, 0.56),
    "measure or reset": ("#cdbfe3", 0.56),
    "branch": ("#8fc9a8", 0.56),
}
_PULSE_HEIGHT = 0.8
_PULSE_LOOK = {"marker": "|", "markersize": 12, "markeredgewidth": 2.5, "color": style.INK}


def timeline_figure(
    result: Result, *, window_us: Window | None = None, qubits: Iterable[int] | None = None
) -> Figure:
    """Draw an embedding against time: all of it, or a window (start, end) and some qubits."""
    check_is_result(result)
    lanes, report = make_lanes(result.timeline, window_us, qubits), result.report
    idles = counted(max(len(result.timeline.idles), report.pulsed_idles), "idle")
    pulses = f"{counted(report.pulses, 'pulse')} in {report.pulsed_idles:,} of {idles}"
    pulses = pulses if report.pulses else f"{idles}, none with pulses"
    summary = f"{pulses} ({report.method}, {report.sequence})"
    figure = style.titled_figure(WIDTH_IN, lanes.height_in, report, summary)
    style.add_legend(figure, draw_timeline(figure.subplots(), result.timeline, lanes))
    return figure


def draw_timeline(
    axes: Axes, timeline: Timeline, lanes: DrawnLanes
) -> list[tuple[str, dict[str, Any]]]:
    """Return the legend's entries for what was drawn."""
    spans: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
    pulses: list[tuple[int, float, float]] = []
    for idle in timeline.idles:
        if not lanes.shows(idle.qubit, idle.start_dt, idle.end_dt):
            continue
        pulses += ((idle.qubit, dt, dt + idle.pulse_length_dt) for dt in idle.pulse_starts_dt)
        for flips, piece in enumerate(pairwise((idle.start_dt, *idle.flips_dt, idle.end_dt))):
            signed = "idle, −Z" if flips % 2 else "idle, +Z"
            spans["quiet idle" if idle.quiet else signed].append((idle.qubit, *piece))

    links, in_idles = [], set(pulses)
    for name, qubits, _, _, start_dt, duration_dt in timeline.operations:
        if name == "delay" or not duration_dt:
            continue
        end_dt = start_dt + duration_dt
        own = [(q, start_dt, end_dt) for q in qubits if lanes.shows(q, start_dt, end_dt)]
        kind = "two-qubit gate" if len(qubits) > 1 else "one-qubit gate"
        kind = "measure or reset" if name.startswith(("measure", "reset")) else kind
        kind = "branch" if name in ("if_else", "switch_case") else kind
        spans[kind] += (span for span in own if span not in in_idles)
        if len(own) > 1 and kind != "branch":
            middle_us = (start_dt + end_dt) / 2 * lanes.us_per_dt
            links.append([(middle_us, lanes.rows[qubit]) for qubit, _, _ in own])

    legend: list[tuple[str, dict[str, Any]]] = []
    weight = min(1.0, 0.35 + 2 * lanes.pitch_in)
    if boxes := _boxes(pulses, _PULSE_HEIGHT, lanes):
        # The outline keeps a pulse visible however long the window is, so it thins in a crowd.
        width = weight * min(1.0, max(0.25, 60 * len(lanes.rows) / len(boxes)))
        style.add_boxes(axes, boxes, color=style.INK, linewidths=width, zorder=4)
        legend.append(("π pulse", _PULSE_LOOK))
    for kind, (colour, height) in _BOXES.items():
        if boxes := _boxes(spans[kind], height, lanes):
            # A hairline parts gates that touch, unless it would hide them.
            parted = colour == style.SLATE and len(boxes) < 30 * len(lanes.rows) < 1000
            edge = {"edgecolors": "white", "linewidths": 0.5 if parted else 0}
            style.add_boxes(axes, boxes, facecolors=colour, zorder=2, **edge)
            legend.append((kind, style.swatch(colour)))
    style.add_lines(axes, links, colors=style.SLATE, linewidths=1.4 * weight, zorder=1)
    lanes.frame(axes)
    return legend + lanes.cut_legend()


def _boxes(
    spans: list[tuple[int, float, float]], height: float, lanes: DrawnLanes
) -> list[tuple[float, float, float, float]]:
    scale, rows = lanes.us_per_dt, lanes.rows
    return [
        (start_dt * scale, end_dt * scale, rows[qubit] - height / 2, rows[qubit] + height / 2)
        for qubit, start_dt, end_dt in spans
        if lanes.shows(qubit, start_dt, end_dt)
    ]
