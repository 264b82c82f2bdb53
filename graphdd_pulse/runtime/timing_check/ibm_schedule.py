"""Compare IBM's own schedule of a circuit with ours, pulse by pulse.

IBM's lines are `branch,instruction,channel,t0,duration,pulse`, as in `main,x_3,Qubit 3,585,8,play`.
Its clock starts before the qubits are initialised and runs on through each feed-forward wait, so
each timed part of the circuit is first shifted by the offset that most of its pulses agree on.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Program, Role, Step, read_program
from graphdd_pulse.schedule.time.control_flow import find_sections
from graphdd_pulse.schedule.time.timing import as_soon_as_possible

_MEASURE = "measure"
_PULSES = ("x", "sx", "rx")
_INSTRUCTION = re.compile(rf"({'|'.join(_PULSES)}|{_MEASURE}(?=_))\w*?_(\d+)")
_Key = tuple[str, int]  # a gate, and its qubit


class _Event(NamedTuple):
    start_dt: int
    length_dt: int
    section: int | None = None  # of ours; None: the hardware chooses its time


def compare_schedules(circuit: QuantumCircuit, timing: str, device: Device) -> dict[str, Any]:
    program = read_program(circuit, device)
    ours, rows = _written(program), _scheduled(timing)
    differences, pairs = [], []
    for key in sorted(ours.keys() | rows.keys()):
        theirs = _measurements(rows[key], ours[key]) if key[0] == _MEASURE else rows[key]
        if len(theirs) != len(ours[key]):
            differences.append(_difference(key, "count", len(ours[key]), len(theirs)))
        else:
            pairs += [(key, *pair) for pair in zip(ours[key], theirs, strict=True)]
    pairs = sorted((pair for pair in pairs if pair[1].section is not None), key=lambda p: p[1])
    offsets_dt = _offsets_dt(pairs)
    for key, own, other in pairs:
        if (start_dt := other.start_dt - offsets_dt[own.section]) != own.start_dt:
            differences.append(_difference(key, "start_dt", own.start_dt, start_dt))
        if key[0] != _MEASURE and other.length_dt != own.length_dt:
            differences.append(_difference(key, "length_dt", own.length_dt, other.length_dt))

    timed = [(key[0], own) for key in ours for own in ours[key] if own.section is not None]
    starts = [(own.section, own.start_dt) for gate, own in timed if gate == _MEASURE]
    everything = sum(_key(step) is not None for part in program.walk() for step in part.steps)
    return {
        "pulses": len(timed) - len(starts),
        "measurements": len(starts),
        "unchecked": everything - len(timed),
        "measures_at_different_times": len(set(starts)) > len({section for section, _ in starts}),
        "pulses_as_written": all(own["gate"] == _MEASURE for own in differences),
        "measurements_as_written": all(own["gate"] != _MEASURE for own in differences),
        "differences": differences,
    }


def _difference(key: _Key, what: str, ours: int, theirs: int) -> dict[str, Any]:
    return {"gate": key[0], "qubit": key[1], "what": what, "ours": ours, "ibm": theirs}


def _key(step: Step) -> _Key | None:
    if step.role is Role.MEASURE:
        return _MEASURE, step.qubits[0]
    return (step.name, step.qubits[0]) if step.name in _PULSES else None


def _written(program: Program) -> defaultdict[_Key, list[_Event]]:
    """Our pulses and measurements by gate and qubit. Times leave out feed-forward waits."""
    events, elapsed_dt = defaultdict(list), 0
    for number, section in enumerate(find_sections(program)):
        timing = as_soon_as_possible(section.steps, program.num_wires)
        for step, start_dt in zip(timing.steps, timing.starts_dt, strict=True):
            if key := _key(step):
                part = number if section.timed else None
                events[key].append(_Event(elapsed_dt + start_dt, step.duration_dt, part))
        elapsed_dt += timing.duration_dt if section.timed else 0
    return events


def _scheduled(timing: str) -> defaultdict[_Key, list[_Event]]:
    events = defaultdict(set)
    for line in filter(str.strip, timing.splitlines()):
        try:
            branch, instruction, _, start, length, pulse = line.strip().split(",")
            event = _Event(int(start), int(length))
        except ValueError:
            raise GraphDDError(
                f"IBM's schedule has the line {line!r:.80}, which is not of the form "
                "branch,instruction,channel,t0,duration,pulse: its format may have changed"
            ) from None
        found = _INSTRUCTION.fullmatch(instruction)
        if found and branch == "main" and pulse != "shift_phase":
            events[found[1], int(found[2])].add(event)
    return defaultdict(list, {key: sorted(own) for key, own in events.items()})


def _measurements(rows: list[_Event], written: list[_Event]) -> list[_Event]:
    """Keep the first row of each measurement, which IBM lists as several tones and a capture."""
    firsts: list[_Event] = []
    lengths_dt = (own.length_dt for own in written)
    end_dt = length_dt = 0
    for row in rows:
        if not firsts or row.start_dt >= end_dt:
            length_dt = next(lengths_dt, length_dt)
            firsts.append(row)
            end_dt = row.start_dt + length_dt
    return firsts


def _offsets_dt(pairs: list[tuple[_Key, _Event, _Event]]) -> dict[int | None, int]:
    """The commonest clock offset in each section, from its pulses or else its measurements."""
    votes: dict[int | None, dict[bool, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
    for (gate, _), own, other in pairs:
        votes[own.section][gate == _MEASURE][other.start_dt - own.start_dt] += 1
    return {part: (by[False] or by[True]).most_common(1)[0][0] for part, by in votes.items()}
