"""The option `measure_early`: start each qubit late, and measure it as soon as it is done.

A qubit then spends less time open to decay. The barrier that `measure_all` adds would hold all
measurements together, so it is taken out. `timing.py` chooses the times.
"""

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
    """The place of the last barrier, if it is like that of `measure_all`.

    It has no label, spans all measured qubits, and only measurements follow it on its qubits.
    """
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
