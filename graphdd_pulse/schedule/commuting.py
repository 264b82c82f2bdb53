"""Reorder diagonal gates, which commute, so that they run side by side."""

from __future__ import annotations

import heapq
from collections import defaultdict, deque

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.qiskit_private import extend_unchecked
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.reading import read_program
from graphdd_pulse.schedule.sensitivity import DIAGONAL
from graphdd_pulse.schedule.timing import as_soon_as_possible


def with_commuting_gates_packed(isa: QuantumCircuit, device: Device) -> QuantumCircuit | None:
    """The same operation in less time, by always taking the gate that can start first; or None."""
    program = read_program(isa, device)
    if program.is_dynamic:
        return None
    # On each wire, a group is a run of diagonal gates or one other instruction. Groups keep order.
    steps, groups = program.steps, defaultdict[int, deque[set[int]]](deque)
    takes_more: dict[int, bool] = {}
    for place, step in enumerate(steps):
        is_diagonal = step.name in DIAGONAL or step.name == "rz"
        for wire in step.wires:
            if not (is_diagonal and takes_more.get(wire)):
                groups[wire].append(set())
            groups[wire][-1].add(place)
            takes_more[wire] = is_diagonal

    wires_awaited = [len(step.wires) for step in steps]
    ready = [(0, place) for place, count in enumerate(wires_awaited) if not count]
    free_dt, order = [0] * program.num_wires, []

    def open_group(wire: int) -> None:
        for place in groups[wire][0] if groups[wire] else ():
            wires_awaited[place] -= 1
            if not wires_awaited[place]:
                heapq.heappush(ready, (free_dt[wire], place))

    for wire in groups:
        open_group(wire)
    while ready:
        hoped_dt, place = heapq.heappop(ready)
        start_dt = max((free_dt[wire] for wire in steps[place].wires), default=0)
        if start_dt > hoped_dt:
            heapq.heappush(ready, (start_dt, place))
            continue
        order.append(place)
        for wire in steps[place].wires:
            free_dt[wire] = start_dt + steps[place].duration_dt
            groups[wire][0].remove(place)
            if not groups[wire][0]:
                groups[wire].popleft()
                open_group(wire)
    if max(free_dt) >= as_soon_as_possible(steps, program.num_wires).duration_dt:
        return None
    packed = isa.copy_empty_like()
    extend_unchecked(packed, [program.instructions[place] for place in order])
    return packed
