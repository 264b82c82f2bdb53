"""Each circuit's whole error over the nights."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from graphdd_pulse.errors import warn
from graphdd_pulse.plots import style
from graphdd_pulse.plots.canvas import new_figure
from graphdd_pulse.support.paths import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from graphdd_pulse.nightly.history import Series

_MOST_PANELS = 12
_MOVED = {"marker": "o", "markersize": 8, "fillstyle": "none", "linestyle": ""}


def history_figure(series: Series, best: Mapping[str, str | None]) -> Figure:
    """A panel for each circuit and a line for each device, with a gap where the task failed."""
    if len(series) > _MOST_PANELS:
        warn(f"only the first {_MOST_PANELS} circuits are drawn: choose others with --circuit")
    names = list(series)[:_MOST_PANELS]
    backends = sorted({backend for name in names for backend in series[name]})
    figure = new_figure(8, 1 + 1.8 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    drawn: list[np.datetime64] = []
    for axes, name in zip(panels, names, strict=True):
        for backend, nights in series[name].items():
            days = np.array([night.night for night in nights], "datetime64[D]")
            errors = np.array([night.whole_error for night in nights], float)
            colour, moved = f"C{backends.index(backend)}", [night.moved for night in nights]
            axes.plot(days, errors, ".-", color=colour, markersize=4, linewidth=1.2)
            axes.plot(days[moved], errors[moved], color=colour, **_MOVED)
            drawn += [days[0], days[-1]]
        title = f"{name[-60:]}: now best on {best[name] or 'no device'}"
        axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
        axes.set_ylabel("whole error")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.grid(alpha=0.3)
    first, stop = min(drawn), max(drawn) + 1
    panels[-1].set_xlim(first - 1, stop)
    ticks = np.arange(first, stop, (stop - first).astype(int) // 6 + 1)
    panels[-1].set_xticks(ticks, [str(day) for day in ticks])
    lines = [(printable(backend), style.swatch(f"C{n}")) for n, backend in enumerate(backends)]
    style.add_legend(figure, [*lines, ("moved to other qubits", {**_MOVED, "color": style.INK})])
    figure.suptitle("Whole error by night (lower is better)")
    return figure
