"""Run the chosen method on each segment of one circuit, and keep what the report needs."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.problems import state_problem
from graphdd_pulse.embedding.calibrated.sweeps import embed_calibrated
from graphdd_pulse.embedding.error_budget import assess, nothing_left
from graphdd_pulse.embedding.exact.algorithm import embed_exact
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.embedding.problem import LIVE, Problem, lengths_dt
from graphdd_pulse.embedding.solution import Solution
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.already_decoupled import join_trains
from graphdd_pulse.schedule.idles import Gap, Segment, State
from graphdd_pulse.schedule.writing import Pulses

ALREADY_DECOUPLED = "already decoupled"
MAX_NODES = 2_000_000  # twenty times the largest benchmark


class Solved(NamedTuple):
    offset_dt: int
    gaps: list[Gap]
    solution: Solution


class Placer:
    def __init__(self, model: DeviceModel, *, add_nothing: bool) -> None:
        self._model, self._add_nothing = model, add_nothing
        self.reasons: dict[int, str | None] = {}  # for every used qubit: why it takes no pulses
        self.solved: list[Solved] = []  # the segments outside control flow
        self.budget = nothing_left(model.noise)
        self.idles = self.pulses = self.trains_found = 0
        self.skipped: dict[str, list[int]] = defaultdict(list)  # by reason: each idle's qubit

    def __call__(self, segment: Segment, offset_dt: int | None) -> Pulses:
        segment = join_trains(segment)
        barred = {qubit for qubit in {gap.qubit for gap in segment.gaps} if self._reason(qubit)}
        problem, gap_spans = state_problem(segment, self._model, barred)
        solution = self._solve(problem)
        overlaps = find_overlaps(problem.spans, problem.couplings)
        budget = assess(problem.spans, overlaps, solution.span_flips, self._model.noise)
        self.budget = self.budget.plus(budget)
        if offset_dt is not None:
            self.solved.append(Solved(offset_dt, segment.gaps, solution))

        pulses: Pulses = defaultdict(list)
        first_nodes = solution.nodes.offsets.tolist()
        offsets, flips_dt = solution.flips.offsets.tolist(), solution.flips.times_dt.tolist()
        pinned = solution.nodes.pieces["pinned"].tolist()
        phases = self._model.options.sequence.phases
        for gap, span in zip(segment.gaps, gap_spans.tolist(), strict=True):
            self.idles += gap.state is State.LIVE
            if gap.pulse_starts_dt:
                self.trains_found += 1
                self.skipped[ALREADY_DECOUPLED].append(gap.qubit)
                continue
            gap.pulse_dt = self._model.device.pulse_lengths_dt[gap.qubit] or 0
            nodes = range(first_nodes[span], first_nodes[span + 1])
            for node in nodes:
                if own_dt := flips_dt[offsets[node] : offsets[node + 1]]:
                    starts_dt = [round(flip_dt - gap.pulse_dt / 2) for flip_dt in own_dt]
                    pulses[gap.qubit] += zip(starts_dt, phases(len(starts_dt)), strict=True)
                    gap.pulse_starts_dt += starts_dt
            self.pulses += len(gap.pulse_starts_dt)
            if gap.state is State.LIVE and (gap.bare_dt or not gap.pulse_starts_dt):
                reason = self._why_skipped(gap, all(pinned[node] for node in nodes))
                self.skipped[reason].append(gap.qubit)
        return pulses

    def wait_phases(self, qubit: int, repeats: int) -> list[float]:
        return [] if self._reason(qubit) else [*self._model.options.sequence.trains[0]] * repeats

    def _reason(self, qubit: int) -> str | None:
        if qubit not in self.reasons:
            self.reasons[qubit] = self._model.why_no_pulses(qubit)
        return ALREADY_DECOUPLED if self._add_nothing else self.reasons[qubit]

    def _why_skipped(self, gap: Gap, pinned: bool) -> str:
        if gap.bare_dt:
            return "a delay kept bare by request"
        if pinned or self._model.options.method == "exact":
            return self._reason(gap.qubit) or "no room for a pair of pulses"
        return "pulses would cost more than they save"

    def _solve(self, problem: Problem) -> Solution:
        model, spans = self._model, problem.spans
        open_spans = spans[(spans["kind"] == LIVE) & ~spans["pinned"]]
        nodes = np.ceil(lengths_dt(open_spans) / model.thresholds_dt[open_spans["qubit"]]).sum()
        if nodes > MAX_NODES:
            raise GraphDDError(
                f"the idles would be split into {nodes:,.0f} pieces, over the limit of "
                f"{MAX_NODES:,}: shorten the delays or raise max_idle"
            )
        if model.options.method == "exact":
            return embed_exact(problem, model.thresholds_dt, model.train_sizes)
        return embed_calibrated(
            problem, model.thresholds_dt, model.binding, model.train_sizes, model.noise
        )
