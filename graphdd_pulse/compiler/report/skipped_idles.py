"""Why an idle got no pulses."""

from collections import defaultdict

import numpy as np

from graphdd_pulse.compiler.model.decoupling import Decoupling
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.embedding.problem import BUSY, LIVE
from graphdd_pulse.schedule.idles.already_decoupled import find_trains
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.scheduling import Wait

ALREADY_DECOUPLED = "already decoupled"
NOT_MEASURED = "dephasing there cannot change what is measured"


def skipped_idles(
    model: DeviceModel, decouplings: list[Decoupling], waits: list[Wait], *, embedded: bool
) -> dict[str, list[int]]:
    """For each reason that idles got no pulses, the qubit of each such idle."""
    skipped: dict[str, list[int]] = defaultdict(list)
    for idles, problem, solution, _, _ in decouplings:
        rows, is_idle, lanes = idles.rows, problem.idles["kind"] != BUSY, idles.section.lanes
        at = lanes.bare_delays
        holders, found = idles.containing(lanes.qubits[at], lanes.starts_dt[at])
        # The method splits an idle into nodes, and pins those that are too short for a pair.
        open_nodes = np.append(0, np.cumsum(~solution.split.nodes["pinned"]))
        has_room = np.diff(open_nodes[solution.split.offsets])[is_idle] > 0
        live = rows["kind"] == LIVE
        given_flips = np.diff(idles.flips.offsets)
        unpulsed = live & (np.diff(solution.idle_flips.offsets)[is_idle] == given_flips)
        could_take = ~problem.idles["pinned"][is_idle] & (has_room | (given_flips > 0))
        by_choice = unpulsed & could_take & (model.options.method != "exact")

        # The first reason that applies is given.
        reasons = {
            ALREADY_DECOUPLED: find_trains(idles),
            "a delay kept bare by request": live & np.isin(np.arange(len(rows)), holders[found]),
            NOT_MEASURED: by_choice & (problem.idles["to_phase"][is_idle] == 0),
            "pulses would cost more than they save": by_choice,
        }
        explained = np.zeros(len(rows), np.bool_)
        for reason, applies in reasons.items():
            skipped[reason] += rows["qubit"][applies & ~explained].tolist()
            explained |= applies
        for qubit in rows["qubit"][unpulsed & ~explained].tolist():
            why = ALREADY_DECOUPLED if embedded else model.why_no_pulses(qubit)
            skipped[why or "no room for a pair of pulses"].append(qubit)
    for wait in waits:
        stretched = {step.qubits[0] for step in wait.steps if step.role is Role.STRETCH}
        pulsed = {step.qubits[0] for step in wait.steps if step.name == "x"}
        skipped[ALREADY_DECOUPLED] += sorted(stretched & pulsed)
    return {reason: qubits for reason, qubits in sorted(skipped.items()) if qubits}
