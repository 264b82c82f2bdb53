"""How ZZ crosstalk builds up and cancels on one coupled pair.

Each pulse reverses the sign of Z on its qubit. The pair's ZZ phase grows while the two signs agree
and shrinks while they differ, so the curve is the running integral of their product.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from graphdd_pulse.compiler.result import Result, check_is_result
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import GROUND, LIVE, new_idles
from graphdd_pulse.embedding.residuals import signed_length_dt
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.plots import style
from graphdd_pulse.plots.lanes import WIDTH_IN, Window, make_lanes
from graphdd_pulse.plots.timeline import draw_timeline
from graphdd_pulse.schedule.time.timeline import Idle, Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Overlap(NamedTuple):
    """A time in which both qubits of a coupled pair are idle."""

    start_dt: int
    end_dt: int
    idles: tuple[Idle, Idle]


def _at_quarters(idle: Idle) -> Sequence[float]:
    """When standard DD would flip the qubit."""
    length_dt = idle.end_dt - idle.start_dt
    if idle.quiet or length_dt < 2 * idle.pulse_length_dt:
        return ()
    return idle.start_dt + length_dt / 4, idle.end_dt - length_dt / 4


# By label: when an idle's sign flips, and the look of the curve.
_CURVES: dict[str, tuple[Callable[[Idle], Sequence[float]], dict[str, Any]]] = {
    "no DD": (lambda _: (), {"color": style.SLATE, "linestyle": "--", "linewidth": 1.4}),
    "X at 25% and 75%": (_at_quarters, {"color": style.ORANGE, "linestyle": "-", "linewidth": 1.4}),
    "GraphDD": (
        lambda idle: idle.flips_dt,
        {"color": style.BLUE, "linestyle": "-", "linewidth": 2.2},
    ),
}


def zz_figure(
    result: Result, *, pair: Iterable[int] | None = None, window_us: Window | None = None
) -> Figure:
    """Draw how ZZ crosstalk builds up and cancels on one pair of coupled qubits.

    The curves show the pair with no DD, with standard DD and with our pulses. A curve that ends at
    zero leaves no crosstalk.

    Args:
        result: What `compile_circuit` or `embed` returns for one circuit.
        pair: Two coupled physical qubits. By default, those that share the longest wait.
        window_us: The start and end of the part to draw, in µs. By default, that pair's longest
            shared wait.

    Returns:
        A matplotlib figure. A notebook shows it, and `savefig` writes it to a file.

    Raises:
        GraphDDError: If the qubits are never idle together, or matplotlib is missing.
    """
    check_is_result(result)
    timeline = result.timeline
    (a, b), overlaps = _choose(timeline, pair)
    if window_us is None:
        window_us = _around(max(overlaps, key=_weight), timeline)
    lanes = make_lanes(timeline, window_us, (a, b))
    shown = [overlap for overlap in overlaps if lanes.shows(a, overlap.start_dt, overlap.end_dt)]

    figure = style.titled_figure(WIDTH_IN, 5.2, result.report, f"ZZ between qubits {a} and {b}")
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 3.2))
    style.add_legend(figure, draw_timeline(above, result, lanes))
    above.set_xlabel("")
    below.axhline(0, color=style.FAINT, linewidth=1, zorder=0)
    for label, (flips_of, look) in _CURVES.items():
        curves = [_build_up_dt(overlap, flips_of) * lanes.us_per_dt for overlap in shown]
        # NaN lifts the pen: each overlap starts from zero, as gates come between them.
        points = np.concatenate([*(np.vstack((c, [np.nan] * 2)) for c in curves), np.empty((0, 2))])
        ends = np.array([c[-1] for c in curves if c[-1, 0] <= lanes.end_us]).reshape(-1, 2)
        left = f": {np.abs(ends[:, 1]).sum():.3f} µs left" if len(ends) else ""
        below.plot(*points.T, label=label + left, **look)
        below.plot(*ends.T, "o", color=look["color"], markersize=5 if len(ends) < 30 else 2)
    below.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=10)
    below.set_xlabel("time (µs)")
    below.set_ylabel("unrefocused ZZ time (µs)")
    below.tick_params(color=style.FAINT)
    below.spines[["top", "right"]].set_visible(False)
    below.spines[["left", "bottom"]].set_color(style.FAINT)
    return figure


def _build_up_dt(overlap: Overlap, flips_of: Callable[[Idle], Sequence[float]]) -> np.ndarray:
    """Rows (t, ∫ s_a·s_b up to t), at the overlap's ends and at each flip between."""
    flips_dt = np.sort([flip_dt for idle in overlap.idles for flip_dt in flips_of(idle)])
    inside_dt = flips_dt[(overlap.start_dt < flips_dt) & (flips_dt < overlap.end_dt)]
    times_dt = np.concatenate(([overlap.start_dt], inside_dt, [overlap.end_dt]))
    sign = (-1.0) ** np.searchsorted(flips_dt, overlap.start_dt, side="right")
    left_dt = [
        signed_length_dt(times_dt[0], at_dt, inside_dt, max(passed - 1, 0))
        for passed, at_dt in enumerate(times_dt)
    ]
    return np.column_stack((times_dt, sign * np.array(left_dt)))


def _weight(overlap: Overlap) -> tuple[bool, int]:
    """Ranks overlaps for showing: those of two active idles first, and then the longest."""
    return not any(idle.quiet for idle in overlap.idles), overlap.end_dt - overlap.start_dt


def _around(overlap: Overlap, timeline: Timeline) -> Window:
    margin_dt, us_per_dt = 0.08 * (overlap.end_dt - overlap.start_dt), timeline.dt_s * 1e6
    start_dt = max(overlap.start_dt - margin_dt, 0)
    return start_dt * us_per_dt, (overlap.end_dt + margin_dt) * us_per_dt


def _choose(
    timeline: Timeline, pair: Iterable[int] | None
) -> tuple[tuple[int, int], list[Overlap]]:
    found = _overlaps(timeline)
    if not found:
        raise GraphDDError("no two coupled qubits are idle together, so there is no ZZ to draw")
    if pair is None:
        return max(found.items(), key=lambda entry: max(map(_weight, entry[1])))
    asked = tuple(pair) if isinstance(pair, Iterable) else (pair,)
    for coupling, overlaps in found.items():
        if asked in (coupling, coupling[::-1]):
            return coupling, overlaps
    raise GraphDDError(
        f"{list(asked)!r:.60} is no pair of coupled qubits that are idle together: "
        f"choose one such as {'; '.join(f'{a},{b}' for a, b in list(found)[:8])}"
    )


def _overlaps(timeline: Timeline) -> dict[tuple[int, int], list[Overlap]]:
    """By coupling, where both qubits are idle and at least one can dephase."""
    idles = timeline.idles
    columns = [(i.qubit, i.start_dt, i.end_dt, GROUND if i.quiet else LIVE) for i in idles]
    rows = new_idles(*np.array(columns, np.int64).reshape(-1, 4).T)
    found = defaultdict(list)
    couplings = np.array(timeline.couplings, np.int64).reshape(-1, 2)
    for a, b, coupling in find_overlaps(rows, couplings).tolist():
        times_dt = max(idles[a].start_dt, idles[b].start_dt), min(idles[a].end_dt, idles[b].end_dt)
        found[timeline.couplings[coupling]].append(Overlap(*times_dt, (idles[a], idles[b])))
    return found
