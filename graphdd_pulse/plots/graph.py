"""The embedding graph, with each node where its idle lies on the timeline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import median
from typing import TYPE_CHECKING, Any

from graphdd_pulse.compiler.result import Result, check_is_result
from graphdd_pulse.plots import style
from graphdd_pulse.plots.lanes import WIDTH_IN, Window, make_lanes
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# By kind of node, from the lowest layer up: marker, fill, outline and relative size.
_LOOKS = {
    "quiet idle": ("o", style.FAINT, "white", 0.8),
    "pinned idle": ("o", "white", style.SLATE, 0.6),
    "idle": ("o", style.BLUE, "white", 1.0),
    "feedback vertex": ("D", style.RED, "white", 1.0),
}


def graph_figure(
    result: Result, *, window_us: Window | None = None, qubits: Iterable[int] | None = None
) -> Figure:
    """Draw the graph from which the pulses were placed, laid out on the timeline.

    There is a node for each idle, or for each piece of a long one, and an edge where two of them
    overlap on coupled qubits and so can disturb each other.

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
    graph, lanes = result.graph, make_lanes(result.timeline, window_us, qubits)
    places: dict[int, tuple[float, int]] = {}
    by_kind = defaultdict(list)
    extents = []
    for label, node in graph.nodes(data=True):
        if lanes.shows(node["qubit"], node["start_dt"], node["end_dt"]):
            start_us = max(node["start_dt"] * lanes.us_per_dt, lanes.start_us)
            end_us = min(node["end_dt"] * lanes.us_per_dt, lanes.end_us)
            row = lanes.rows[node["qubit"]]
            at_us = (start_us + end_us) / 2
            if node["quiet"] and graph[label]:  # it is long, and only its neighbours make it matter
                beside_dt = median(graph.nodes[other]["end_dt"] for other in graph[label])
                at_us = min(max(beside_dt * lanes.us_per_dt, start_us), end_us)
            places[label] = (at_us, row)
            by_kind[_kind(node)].append(places[label])
            extents.append((start_us, end_us, row - 0.11, row + 0.11))

    feedback = sum(_kind(node) == "feedback vertex" for _, node in graph.nodes(data=True))
    summary = f"{counted(len(graph), 'node')}, {counted(len(graph.edges), 'edge')}"
    summary += f", {feedback:,} set aside as feedback" if feedback else ""
    figure = style.titled_figure(WIDTH_IN, lanes.height_in, result.report, summary)
    axes = figure.subplots()
    across_in = WIDTH_IN * len(lanes.rows) / max(len(places), 1)
    size = max(2.5, min(9.0, 42 * lanes.pitch_in, 25 * across_in))
    style.add_boxes(axes, extents, facecolors="#e3ebf4", edgecolors="white", linewidths=size / 8)
    edges = [(places[a], places[b]) for a, b in graph.edges if a in places and b in places]
    style.add_lines(axes, edges, colors=style.SLATE, linewidths=size / 10, alpha=0.7, zorder=2)
    legend: list[tuple[str, dict[str, Any]]] = []
    for kind, (marker, fill, outline, scale) in _LOOKS.items():
        if points := by_kind[kind]:
            look: dict[str, Any] = {"marker": marker, "color": fill, "markeredgecolor": outline}
            axes.plot(
                *zip(*points, strict=True),
                linestyle="",
                markersize=size * scale,
                markeredgewidth=size / 12,
                rasterized=style.is_crowded(points),
                clip_on=False,
                in_layout=False,
                zorder=3,
                **look,
            )
            legend.insert(0, (kind, {**look, "markersize": 9 * scale}))
    legend.append(("overlap on coupled qubits", {"linestyle": "-", "color": style.SLATE}))
    lanes.frame(axes)
    style.add_legend(figure, legend + lanes.cut_legend())
    return figure


def _kind(node: Mapping[str, Any]) -> str:
    if node["feedback"]:
        return "feedback vertex"
    return "quiet idle" if node["quiet"] else "pinned idle" if node["pinned"] else "idle"
