"""Have a program timed so that its qubits start late and are measured early."""

from graphdd_pulse.schedule.read.program import Program, distinct
from graphdd_pulse.schedule.read.roles import Role


def measured_early(program: Program) -> Program:
    """The program without the barrier of `measure_all`, and marked to be measured early."""
    place, instructions, steps = _final_barrier(program), program.instructions, program.steps
    if place is not None:
        instructions = instructions[:place] + instructions[place + 1 :]
        steps = steps[:place] + steps[place + 1 :]
        program = program._replace(
            instructions=instructions, steps=steps, distinct=distinct(steps)[0]
        )
    return program._replace(measure_early=True)


def _final_barrier(program: Program) -> int | None:
    """The last barrier, if unlabelled, over all measured qubits, and followed by measurements."""
    steps = program.steps
    barriers = (at for at in reversed(range(len(steps))) if steps[at].role is Role.BARRIER)
    place = next(barriers, None)
    if place is None or program.instructions[place].label:
        return None
    if program.has_stretch:
        return None  # a stretch is resolved against the barriers round it
    spanned = set(steps[place].qubits)
    after = [step for step in steps[place + 1 :] if not spanned.isdisjoint(step.qubits)]
    measured = {q for step in program.distinct if step.role is Role.MEASURE for q in step.qubits}
    only_measurements = bool(after) and all(step.role is Role.MEASURE for step in after)
    return place if only_measurements and measured <= spanned else None
