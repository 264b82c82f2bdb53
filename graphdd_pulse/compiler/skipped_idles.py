"""Why an idle got no pulses."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from graphdd_pulse.compiler.decoupling import Decoupling
from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.embedding.problem import BUSY, LIVE

ALREADY_DECOUPLED = "already decoupled"


def skipped_idles(
    model: DeviceModel, decouplings: list[Decoupling], *, embedded: bool
) -> dict[str, list[int]]:
    """By reason, the qubit of each idle."""
    skipped: dict[str, list[int]] = defaultdict(list)
    for idles, problem, solution, _, _ in decouplings:
        rows, is_idle, lanes = idles.rows, problem.idles["kind"] != BUSY, idles.section.lanes
        at = lanes.bare_delays
        holders, found = idles.containing(lanes.qubits[at], lanes.starts_dt[at])
        open_nodes = np.append(0, np.cumsum(~solution.split.nodes["pinned"]))
        has_room = np.diff(open_nodes[solution.split.offsets])[is_idle] > 0
        live = rows["kind"] == LIVE
        unpulsed = live & (np.diff(solution.idle_flips.offsets)[is_idle] == 0)

        # The first reason that applies is given.
        reasons = {
            ALREADY_DECOUPLED: np.diff(idles.flips.offsets) > 0,
            "a delay kept bare by request": live & np.isin(np.arange(len(rows)), holders[found]),
            "pulses would cost more than they save": unpulsed
            & has_room
            & (model.options.method != "exact"),
        }
        explained = np.zeros(len(rows), np.bool_)
        for reason, applies in reasons.items():
            skipped[reason] += rows["qubit"][applies & ~explained].tolist()
            explained |= applies
        for qubit in rows["qubit"][unpulsed & ~explained].tolist():
            why = ALREADY_DECOUPLED if embedded else model.why_no_pulses(qubit)
            skipped[why or "no room for a pair of pulses"].append(qubit)
    return {reason: qubits for reason, qubits in sorted(skipped.items()) if qubits}
