"""Compare IBM's own schedule of a circuit with ours, pulse by pulse.

IBM's *rows* are `branch,instruction,channel,t0,duration,pulse`, as in
`main,x_3,Qubit 3,585,8,play`. The nth row of a gate on a qubit is paired with the nth such gate of
ours.

IBM's clock starts before the qubits are initialised, so the two clocks differ by an *offset*, which
is taken to be the one that most pulses agree on. The offset may change a little at each
measurement, reset and branch, and by any amount at a loop. That allowance is the *leeway*.
"""

import math
import re
from bisect import bisect_left, bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Role
from graphdd_pulse.schedule.time.device_clock import as_the_device_runs

_MEASURE = "measure"
_PULSES = ("x", "sx", "rx")
_INSTRUCTION = re.compile(rf"({'|'.join(_PULSES)}|{_MEASURE}(?=_))\w*?_(\d+)")
_Key = tuple[str, int]  # a gate, and its qubit


# What real devices add: a measurement or a reset can start late, and an `if` varies in length.
_LEEWAY_DT = {Role.MEASURE: 1, Role.RESET: 1, Role.BRANCH: 10, Role.CONTROL: math.inf}
_IN_BRANCH, _RECEIVE = " in a branch", ("receive", -1)


class _Event(NamedTuple):
    """A pulse, a measurement or the reception of a bit, in either schedule."""

    start_dt: int
    length_dt: int
    is_broadcast: bool = False


def compare_schedules(circuit: QuantumCircuit, timing: str, device: Device) -> dict[str, Any]:
    """One circuit's entry in the result of `check_timing`. `timing` is the text of IBM's rows.

    The feed-forward latency is read from IBM's schedule first, and ours is timed with it. So a
    latency that differs from the assumed one does not count as a difference.
    """
    rows = _scheduled(timing)
    receptions = rows.pop(_RECEIVE, [])
    with_no_latency, _ = _written(read_program(circuit, Device(device, 0.0)), device)
    for key, written in with_no_latency.items():
        rows[key] = _measurements(rows[key], written) if key[0] == _MEASURE else rows[key]
    latencies_dt = _latencies_dt(with_no_latency, rows, receptions)
    latency_dt = median(latencies_dt.values()) if latencies_dt else device.latency_dt
    program = read_program(circuit, Device(device, latency_dt * device.dt_s))
    ours, leeways = _written(program, device)
    if any(step.role is Role.CONTROL for step in program.distinct):
        for events in (ours, rows):  # a branch's rows cannot be told from those of a loop
            for key in [key for key in events if key[0].endswith(_IN_BRANCH)]:
                del events[key]

    differences, pairs = [], []
    for key in sorted(ours.keys() | rows.keys()):
        if len(rows[key]) != len(ours[key]):
            differences.append(_difference(key, "count", len(ours[key]), len(rows[key])))
        else:
            pairs += [(key, *pair) for pair in zip(ours[key], rows[key], strict=True)]
    pairs.sort(key=lambda pair: pair[1])
    least_dt = _LEEWAY_DT[Role.BRANCH] if program.has_feed_forward else 0
    for (key, our, ibm), (offset_dt, leeway_dt) in zip(
        pairs, _offsets_dt(pairs, leeways), strict=True
    ):
        if abs((start_dt := ibm.start_dt - offset_dt) - our.start_dt) > max(leeway_dt, least_dt):
            differences.append(_difference(key, "start_dt", our.start_dt, start_dt))
        if key[0] != _MEASURE and ibm.length_dt != our.length_dt:
            differences.append(_difference(key, "length_dt", our.length_dt, ibm.length_dt))

    timed = sum(map(len, ours.values()))
    measures = [event for key, events in ours.items() if key[0] == _MEASURE for event in events]
    everything = sum(_key(step) is not None for part in program.walk() for step in part.steps)
    return {
        "pulses": timed - len(measures),
        "measurements": len(measures),
        "unchecked": everything - timed,
        "measures_at_different_times": len({m.start_dt for m in measures if not m.is_broadcast})
        > 1,
        "pulses_as_written": all(found["gate"] == _MEASURE for found in differences),
        "measurements_as_written": all(found["gate"] != _MEASURE for found in differences),
        "differences": differences,
        "latencies": [
            {"qubit": qubit, "latency_ns": round(dt * device.dt_s * 1e9, 3)}
            for qubit, dt in sorted(latencies_dt.items())
        ],
    }


def _latencies_dt(
    ours: dict[_Key, list[_Event]], rows: dict[_Key, list[_Event]], receptions: list[_Event]
) -> dict[int, float]:
    """By qubit, the median time from the end of a measurement until its bit has been received."""
    found = defaultdict(list)
    for key, written in ours.items():
        for our, ibm in zip(written, rows[key], strict=False):
            at = bisect_left(receptions, (ibm.start_dt + our.length_dt // 2,))
            if our.is_broadcast and at < len(receptions):
                received_dt = receptions[at].start_dt + receptions[at].length_dt
                found[key[1]].append(received_dt - ibm.start_dt - our.length_dt)
    return {qubit: median(waits_dt) for qubit, waits_dt in found.items()}


def _difference(key: _Key, what: str, ours: int, theirs: int) -> dict[str, Any]:
    return {"gate": key[0], "qubit": key[1], "what": what, "ours": ours, "ibm": theirs}


def _key(step: Step) -> _Key | None:
    if step.role is Role.MEASURE:
        return _MEASURE, step.qubits[0]
    return (step.name, step.qubits[0]) if step.name in _PULSES else None


def _written(
    program: Program, device: Device
) -> tuple[defaultdict[_Key, list[_Event]], list[tuple[int, float]]]:
    """Our pulses and measurements by gate and qubit, and each time at which IBM has some leeway."""
    events, leeways = defaultdict(list), dict[int, float]()
    for step, start_dt in zip(*as_the_device_runs(program, device.dt_s)[:2], strict=True):
        if key := _key(step):
            events[key].append(_Event(start_dt, step.duration_dt, step.is_broadcast))
        if step.role in _LEEWAY_DT:
            leeways[start_dt] = max(leeways.get(start_dt, 0), _LEEWAY_DT[step.role])
        for body in step.bodies if step.role is Role.BRANCH else ():
            for inner, at_dt in zip(*as_the_device_runs(body, device.dt_s)[:2], strict=True):
                if key := _key(inner):
                    event = _Event(start_dt + device.before_branch_dt + at_dt, inner.duration_dt)
                    insort(events[key[0] + _IN_BRANCH, key[1]], event)
    return events, sorted(leeways.items())


def _scheduled(timing: str) -> defaultdict[_Key, list[_Event]]:
    """IBM's pulses, measurements and receptions, by gate and qubit, in order of time."""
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
        if pulse == "receive":
            events[_RECEIVE].add(event)
        elif found and pulse != "shift_phase":
            gate = found[1] if branch == "main" else found[1] + _IN_BRANCH
            events[gate, int(found[2])].add(event)
    return defaultdict(list, {key: sorted(rows) for key, rows in events.items()})


def _measurements(rows: list[_Event], written: list[_Event]) -> list[_Event]:
    """Keep the first row of each measurement, which IBM lists as several tones and a capture."""
    firsts: list[_Event] = []
    lengths_dt = (event.length_dt for event in written)
    end_dt = length_dt = 0
    for row in rows:
        if not firsts or row.start_dt >= end_dt:
            length_dt = next(lengths_dt, length_dt)
            firsts.append(row)
            end_dt = row.start_dt + length_dt
    return firsts


def _offsets_dt(
    pairs: list[tuple[_Key, _Event, _Event]], leeways: list[tuple[int, float]]
) -> Iterator[tuple[int, int]]:
    """For each pair, the offset between the clocks, and the dt by which a start may miss it.

    Between two `leeways`, the offset is the commonest among the pulses or, if there are none, among
    the measurements. A start may be 1 dt off after the first leeway, and must be exact before it.
    """
    times_dt, offset_dt, passed = [time_dt for time_dt, _ in leeways], None, 0
    for count, group in groupby(pairs, lambda pair: bisect_right(times_dt, pair[1].start_dt)):
        shifts = [(key[0] == _MEASURE, ibm.start_dt - our.start_dt) for key, our, ibm in group]
        votes = Counter(dt for is_measure, dt in shifts if is_measure == min(shifts)[0])
        ((found_dt, _),) = votes.most_common(1)
        room_dt = sum(leeway_dt for _, leeway_dt in leeways[passed:count])
        if offset_dt is None or abs(found_dt - offset_dt) <= room_dt:
            offset_dt = found_dt
        passed = count
        yield from [(offset_dt, min(count, 1))] * len(shifts)
