"""State a segment of a circuit as a problem on integers."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.embedding.problem import (
    BUSY,
    GROUND,
    LIVE,
    MEASURED,
    SPAN,
    Grid,
    Ints,
    Problem,
    gather_flips,
    offsets_from,
)
from graphdd_pulse.schedule.idles import Segment, State
from graphdd_pulse.schedule.reading import Role

_KINDS = {State.LIVE: LIVE, State.MEASURED: MEASURED, State.GROUND: GROUND}
_ECHOED = frozenset({"ecr", "cx"})  # the control is flipped half way; the target is driven
_DIAGONAL = frozenset({"cz", "rzz"})
_UNCUT = (False, False)


def state_problem(
    segment: Segment, model: DeviceModel, barred: Container[int]
) -> tuple[Problem, Ints]:
    """The problem, in which `barred` qubits take no pulses, and each gap's span in it."""
    rows, fixed_counts = [], []
    fixed_dt: list[float] = []
    for gap in segment.gaps:
        pinned = gap.qubit in barred or bool(gap.pulse_starts_dt)
        rows.append((gap.qubit, gap.start_dt, gap.end_dt, _KINDS[gap.state], pinned, *_UNCUT))
        fixed_counts.append(len(gap.pulse_starts_dt))
        fixed_dt += [start_dt + gap.pulse_dt / 2 for start_dt in gap.pulse_starts_dt]
    measure = Role.MEASURE
    for step, start_dt in zip(segment.timing.steps, segment.timing.starts_dt, strict=True):
        name, role, qubits, _, duration_dt, _ = step
        if not duration_dt:
            continue
        if name in _ECHOED:
            rows.append((qubits[0], start_dt, start_dt + duration_dt, BUSY, True, *_UNCUT))
            fixed_counts.append(1)
            fixed_dt.append(start_dt + duration_dt / 2)
        elif name in _DIAGONAL or role is measure:
            for qubit in qubits:
                rows.append((qubit, start_dt, start_dt + duration_dt, BUSY, True, *_UNCUT))
                fixed_counts.append(0)

    spans = np.array(rows, SPAN)
    order = np.lexsort((spans["start_dt"], spans["qubit"]))
    gap_spans = np.argsort(order)[: len(segment.gaps)]
    counts = np.array(fixed_counts, np.int64)
    fixed = gather_flips(offsets_from(counts)[order], counts[order], np.array(fixed_dt, np.float64))
    open_gaps = [
        (span, gap)
        for span, gap in zip(gap_spans.tolist(), segment.gaps, strict=True)
        if not (gap.qubit in barred or gap.pulse_starts_dt)
    ]
    cuts_dt = {span: gap.frames_dt for span, gap in open_gaps if gap.frames_dt}
    bare_dt = {span: gap.bare_dt for span, gap in open_gaps if gap.bare_dt}
    grid = _grid(segment, model)
    return Problem(spans[order], fixed, cuts_dt, bare_dt, model.couplings, grid), gap_spans


def _grid(segment: Segment, model: DeviceModel) -> Grid:
    device = model.device
    lanes = [segment.barriers_dt.get(qubit, ()) for qubit in range(device.num_qubits)]
    return Grid(
        device.pulse_alignment_dt,
        device.min_length_dt,
        model.pulse_lengths_dt,
        offsets_from([len(lane) for lane in lanes]),
        np.array([time_dt for lane in lanes for time_dt in lane], np.int64),
    )
