"""The device map, coloured by T2, by threshold or by the error left."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.embedding.error_budget import total_budget
from graphdd_pulse.embedding.problem import Floats
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.plots import style
from graphdd_pulse.plots.lanes import used_qubits
from graphdd_pulse.plots.layout import place_qubits

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure


# By choice of colour: the title, the scale's label, and what a blank qubit means.
_WORDS = {
    "t2": ("T2", "T2 (µs)", "not measured"),
    "threshold": ("idle thresholds", "threshold (µs)", "never split"),
    "error": ("error left", "predicted error", "none predicted"),
}
_BLANK = "#eef0f3"
_RADIUS = 0.33  # of a qubit, in couplings
_ERROR_RANGE = 1e-3  # of the largest error: smaller ones share the palest colour


def device_figure(result: Result, *, colour: str = "t2") -> Figure:
    """Draw a map of the device, with a ring round each qubit that the circuit uses.

    Args:
        result: What `compile_circuit` or `embed` returns for one circuit.
        colour: What the colours show: `"t2"`, the idle `"threshold"` of each qubit, or the
            predicted `"error"` that is left on each qubit and coupler.

    Returns:
        A matplotlib figure. A notebook shows it, and `savefig` writes it to a file.

    Raises:
        GraphDDError: If `colour` is none of those, or matplotlib is missing.
    """
    device = workings_of(result).model.device
    if colour not in list(_WORDS):
        raise GraphDDError(f"unknown colour {colour!r}: choose {', '.join(_WORDS)}")
    used = used_qubits(result.timeline)
    by_qubit, by_coupling = _values(result, colour)
    title, label, blank = _WORDS[colour]

    places = place_qubits(device.num_qubits, device.couplings)
    width, height = places.max(axis=0) + 1
    pitch_in = min(1.0, max(0.3, min(8.5 / width, 7.5 / height)))
    size_in = max(width * pitch_in, 5) + 1.3, max(height * pitch_in, 1.8) + 0.9
    figure = style.titled_figure(*size_in, result.report, title)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")
    axes.set_axis_off()
    scale = _scale(np.append(by_qubit, by_coupling), colour)

    def paint(value: float) -> Any:
        return scale.to_rgba(value) if np.isfinite(value) else _BLANK  # type: ignore[arg-type]

    links = [places[list(pair)] for pair in device.couplings]
    style.add_lines(axes, links, colors=style.FAINT, linewidths=4 * pitch_in, zorder=1)
    rows = [row for row, pair in enumerate(device.couplings) if used.issuperset(pair)]
    fills = [paint(by_coupling[row]) for row in rows]
    for colours, points in ((style.INK, 1.6 + 12 * pitch_in), (fills, 12 * pitch_in)):
        style.add_lines(axes, [links[r] for r in rows], colors=colours, linewidths=points, zorder=1)
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Circle

    for qubit, (x, y) in enumerate(places):
        fill = to_rgb(paint(by_qubit[qubit]))
        ring, ring_width = (style.INK, 1 + 1.6 * pitch_in) if qubit in used else (style.FAINT, 0.5)
        axes.add_patch(Circle((x, y), _RADIUS, fc=fill, ec=ring, lw=ring_width, zorder=2))
        ink = style.INK if np.dot(fill, (0.3, 0.59, 0.11)) > 0.5 else "white"
        size = min(12, 16 * pitch_in)
        axes.text(x, y, str(qubit), ha="center", va="center_baseline", size=size, color=ink)

    if np.isfinite(by_qubit).any() or np.isfinite(by_coupling).any():
        figure.colorbar(scale, ax=axes, label=label, shrink=0.8, aspect=max(12, 4 * size_in[1]))
    dot = {"marker": "o", "markersize": 11}
    legend = [("used by the circuit", {**dot, "mfc": "white", "mec": style.INK, "mew": 2})]
    if not np.isfinite(by_qubit).all():
        legend.append((blank, {**dot, "mfc": _BLANK, "mec": style.FAINT}))
    style.add_legend(figure, legend)
    return figure


def _values(result: Result, colour: str) -> tuple[Floats, Floats]:
    """By qubit and by coupling; not finite where there is nothing to show."""
    model, _, decouplings = workings_of(result)
    left = total_budget((decoupling.budget for decoupling in decouplings), model.noise)
    device = model.device
    if colour == "error":
        on_qubits, on_couplings = left.qubit_errors.sum(axis=1), left.coupling_errors.sum(axis=1)
        return (
            np.where(on_qubits > 0, on_qubits, np.nan),
            np.where(on_couplings > 0, on_couplings, np.nan),
        )
    if colour == "threshold":
        values_us = model.thresholds_dt * device.dt_s * 1e6
    else:
        values_us = model.figures.t2_s * 1e6
        for assumption in model.assumptions:
            if assumption.figure == "t2_s":
                values_us[list(assumption.qubits)] = np.nan
    return values_us, np.full(len(device.couplings), np.nan)


def _scale(values: Floats, colour: str) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    finite = values[np.isfinite(values)]
    least, most = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    if colour == "error":
        least = min(max(least, most * _ERROR_RANGE), most / 10)
        return ScalarMappable(LogNorm(least, most, clip=True), "YlOrRd")
    return ScalarMappable(Normalize(0, most), "viridis")
