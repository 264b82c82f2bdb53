"""Check the one job that a primitive's `run` sends, which we cannot split as `submit` does.

What surely breaks one of IBM's limits is refused. IBM does not say whether its limits on control
instructions and on conditions count every parameter set and randomization, nor whether the limit
on executions binds an Estimator. Work that breaks only a doubtful limit is sent with a warning.
"""

import math
from collections import Counter
from collections.abc import Sequence

from qiskit_ibm_runtime import SamplerOptions
from samplomatic.quantum_program import QuantumProgram

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.planning import plan
from graphdd_pulse.runtime.planning.costs import Cost
from graphdd_pulse.runtime.planning.dynamic_limits import MAX_BROADCAST_LOAD

_REMEDY = "give `run` fewer PUBs, shots or randomizations at a time"


def check_one_job(
    program: QuantumProgram, costs: Sequence[Cost], options: SamplerOptions, *, is_sampler: bool
) -> None:
    """Refuse a program, or warn of it. `costs` has the cost of one parameter set of each item."""
    sizes = [item.size() for item in program.items]
    executions = program.shots * sum(sizes)
    shots_s = sum(size * cost.shot_s for size, cost in zip(sizes, costs, strict=True))
    qpu_s = plan.OVERHEAD_S + program.shots * shots_s
    plan.check_cap(math.ceil(qpu_s), options)

    # The limits that are broken if each circuit counts once, and if each of its runs counts.
    once, every_time = _over_limits(costs), _over_limits(list(map(Cost.times, costs, sizes)))
    if qpu_s > plan.LONGEST_JOB_S:
        once.append(f"about {qpu_s:,.0f} s, where a job may take three hours")
    if executions > plan.MAX_EXECUTIONS:
        excess = f"{executions:,} executions, where a Sampler job may have {plan.MAX_EXECUTIONS:,}"
        (once if is_sampler else every_time).append(excess)
    if once:
        raise GraphDDError(f"this job is over IBM's limits, with {once[0]}: {_REMEDY}")
    if every_time:
        warn(
            f"IBM may refuse this job, which over all its parameter sets and randomizations has "
            f"{every_time[0]}. If it does, {_REMEDY}."
        )


def _over_limits(costs: Sequence[Cost]) -> list[str]:
    """In words, each limit of the control system that these costs break together."""
    excesses = []
    instructions = sum((cost.instructions for cost in costs), Counter[int]())
    for qubit, count in instructions.most_common(1):
        if count > plan.MAX_INSTRUCTIONS:
            excesses.append(
                f"{count:,} control instructions on qubit {qubit}, where "
                f"{plan.MAX_INSTRUCTIONS:,} fit"
            )
    if sum(cost.broadcast_load for cost in costs) > MAX_BROADCAST_LOAD:
        excesses.append("more conditions than fit, which is about 2,400 on one bit each")
    return excesses
