"""T1, T2 and X error over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calibration_store import Snapshot
from calibration_store.merging import figures_by_kind
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.plots.canvas import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = (("t1_s", "T1 (µs)", 1e6), ("t2_s", "T2 (µs)", 1e6), ("x_error", "X error", 1.0))
_MOST_MARKERS = 100


def drift_figure(history: Sequence[Snapshot], qubits: Sequence[int] = ()) -> Figure:
    """Draw the device's median and spread in grey, and each of `qubits` in colour."""
    if not history:
        raise GraphDDError("there is no snapshot to draw: widen the range of dates")
    figure = new_figure(9, 7)
    from matplotlib import dates

    days = np.array([dates.date2num(snapshot.taken_at) for snapshot in history])  # type: ignore[no-untyped-call]
    figures = [figures_by_kind(snapshot) for snapshot in history]
    # The median of a lab's few qubits is not the device's, unless there is nothing else.
    is_whole = [snapshot.num_qubits is not None for snapshot in history]
    in_spread = is_whole if any(is_whole) else [True] * len(history)
    panels = figure.subplots(len(_PANELS), sharex=True)
    for axes, (kind, label, scale) in zip(panels, _PANELS, strict=True):
        values = [{q: v * scale for q, v in entry.get(kind, {}).items()} for entry in figures]
        shown = [index for index, entry in enumerate(values) if entry and in_spread[index]]
        if shown:
            spread = [np.quantile(list(values[index].values()), (0.1, 0.5, 0.9)) for index in shown]
            _draw_spread(axes, days[shown], np.array(spread))
        for position, qubit in enumerate(qubits):
            shown = [index for index, entry in enumerate(values) if qubit in entry]
            series = [values[index][qubit] for index in shown]
            _draw_line(axes, days[shown], series, f"C{position}", f"qubit {qubit}")
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        if kind != "x_error":
            axes.set_ylim(bottom=0)
        elif any(value > 0 for entry in values for value in entry.values()):
            axes.set_yscale("log")
    margin = max(0.03 * (days[-1] - days[0]), 0.25)
    panels[-1].set_xlim(days[0] - margin, days[-1] + margin)
    locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]
    panels[-1].set_xlabel("time (UTC)")
    if panels[1].lines:
        figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle(f"Drift of {history[0].device}", parse_math=False)
    return figure


def _draw_spread(axes: Axes, days: np.ndarray, quantiles: np.ndarray) -> None:
    low, middle, high = quantiles.T
    label = "10% to 90% of qubits"
    if len(days) > 1:
        axes.fill_between(days, low, high, color="0.87", label=label)
    else:
        axes.vlines(days, low, high, color="0.87", linewidth=12, label=label)
    _draw_line(axes, days, list(middle), "0.25", "median")


def _draw_line(axes: Axes, days: np.ndarray, values: list[float], colour: str, label: str) -> None:
    marker = "o" if len(values) <= _MOST_MARKERS else None
    axes.plot(days, values, color=colour, label=label, marker=marker, markersize=3, linewidth=1.2)
