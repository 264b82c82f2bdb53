"""Time across and a lane for each qubit: the frame of the timeline, the graph and the ZZ plot."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import networkx as nx

from graphdd_pulse.errors import GraphDDError, require
from graphdd_pulse.plots.style import FAINT, INK, RED
from graphdd_pulse.schedule.time.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Window = tuple[float, float]
"""A start and an end in µs. The end may be math.inf."""

WIDTH_IN = 11.0
_MOST_LABELS = 160


@dataclass(frozen=True)
class DrawnLanes:
    """Which qubits and which times a picture shows."""

    rows: dict[int, int]  # by qubit, from the top
    start_us: float
    end_us: float
    us_per_dt: float
    cuts_us: tuple[float, ...]  # where a wait of unknown length falls

    @property
    def pitch_in(self) -> float:
        """The height of a lane in inches: roomy for a few qubits, and a label's for a hundred."""
        count = len(self.rows)
        return min(max(min(0.5, 4.2 / count), 0.115), 0.115 * _MOST_LABELS / count)

    @property
    def height_in(self) -> float:
        return len(self.rows) * self.pitch_in + 1.35

    def shows(self, qubit: int, start_dt: float, end_dt: float) -> bool:
        return (
            qubit in self.rows
            and end_dt * self.us_per_dt >= self.start_us
            and start_dt * self.us_per_dt <= self.end_us
        )

    def frame(self, axes: Axes) -> None:
        """Set the limits and labels of `axes`, and mark the waits of unknown length."""
        axes.set_xlim(self.start_us, self.end_us)
        axes.set_ylim(len(self.rows) - 0.4, -0.6)
        labelled = list(self.rows)[:: math.ceil(len(self.rows) / _MOST_LABELS)]
        axes.set_yticks([self.rows[qubit] for qubit in labelled], [f"q{q}" for q in labelled])
        axes.tick_params(axis="y", length=0, labelsize=min(10, max(58 * self.pitch_in, 6.5)))
        axes.tick_params(labelcolor=INK, color=FAINT)
        axes.set_xlabel("time (µs)", color=INK)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(FAINT)
        for cut_us in self.cuts_us:
            axes.axvline(cut_us, color=RED, linestyle=":", linewidth=1.2, zorder=6)

    def cut_legend(self) -> list[tuple[str, dict[str, object]]]:
        return [("untimed wait", {"linestyle": ":", "color": RED})] if self.cuts_us else []


def make_lanes(
    timeline: Timeline, window_us: Window | None, qubits: Iterable[int] | None
) -> DrawnLanes:
    """By default the whole circuit, with every used qubit beside its neighbours."""
    used = used_qubits(timeline)
    if not (used and timeline.duration_dt):
        raise GraphDDError("the circuit has no gate that takes time, so there is nothing to draw")
    listed = qubits is None or isinstance(qubits, Iterable)
    require(listed, "qubits", "a list of physical qubits, such as [3]", qubits)
    order = _along_couplings(used, timeline) if qubits is None else list(dict.fromkeys(qubits))
    if unused := [qubit for qubit in order if qubit not in used] or not order:
        raise GraphDDError(
            f"cannot draw qubits {unused if order else []!r:.80}: "
            f"choose from the circuit's physical qubits {sorted(used)}"
        )
    us_per_dt = timeline.dt_s * 1e6
    start_us, end_us = _checked(window_us, timeline.duration_dt * us_per_dt)
    cuts_us = (cut_dt * us_per_dt for cut_dt in timeline.cuts_dt)
    return DrawnLanes(
        {qubit: row for row, qubit in enumerate(order)},
        start_us,
        end_us,
        us_per_dt,
        tuple(cut_us for cut_us in cuts_us if start_us <= cut_us <= end_us),
    )


def used_qubits(timeline: Timeline) -> set[int]:
    gates = (gate for gate in timeline.operations if gate.name not in ("delay", "barrier"))
    return {qubit for gate in gates for qubit in gate.qubits}


def _checked(window_us: Window | None, duration_us: float) -> Window:
    if window_us is None:
        return 0.0, duration_us
    ends = tuple(window_us) if isinstance(window_us, Iterable) else ()
    if not (
        len(ends) == 2
        and all(isinstance(end, Real) for end in ends)
        and 0 <= ends[0] < min(ends[1], duration_us)
    ):
        raise GraphDDError(
            f"the window must be a start and a later end in µs, within the circuit's "
            f"{duration_us:.6g} µs; got {window_us!r:.60}"
        )
    return ends[0], min(ends[1], duration_us)


def _along_couplings(used: set[int], timeline: Timeline) -> list[int]:
    """Walk depth first from a far end, short branches first, so that few couplings skip lanes."""
    graph: nx.Graph[int] = nx.Graph(pair for pair in timeline.couplings if used.issuperset(pair))
    graph.add_nodes_from(used)
    order: list[int] = []
    for group in sorted(nx.connected_components(graph), key=min):
        ends = [min(group)]
        for _ in range(2):
            distances = nx.single_source_shortest_path_length(graph, ends[-1])
            ends.append(max(sorted(distances), key=distances.__getitem__))
        stack = [min(ends[1:])]
        tree = nx.dfs_tree(graph, stack[0])
        while stack:
            order.append(stack.pop())
            branches = tree.successors(order[-1])
            stack += sorted(branches, key=lambda qubit: -len(nx.descendants(tree, qubit)))
    return order
