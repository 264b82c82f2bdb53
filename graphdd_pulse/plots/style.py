"""The look that the pictures of an embedding share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from graphdd_pulse.plots.canvas import new_figure
from graphdd_pulse.support.paths import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from graphdd_pulse.compiler.report.report import Report

INK = "#1b2430"
FAINT = "#c4cad2"
SLATE = "#7d8896"
BLUE, PALE_BLUE = "#2166ac", "#a9cdee"
ORANGE, PALE_ORANGE = "#d9730d", "#fbd49b"
RED = "#c81e3c"

_MOST_VECTOR_SHAPES = 20_000  # more would make an SVG too slow to open


def titled_figure(width_in: float, height_in: float, report: Report, summary: str) -> Figure:
    figure = new_figure(width_in, height_in)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.07)
    name = " ".join(report.circuit.split())[:40]
    title = f"{name} on {report.device}: {summary}" if report.device else f"{name}: {summary}"
    figure.suptitle(printable(title), x=0.01, ha="left", fontsize=12, color=INK, parse_math=False)
    return figure


def add_legend(figure: Figure, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Each entry is a label and the keywords of its marker or line."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=label, **{"linestyle": "", **look}) for label, look in entries]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=max(len(handles), 1),
        frameon=False,
        fontsize=9,
        handletextpad=0.3,
        columnspacing=1.3,
    )


def swatch(colour: str) -> dict[str, Any]:
    return {"marker": "s", "markersize": 10, "color": colour}


def add_lines(axes: Axes, lines: Sequence[Any], **look: Any) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(lines, rasterized=is_crowded(lines), **look))


def add_boxes(axes: Axes, boxes: Sequence[Sequence[float]], **look: Any) -> None:
    """Each box is (left, right, top, bottom)."""
    from matplotlib.collections import PolyCollection

    corners = [((a, c), (b, c), (b, d), (a, d)) for a, b, c, d in boxes]
    look = {"linewidths": 0, "rasterized": is_crowded(boxes), **look}
    axes.add_collection(PolyCollection(corners, **look))


def is_crowded(shapes: Sequence[Any]) -> bool:
    return len(shapes) > _MOST_VECTOR_SHAPES
