"""Whether a circuit is already compiled, and which of its idles already have pulses.

A compiled circuit has a *mark*: two checksums, of its instructions and of the device's timing. The
mark is the label of one delay, so that the user's metadata stay as they are.

OpenQASM and Qiskit's transpiler drop the mark. A circuit without one counts as compiled if it has
both a *train* (X gates between delays, as DD places them) and *padding* (the delays with which a
scheduler makes all wires equally long). A train alone is an echo that the user wrote. Such a
circuit is compiled like any other, and its trains are kept.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.embedding.problem import LIVE, Flags
from graphdd_pulse.embedding.residuals import signed_length_dt
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.finding import Idles
from graphdd_pulse.schedule.read.as_written import as_soon_as_possible
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.schedule.read.program import Program, Step, distinct
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import DELAYS
from graphdd_pulse.schedule.time.control_flow import find_sections
from graphdd_pulse.schedule.time.lanes import along_lanes

# Compiled circuits that users keep hold this mark: a new recipe needs a new prefix beside it.
MARK_PREFIX = "graphdd1:"
_MOST_Z_LEFT = 0.25  # a train leaves at most this share of its idle's time unrefocused
_NATIVE_ON_SOME_DEVICE = {"x", "sx", "rz", "rx", "id", "cx", "cz", "ecr", "rzz"}


def is_compiled(circuit: QuantumCircuit, device: Device) -> bool:
    """Whether the circuit was compiled earlier, though it may no longer fit the device."""
    return has_mark(circuit) or (bool(pulsed_qubits(circuit)) and is_padded(circuit, device))


def has_mark(circuit: QuantumCircuit) -> bool:
    labels = (step.label or "" for step in circuit.data if step.name == "delay")
    return any(label.startswith(MARK_PREFIX) for label in labels)


def mark_for(steps: list[Step], device: Device) -> str:
    """The mark for these steps. It ignores their order and angles, and feed-forward latency."""
    counts: dict[tuple[str, tuple[int, ...]], dict[int, int]] = defaultdict(dict)
    different, numbers = distinct(steps)
    for step, repeats in zip(different, np.bincount(numbers).tolist(), strict=True):
        by_length, dt = counts[step.name, step.listed], step.duration_dt - step.feed_forward_dt
        by_length[dt] = by_length.get(dt, 0) + repeats
    # The texts are the `repr` of sorted lists of tuples, spelt out since that is far quicker.
    instructions, lengths = [], []
    for (name, qubits), by_length in sorted(counts.items()):
        opening, is_delay = f"({name!r}, {qubits}, ", name == "delay"
        for dt in sorted(by_length):
            head = f"{opening}{dt}"
            lengths.append(f"{head})")
            instructions.append(f"{head if is_delay else opening + '0'}, {by_length[dt]})")
    grid = device.pulse_alignment_dt, device.acquire_alignment_dt, device.min_length_dt
    texts = f"[{', '.join(instructions)}]", f"([{', '.join(lengths)}], {grid}, '{device.dt_s:.6e}')"
    return MARK_PREFIX + ":".join(f"{zlib.crc32(text.encode()):08x}" for text in texts)


def is_embedded(program: Program, device: Device) -> bool:
    """Whether the circuit's mark shows it unchanged. Raises if the device's timing has changed."""
    marks = {label for label in program.delay_labels if label.startswith(MARK_PREFIX)}
    if not marks:
        return False
    present = mark_for(program.steps, device)
    if present in marks:
        return True
    if present.rpartition(":")[0] in {mark.rpartition(":")[0] for mark in marks}:
        raise GraphDDError(
            f"circuit {program.circuit.name!r} was compiled for other gate durations or alignment "
            f"than {device.name} has now, so its pulses would be mistimed: compile it again from "
            "the original circuit"
        )
    return False


def find_trains(idles: Idles) -> Flags:
    """By idle, whether it holds a train, which is then kept as it is.

    That takes two delays and two X gates, of which one may stand at the idle's edge. They must
    refocus the idle or, if its qubit is in 0 or 1, cancel each other.
    """
    rows, (offsets, flips_dt), lanes = idles.rows, idles.flips, idles.section.lanes
    trains, end_dt = np.zeros(len(rows), np.bool_), idles.section.timing.duration_dt
    if not len(flips_dt):
        return trains
    delays = lanes.among(DELAYS) & (lanes.ends_dt > lanes.starts_dt)
    holders, found = idles.containing(lanes.qubits[delays], lanes.starts_dt[delays])
    written_out = np.bincount(holders[found], minlength=len(rows)) >= 2
    is_x = lanes.named({"x"})
    at_edge = np.zeros(len(rows), np.bool_)
    for edge, times_dt in (("start_dt", lanes.ends_dt), ("end_dt", lanes.starts_dt)):
        gates = along_lanes(lanes.qubits[is_x], times_dt[is_x], end_dt)
        at_edge |= np.isin(along_lanes(rows["qubit"], rows[edge], end_dt), gates)
    for row in np.flatnonzero(written_out & (np.diff(offsets) + at_edge >= 2)).tolist():
        x_dt = flips_dt[offsets[row] : offsets[row + 1]].tolist()
        quiet_pairs = rows["kind"][row] != LIVE and len(x_dt) % 2 == 0
        trains[row] = quiet_pairs or _refocuses(rows["start_dt"][row], rows["end_dt"][row], x_dt)
    return trains


def pulsed_qubits(circuit: QuantumCircuit) -> set[int]:
    """The qubits that have a train. Unlike `find_trains`, this needs no device to time them on."""
    return {qubit for qubit, runs in _runs_of_x(circuit).items() if any(map(_is_train, runs))}


def _is_train(waits_dt: list[int]) -> bool:
    """Whether a run has two or more X gates that separate three waits, or that refocus two."""
    count = sum(map(bool, waits_dt))
    refocused = count == 2 and _refocuses(0, sum(waits_dt), list(accumulate(waits_dt[:-1])))
    return len(waits_dt) > 2 and (count > 2 or refocused)


def _refocuses(start_dt: float, end_dt: float, flips_dt: Sequence[float]) -> bool:
    flips = np.array(flips_dt, float)
    left_dt = signed_length_dt(float(start_dt), float(end_dt), flips, len(flips))
    return abs(left_dt) <= _MOST_Z_LEFT * (end_dt - start_dt)


def _runs_of_x(circuit: QuantumCircuit) -> dict[int, list[list[int]]]:
    """By qubit, its *runs*: the parts of its wire that have only delays, x, rz and barriers.

    A run is given as the waits, in dt, before, between and after its X gates.
    """
    runs: dict[int, list[list[int]]] = defaultdict(lambda: [[0]])
    for instruction, qubits in every_instruction(circuit):
        if instruction.name == "x":
            runs[qubits[0]][-1].append(0)
        elif instruction.name == "delay":  # in seconds or as a stretch, it counts as just some wait
            length = instruction.operation.duration
            is_in_dt = instruction.operation.unit == "dt" and isinstance(length, int)
            runs[qubits[0]][-1][-1] += length if is_in_dt else 1
        elif instruction.name not in ("rz", "barrier"):
            for qubit in qubits:
                runs[qubit].append([0])
    return runs


def is_padded(circuit: QuantumCircuit, device: Device) -> bool:
    """Whether a scheduler has padded the circuit, for this device or for other gate lengths."""
    wires = _runs_of_x(circuit).values()
    if len({sum(map(sum, runs)) for runs in wires}) < 2:
        return False  # the same delays on every wire make up for no difference between them
    # A plain wait before a qubit's first gate, or after its last, serves only as padding.
    ends = (end for runs in wires if len(runs) > 1 for end in (runs[0], runs[-1][::-1]))
    if circuit.layout and any(end[0] == sum(end) > 0 for end in ends) and looks_scheduled(circuit):
        return True
    try:
        return {short_dt for _, short_dt in shortfalls(read_program(circuit, device))} == {0}
    except GraphDDError:
        return False


def looks_scheduled(circuit: QuantumCircuit) -> bool:
    """Whether it has native gates only, and delays in dt on half its coupled qubits or more.

    This weak sign of padding is enough to keep the transpiler from moving or optimising a circuit.
    """
    delayed: set[int] = set()
    coupled: set[int] = set()
    for instruction, qubits in every_instruction(circuit):
        if instruction.name == "delay" and instruction.operation.unit == "dt":
            delayed.update(qubits)
        elif instruction.is_standard_gate():
            if instruction.name not in _NATIVE_ON_SOME_DEVICE:
                return False
            coupled.update(qubits if len(qubits) == 2 else ())
    return bool(coupled) and 2 * len(delayed & coupled) >= len(coupled)


def shortfalls(program: Program) -> Iterator[tuple[int, int]]:
    """Yield (qubit, the dt that no gate or delay fills) for each used wire of each timed section.

    With feed-forward or a stretch there is nothing to yield, as the device decides the lengths.
    """
    if any(part.has_feed_forward or part.has_stretch for part in program.walk()):
        return
    for part in program.walk():
        for steps in (section.steps for section in find_sections(part) if section.timed):
            filled_dt = Counter[int]()
            for step in (step for step in steps if step.name != "barrier"):
                filled_dt.update(dict.fromkeys(step.qubits, step.duration_dt))
            length_dt = as_soon_as_possible(steps, part.num_wires).duration_dt
            yield from ((qubit, length_dt - dt) for qubit, dt in sorted(filled_dt.items()))
