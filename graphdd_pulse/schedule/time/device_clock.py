"""When the device runs each instruction of a finished circuit, as IBM's schedules show it.

`scheduling.py` chooses times for a circuit that is yet to be padded. This module chooses nothing:
it predicts the times of the circuit as it stands, for the verifier, the simulator and the timing
check.
"""

from collections import defaultdict

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import Timing, as_soon_as_possible
from graphdd_pulse.schedule.read.delays import stretched_dt
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.roles import DELAYS, Role
from graphdd_pulse.schedule.time.timing import as_late_as_possible


def as_the_device_runs(program: Program, dt_s: float) -> Timing:
    """The start of each step, with every stretch given the length that it will have.

    A static circuit runs as written: each instruction starts once its qubits are free. In a dynamic
    circuit everything runs as late as it can, and stretches fill what is left.
    """
    if not program.is_dynamic:
        return as_soon_as_possible(program.steps, program.num_wires)
    steps, growths = list(program.steps), {}
    for place, (instruction, step) in enumerate(zip(program.instructions, steps, strict=True)):
        if step.role is Role.STRETCH:
            least_dt = stretched_dt(instruction.operation, dt_s, 0)
            growths[place] = stretched_dt(instruction.operation, dt_s, 1) - least_dt
            steps[place] = step._replace(duration_dt=max(round(least_dt), 0))
    timing = as_late_as_possible(steps, program.num_wires)

    # A run is what one qubit does alone, from the end of its last step with others.
    runs: dict[int, list[int]] = defaultdict(list)
    opened_dt: dict[int, int] = defaultdict(int)
    for place, step in enumerate(steps if growths else ()):
        is_gate = step.role is Role.GATE and len(step.qubits) == 1
        if is_gate or step.role in DELAYS or step.role is Role.FRAME:
            runs[step.qubits[0]].append(place)
            continue
        for qubit in step.qubits:
            _fill(timing, runs.pop(qubit, []), opened_dt[qubit], growths)
            opened_dt[qubit] = timing.starts_dt[place] + step.duration_dt
    for qubit, run in runs.items():
        _fill(timing, run, opened_dt[qubit], growths)
    return timing


def with_control_flow_timed(program: Program, device: Device) -> Program:
    """The program with a length for its loops and its other control flow of unknown length.

    Each is timed like a branch. A `for` loop counts once for each round, and any other loop once.
    The compiler never relies on this guess: it is for the simulator and the estimate of QPU time.
    """
    steps = list(program.steps)
    for place, step in enumerate(steps):
        if step.bodies and step.role is Role.CONTROL:
            bodies = tuple(with_control_flow_timed(body, device) for body in step.bodies)
            bodies_dt = (as_the_device_runs(body, device.dt_s).duration_dt for body in bodies)
            rounds = len(program.instructions[place].params[0]) if step.name == "for_loop" else 1
            timed = step.lengthened(rounds * device.branch_dt(bodies_dt))
            steps[place] = timed._replace(bodies=bodies)
    return program._replace(steps=steps)


def _fill(timing: Timing, run: list[int], opened_dt: int, growths: dict[int, float]) -> None:
    """Lengthen the stretches of a run, in place, so that it starts at `opened_dt`.

    `growths` has, by place, the dt that a delay gains for each dt of its stretch.
    """
    growth = sum(growths.get(place, 0) for place in run)
    if growth <= 0:
        return
    stretch_dt, now_dt = (timing.starts_dt[run[0]] - opened_dt) / growth, float(opened_dt)
    for place in run:
        step, start_dt = timing.steps[place], round(now_dt)
        now_dt += step.duration_dt + growths.get(place, 0) * stretch_dt
        timing.starts_dt[place] = start_dt
        if place in growths:
            timing.steps[place] = step._replace(duration_dt=round(now_dt) - start_dt)
