"""The timeline: a lane for each qubit, with its gates, its idles and their pulses.

A waiting qubit gathers an unwanted phase, and each pulse reverses the direction in which it does.
So an idle is drawn in two colours that swap at each pulse, and the phase cancels where there is as
much of one as of the other. Idles in which a phase does no harm get a look of their own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from graphdd_pulse.compiler.result import Result, check_is_result, workings_of
from graphdd_pulse.embedding.problem import LIVE
from graphdd_pulse.plots import style
from graphdd_pulse.plots.lanes import WIDTH_IN, DrawnLanes, Window, make_lanes
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from graphdd_pulse.schedule.device import Device
    from graphdd_pulse.schedule.time.timeline import TimedOperation

# What a box stands for, in the legend's order: its colour and its height in lanes.
_BOXES = {
    "idle, +Z": (style.PALE_BLUE, 0.56),
    "idle, −Z": (style.PALE_ORANGE, 0.56),
    "harmless idle": ("#cfe3b4", 0.3),
    "quiet idle": ("#e3e6ea", 0.14),
    "one-qubit gate": (style.FAINT, 0.56),
    "two-qubit gate": (style.SLATE, 0.56),
    "measure or reset": ("#cdbfe3", 0.56),
    "feed-forward": ("#f0c4da", 0.56),
    "branch": ("#4fa384", 0.56),
}
_PULSE_HEIGHT = 0.8
_PULSE_LOOK = {"marker": "|", "markersize": 12, "markeredgewidth": 2.5, "color": style.INK}


def timeline_figure(
    result: Result, *, window_us: Window | None = None, qubits: Iterable[int] | None = None
) -> Figure:
    """Draw the gates, idles and pulses of each qubit against time.

    An idle changes between blue and orange at each pulse, and its phase error cancels where it has
    as much of one colour as of the other. A harmless idle, whose phase no measurement can see, is
    green and needs no pulses. The title counts idles as the report does, without the quiet ones.

    Args:
        result: What `compile_circuit` or `embed` returns for one circuit.
        window_us: The start and end of the part to draw, in µs. By default, the whole circuit.
        qubits: The physical qubits to draw, from the top. By default, all that the circuit uses.

    Returns:
        A matplotlib figure. A notebook shows it, and `savefig` writes it to a file.

    Raises:
        GraphDDError: If the window or a qubit lies outside the circuit, or matplotlib is missing.
    """
    check_is_result(result)
    lanes, report = make_lanes(result.timeline, window_us, qubits), result.report
    idles = counted(max(report.idles, report.pulsed_idles), "idle")
    pulses = f"{counted(report.pulses, 'pulse')} in {report.pulsed_idles:,} of {idles}"
    pulses = pulses if report.pulses else f"{idles}, none with pulses"
    summary = f"{pulses} ({report.method}, {report.sequence})"
    figure = style.titled_figure(WIDTH_IN, lanes.height_in, report, summary)
    style.add_legend(figure, draw_timeline(figure.subplots(), result, lanes))
    return figure


def draw_timeline(
    axes: Axes, result: Result, lanes: DrawnLanes
) -> list[tuple[str, dict[str, Any]]]:
    """Draw the lanes on `axes`, and return the legend's entries for what was drawn."""
    spans: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
    pulses: list[tuple[int, float, float]] = []
    harmless = _harmless_idles(result)
    for idle in result.timeline.idles:
        if not lanes.shows(idle.qubit, idle.start_dt, idle.end_dt):
            continue
        pulses += ((idle.qubit, dt, dt + idle.pulse_length_dt) for dt in idle.pulse_starts_dt)
        for flips, piece in enumerate(pairwise((idle.start_dt, *idle.flips_dt, idle.end_dt))):
            kind = "idle, −Z" if flips % 2 else "idle, +Z"
            kind = "harmless idle" if (idle.qubit, idle.start_dt) in harmless else kind
            spans["quiet idle" if idle.quiet else kind].append((idle.qubit, *piece))

    links, in_idles, device = [], set(pulses), workings_of(result).model.device
    for operation in result.timeline.operations:
        for kind, start_dt, end_dt in _parts(operation, device):
            shown = [qubit for qubit in operation.qubits if lanes.shows(qubit, start_dt, end_dt)]
            on_lanes = ((qubit, start_dt, end_dt) for qubit in shown)
            spans[kind] += (span for span in on_lanes if span not in in_idles)
            if len(shown) > 1 and kind != "branch":
                middle_us = (start_dt + end_dt) / 2 * lanes.us_per_dt
                links.append([(middle_us, lanes.rows[qubit]) for qubit in shown])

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


def _harmless_idles(result: Result) -> set[tuple[int, int]]:
    """The qubit and start of each active idle whose phase cannot change what is measured."""
    found: set[tuple[int, int]] = set()
    for decoupling in workings_of(result).decouplings:
        if (offset_dt := decoupling.idles.section.offset_dt) is not None:
            idles = decoupling.problem.idles
            idles = idles[(idles["kind"] == LIVE) & (idles["to_phase"] == 0)]
            starts_dt = idles["start_dt"] + offset_dt
            found.update(zip(idles["qubit"].tolist(), starts_dt.tolist(), strict=True))
    return found


def _parts(operation: TimedOperation, device: Device) -> Iterator[tuple[str, int, int]]:
    """The kind, start and end of each box that shows an operation."""
    name, qubits, start_dt = operation.name, operation.qubits, operation.start_dt
    if name == "delay" or not operation.duration_dt:
        return
    if name.startswith(("measure", "reset")):
        # A measurement whose bit is read holds its qubit until the bit has arrived.
        read_dt = start_dt + (device.duration_dt(name, qubits) or operation.duration_dt)
        yield "measure or reset", start_dt, read_dt
        if read_dt < operation.end_dt:
            yield "feed-forward", read_dt, operation.end_dt
    elif name in ("if_else", "switch_case"):
        yield "branch", start_dt, operation.end_dt
    else:
        yield "two-qubit gate" if len(qubits) > 1 else "one-qubit gate", start_dt, operation.end_dt


def _boxes(
    spans: list[tuple[int, float, float]], height: float, lanes: DrawnLanes
) -> list[tuple[float, float, float, float]]:
    """Spans (qubit, start, end) in dt, as the boxes that `style.add_boxes` takes."""
    scale, rows = lanes.us_per_dt, lanes.rows
    return [
        (start_dt * scale, end_dt * scale, rows[qubit] - height / 2, rows[qubit] + height / 2)
        for qubit, start_dt, end_dt in spans
        if lanes.shows(qubit, start_dt, end_dt)
    ]
