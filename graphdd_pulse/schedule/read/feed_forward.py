"""Which measurement each condition waits for, and what a branch does to each of its qubits.

*Feed-forward* is the use of a measured bit by a later condition. The device *broadcasts* such a bit
as soon as it is measured, which takes the latency.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import PLAYED, Effect, Role

_EFFECTS = {"rz": Effect.TURN, "x": Effect.FLIP}


def branch_effects(bodies: Iterable[Sequence[Step]]) -> dict[int, Effect]:
    """For each qubit that these bodies act on, the most that they may do to it."""
    effects: dict[int, Effect] = {}
    for step in (step for body in bodies for step in body):
        effect = _EFFECTS.get(step.name, Effect.ANY) if step.role in PLAYED else Effect.TURN
        for qubit in step.qubits:
            effects[qubit] = effect.together_with(effects.get(qubit, Effect.TURN))
    return effects


def link_readers(steps: list[Step], num_wires: int, latency_dt: int) -> int:
    """Order each step that `reads` a bit after the bit's last writer and before its next one.

    The steps are changed in place, and the new number of wires is returned. Each reading gets a
    wire of its own, so that conditions on one bit need not wait for each other. A measurement whose
    bit is read lasts longer by the latency, as its qubit waits too.
    """
    writers: dict[int, int] = {}  # by bit, the place of the last step that wrote it
    readings: dict[int, list[int]] = defaultdict(list)  # by bit, since it was last written
    added: dict[int, list[int]] = defaultdict(list)  # by place, a step's new wires
    broadcast = set()
    for place, step in enumerate(steps):
        for bit in step.reads:
            readings[bit].append(num_wires)
            added[place].append(num_wires)
            if bit in writers:
                added[writers[bit]].append(num_wires)
                broadcast.add(writers[bit])
            num_wires += 1
        for bit in step.writes:
            added[place] += readings.pop(bit, ())
            writers[bit] = place
    for place, wires in added.items():
        step = steps[place]._replace(wires=tuple(dict.fromkeys((*steps[place].wires, *wires))))
        if place in broadcast and step.role is Role.MEASURE:
            step = step.lengthened(latency_dt)._replace(is_broadcast=True)
        steps[place] = step
    return num_wires
