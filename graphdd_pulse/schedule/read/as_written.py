"""The times that steps have as they are written: each starts as soon as its wires are free.

That is how the device runs a static circuit, or the body of a branch. Every other timing is built
on this one: running as late as possible, for example, is this rule on the reversed steps.
"""

from typing import NamedTuple

from graphdd_pulse.schedule.read.program import Step


class Timing(NamedTuple):
    """Steps in circuit order, with the start of each."""

    steps: list[Step]
    starts_dt: list[int]
    duration_dt: int
    moved: bool = False  # delays were lengthened to put gates on the grid


def as_soon_as_possible(steps: list[Step], num_wires: int) -> Timing:
    """Start each step when the last of its wires is free.

    `num_wires` is that of the program which the steps come from.
    """
    free_dt = [0] * num_wires
    starts_dt = []
    for step in steps:
        wires, duration_dt = step.wires, step.duration_dt
        if len(wires) == 1:  # the common cases are spelt out, for speed
            start_dt = free_dt[wires[0]]
            free_dt[wires[0]] = start_dt + duration_dt
        elif len(wires) == 2:
            a, b = wires
            start_dt = free_dt[a] if free_dt[a] > free_dt[b] else free_dt[b]
            free_dt[a] = free_dt[b] = start_dt + duration_dt
        else:
            start_dt = max([free_dt[wire] for wire in wires], default=0)
            for wire in wires:
                free_dt[wire] = start_dt + duration_dt
        starts_dt.append(start_dt)
    return Timing(steps, starts_dt, max(free_dt))
