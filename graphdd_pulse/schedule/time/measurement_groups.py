"""Barriers that keep a schedule good if IBM starts measurements together.

In a circuit with feed-forward, IBM starts the measurements that do not depend on each other at one
time, as a *group*. It may do the same to the final measurements of any circuit. That would move
gates away from the pulses that were placed for them, so we fix the times with barriers ourselves.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection

from qiskit.circuit import Barrier, CircuitInstruction

from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import ACTING, Role
from graphdd_pulse.schedule.time.control_flow import Section


def in_groups(
    program: Program, section: Section, started: Collection[int], stretched: Collection[int]
) -> tuple[Section, dict[int, int]]:
    """The section with each group of measurements between two barriers.

    A final group that feeds nothing forward needs none, and nor does a lone measurement.

    The barriers of a group that feeds forward also take in the `stretched` qubits that are
    *waiting*: those that were acted on before the group and will be again after it. `started` are
    the qubits in use before this section. For each group that has waiting qubits, the dict maps the
    `id` of its closing barrier to the group's length without any latency, which is the least that
    they can wait.
    """
    slots, started = slots_of(section.steps), set(started)
    places_by_slot, last_slots = defaultdict(list), dict[int, int]()
    for place, (slot, step) in enumerate(zip(slots, section.steps, strict=True)):
        places_by_slot[slot].append(place)
        if step.role in ACTING:
            last_slots.update(dict.fromkeys(step.qubits, slot))
    grouped, shortest_dt = Section(True, [], []), {}
    for slot, places in sorted(places_by_slot.items()):
        steps = [section.steps[place] for place in places]
        instructions = [section.instructions[place] for place in places]
        acted_on = {qubit for step in steps if step.role in ACTING for qubit in step.qubits}
        feeds_forward = any(step.is_broadcast for step in steps)
        waiting = [q for q in stretched if feeds_forward and q in started and q not in acted_on]
        waiting = [qubit for qubit in waiting if last_slots.get(qubit, 0) > slot]
        started |= acted_on
        is_final = not feeds_forward and slot + 2 not in places_by_slot
        if slot % 2 and not is_final and len(steps) + len(waiting) > 1:
            least_dt = max(step.duration_dt - step.feed_forward_dt for step in steps)
            longest_dt = max(step.duration_dt for step in steps)
            # All count as the longest, so that no delay is written beside a shorter one.
            steps = [step.lengthened(longest_dt - step.duration_dt) for step in steps]
            qubits = tuple(sorted(acted_on.union(waiting)))
            wires = tuple({*qubits, *(wire for step in steps for wire in step.wires)})
            fence = Step("barrier", Role.BARRIER, qubits, wires, 0)
            instructions = [_barrier(program, qubits), *instructions, _barrier(program, qubits)]
            steps = [fence, *steps, fence]
            if waiting:
                shortest_dt[id(instructions[-1])] = least_dt
        grouped.instructions.extend(instructions)
        grouped.steps.extend(steps)
    return grouped, shortest_dt


def slots_of(steps: list[Step]) -> list[int]:
    """For each step: 2n − 1 for a measurement of the nth group, and 2n for what follows that group.

    A measurement joins the earliest group that it can. All else comes as late as it can. This
    follows the wires as `as_soon_as_possible` does, but counts groups and not time.
    """
    wires = [(*step.wires, *step.listed) for step in steps]
    slots, reached = [], defaultdict[int, int](int)
    for step, its_wires in zip(steps, wires, strict=True):
        slot = max((reached[wire] for wire in its_wires), default=0)
        slots.append(slot + (step.role is Role.MEASURE))
        reached.update(dict.fromkeys(its_wires, slot + 2 * (step.role is Role.MEASURE)))
    needed = dict.fromkeys(reached, max(reached.values(), default=0))
    for place in reversed(range(len(steps))):
        if steps[place].role is not Role.MEASURE:
            slots[place] = min((needed[wire] for wire in wires[place]), default=0) // 2 * 2
        needed.update(dict.fromkeys(wires[place], slots[place]))
    return slots


def with_early_gates_pinned(
    program: Program, section: Section, timing: Timing, shortest_delay_dt: int
) -> tuple[Section, Timing]:
    """Before each early final measurement, add a barrier with a qubit that is still at work.

    If IBM put that measurement off, the gates before it would otherwise slide along with it, to
    the end of an idle that has no pulses. No time changes.
    """
    steps, starts_dt = timing.steps, timing.starts_dt
    lanes: dict[int, list[int]] = defaultdict(list)
    for place, step in enumerate(steps):
        for qubit in step.qubits if step.duration_dt and step.role is not Role.DELAY else ():
            lanes[qubit].append(place)
    lasts = {qubit: lane[-1] for qubit, lane in lanes.items()}
    finals_dt = {
        qubit: starts_dt[place]
        for qubit, place in lasts.items()
        if steps[place].role is Role.MEASURE and not steps[place].is_broadcast
    }

    def misfit(anchor: int, time_dt: int) -> int | None:
        """None if no barrier can stand on `anchor` then; 1 if it would cut an idle; else 0."""
        lane = lanes[anchor]
        at = bisect_left(lane, time_dt, key=starts_dt.__getitem__)
        free_dt = starts_dt[lane[at - 1]] + steps[lane[at - 1]].duration_dt if at else 0
        gaps_dt = time_dt - free_dt, starts_dt[lane[at]] - time_dt
        fits = all(gap_dt == 0 or gap_dt >= shortest_delay_dt for gap_dt in gaps_dt)
        return int(at > 0 and all(gaps_dt)) if fits else None

    # An anchor is a qubit whose gates cannot slide: it is measured last, or is already pinned.
    pins: list[tuple[int, tuple[int, ...]]] = []
    last_dt = max(finals_dt.values(), default=0)
    anchors = [qubit for qubit, dt in finals_dt.items() if dt == last_dt]
    for qubit, time_dt in sorted(finals_dt.items(), key=lambda item: -item[1]):
        later = (anchor for anchor in anchors if finals_dt[anchor] > time_dt)
        usable = [
            (cost, anchor) for anchor in later if (cost := misfit(anchor, time_dt)) is not None
        ]
        if usable and len(lanes[qubit]) > 1:
            pins.append((time_dt, (qubit, min(usable)[1])))
            anchors.append(qubit)
    if not pins:
        return section, timing
    entries = list(zip(starts_dt, steps, section.instructions, strict=True))
    entries += [
        (dt, Step("barrier", Role.BARRIER, on, on, 0), _barrier(program, on)) for dt, on in pins
    ]
    entries.sort(key=lambda entry: (entry[0], entry[1].duration_dt > 0))
    starts_dt, steps, instructions = map(list, zip(*entries, strict=True))
    return Section(True, instructions, steps), timing._replace(steps=steps, starts_dt=starts_dt)


def _barrier(program: Program, qubits: tuple[int, ...]) -> CircuitInstruction:
    return CircuitInstruction(Barrier(len(qubits)), [program.bits[qubit] for qubit in qubits])
