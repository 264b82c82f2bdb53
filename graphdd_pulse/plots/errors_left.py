"""The error that an embedding leaves on every qubit and coupling. A report lists only the worst."""

from __future__ import annotations

import math

from graphdd_pulse.embedding.assessment import Assessment, assess
from graphdd_pulse.embedding.graph import find_overlaps
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.problems import state_problem
from graphdd_pulse.result import Result
from graphdd_pulse.schedule.gaps import Gap, Segment, State
from graphdd_pulse.schedule.program import read_program
from graphdd_pulse.schedule.timing import Timing
from graphdd_pulse.setting import Setting


def errors_left(result: Result, setting: Setting) -> Assessment:
    """Assess the result's timeline, which leaves out the bodies of control flow."""
    timeline = result.timeline
    measured = {
        (gate.qubits[0], gate.end_dt)
        for gate in timeline.operations
        if gate.name.startswith("measure")
    }
    gaps = []
    for idle in timeline.idles:
        state = State.GROUND if idle.quiet else State.LIVE
        if idle.quiet and (idle.qubit, idle.start_dt) in measured:
            state = State.MEASURED
            measured.add((idle.qubit, idle.end_dt))  # it stays so across a wait
        gap = Gap(idle.qubit, idle.start_dt, idle.end_dt, state, pulse_dt=idle.pulse_length_dt)
        gap.pulse_starts_dt += idle.pulse_starts_dt
        gaps.append(gap)
    steps = read_program(result.circuit, setting.device).steps
    timing = Timing(steps, [gate.start_dt for gate in timeline.operations], timeline.duration_dt)
    problem, _ = state_problem(Segment(timing, gaps, {}), setting, ())
    overlaps = find_overlaps(problem.spans, problem.couplings)
    assessment = assess(problem.spans, overlaps, problem.fixed, setting.noise)
    reported = result.report.predicted_error
    if not (timeline.cuts_dt or math.isclose(assessment.total, reported, rel_tol=1e-6)):
        raise GraphDDError(
            f"this calibration gives an error of {assessment.total:.4g}, and the result's report "
            f"has {reported:.4g}: pass the backend, store and options that `embed` was given"
        )
    return assessment
