"""Start times for a section whose durations are all known.

First comes a *plan*: as late as possible, or with early measurements, or the times that a scheduler
left on the circuit. If the plan starts something off the device's grid, the delays are rounded up
and the steps are pushed later until all fit. A *sliver* is a gap shorter than the device's shortest
delay, and pushing never leaves one.
"""

import math
from collections.abc import Sequence

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import Timing, as_soon_as_possible
from graphdd_pulse.schedule.read.program import Step
from graphdd_pulse.schedule.read.roles import Role


def as_late_as_possible(steps: list[Step], num_wires: int) -> Timing:
    """End each step when the next on its wires starts, in the least total time."""
    _, before_end_dt, duration_dt, _ = as_soon_as_possible(steps[::-1], num_wires)
    ends = zip(steps, reversed(before_end_dt), strict=True)
    return Timing(steps, [duration_dt - dt - step.duration_dt for step, dt in ends], duration_dt)


def _with_short_lives(steps: list[Step], num_wires: int) -> Timing:
    """Every measurement as soon as possible, and all else as late as that allows."""
    soonest = as_soon_as_possible(steps, num_wires)
    starts_dt, needed_dt = list(soonest.starts_dt), [soonest.duration_dt] * num_wires
    for place in reversed(range(len(steps))):
        step = steps[place]
        if step.role is not Role.MEASURE:
            end_dt = min((needed_dt[wire] for wire in step.wires), default=soonest.duration_dt)
            starts_dt[place] = end_dt - step.duration_dt
        for wire in step.wires:
            needed_dt[wire] = starts_dt[place]
    return soonest._replace(starts_dt=starts_dt)


def choose_start_times(
    steps: list[Step],
    num_wires: int,
    device: Device,
    *,
    given_starts_dt: Sequence[int] | None = None,
    end_on_grid: bool = False,
    measure_early: bool = False,
) -> Timing:
    """Time the steps as given, or else as late as possible, and put every gate on its grid.

    `given_starts_dt` is ignored if it does not fit the steps. With `end_on_grid`, the duration is
    on both of the device's grids too.
    """
    plan = _with_short_lives if measure_early else as_late_as_possible
    timing = plan(steps, num_wires)
    if given_starts_dt is not None and _is_schedule(timing, given_starts_dt):
        timing = timing._replace(starts_dt=[int(start_dt) for start_dt in given_starts_dt])
    if device.common_alignment_dt == 1:
        return timing
    if first_off_grid(timing, device) is not None or _ends_in_off_grid_delay(timing, device):
        rounded = [_with_delay_on_grid(step, device) for step in steps]
        if rounded != steps:
            timing = plan(rounded, num_wires)
        timing = _push_onto_grid(timing, num_wires, device)
    elif not (end_on_grid and timing.duration_dt % device.common_alignment_dt):
        return timing
    return _with_room_at_end(timing, device, device.common_alignment_dt if end_on_grid else 1)


def _is_schedule(timing: Timing, starts_dt: Sequence[int]) -> bool:
    """Whether these start times fit the circuit. `op_start_times` can go stale without a sign."""
    # The runtime's own passes leave pairs (block, time). They also pad, which fixes the times.
    if len(starts_dt) != len(timing.steps) or any(
        isinstance(dt, tuple) or dt % 1 for dt in starts_dt
    ):
        return False
    ends_dt = (dt + step.duration_dt for step, dt in zip(timing.steps, starts_dt, strict=True))
    return max(ends_dt, default=0) == timing.duration_dt and keeps_order(timing.steps, starts_dt)


def keeps_order(steps: list[Step], starts_dt: Sequence[int]) -> bool:
    """Whether each step starts only once those before it on its wires have ended."""
    free_dt: dict[int, int] = {}
    for step, start_dt in zip(steps, starts_dt, strict=True):
        for wire in step.wires:
            if start_dt < free_dt.get(wire, 0):
                return False
            free_dt[wire] = start_dt + step.duration_dt
    return True


def alignment_dt(step: Step, device: Device) -> int:
    """The number of which the step's start must be a multiple."""
    if step.role is Role.GATE and step.duration_dt:
        return device.pulse_alignment_dt
    return device.acquire_alignment_dt if step.role in (Role.MEASURE, Role.RESET) else 1


def first_off_grid(timing: Timing, device: Device) -> int | None:
    """The place of the first gate or measurement that starts off its grid."""
    common_dt = device.common_alignment_dt
    if math.gcd(common_dt, *timing.starts_dt) == common_dt:  # the usual case, and far quicker
        return None
    for place, start_dt in enumerate(timing.starts_dt):
        if start_dt % common_dt and start_dt % alignment_dt(timing.steps[place], device):
            return place
    return None


def _ends_in_off_grid_delay(timing: Timing, device: Device) -> bool:
    """Whether only delays reach the end, and that is off the pulses' grid."""
    return timing.duration_dt % device.pulse_alignment_dt != 0 and all(
        step.is_delay or start_dt + step.duration_dt < timing.duration_dt
        for step, start_dt in zip(timing.steps, timing.starts_dt, strict=True)
        if step.duration_dt
    )


def _round_up(time_dt: int, grid_dt: int) -> int:
    return -(time_dt // -grid_dt) * grid_dt


def _with_delay_on_grid(step: Step, device: Device) -> Step:
    if not step.is_delay:
        return step
    return step._replace(duration_dt=_round_up(step.duration_dt, device.pulse_alignment_dt))


def _first_clear(time_dt: int, grid_dt: int, ends_dt: list[int], device: Device) -> int:
    """The first grid point from `time_dt` on that leaves no sliver after any of `ends_dt`."""
    time_dt = _round_up(time_dt, grid_dt)
    while any(0 < time_dt - end_dt < device.min_length_dt for end_dt in ends_dt):
        time_dt += grid_dt
    return time_dt


def _push_onto_grid(timing: Timing, num_wires: int, device: Device) -> Timing:
    """Start each step at its first legal time, no earlier than planned.

    This cannot be built on `as_soon_as_possible`, as each start depends on how the earlier ones
    were rounded. Nor should it be: the verifier replays the padded result with that function, and
    so checks this one.
    """
    free_dt = [0] * num_wires
    idle_since_dt = [0] * num_wires
    starts_dt = []
    for step, planned_dt in zip(timing.steps, timing.starts_dt, strict=True):
        start_dt = max([planned_dt, *(free_dt[wire] for wire in step.wires)])
        if not step.is_delay:
            ends_dt = [idle_since_dt[qubit] for qubit in step.qubits]
            grid_dt = alignment_dt(step, device)
            if grid_dt == 1 and start_dt > max(ends_dt, default=0):
                grid_dt = device.pulse_alignment_dt  # or the next gate would need a sliver of delay
            start_dt = _first_clear(start_dt, grid_dt, ends_dt, device)
            for qubit in step.qubits:
                idle_since_dt[qubit] = start_dt + step.duration_dt
        for wire in step.wires:
            free_dt[wire] = start_dt + step.duration_dt
        starts_dt.append(start_dt)
    return Timing(timing.steps, starts_dt, max(free_dt), moved=True)


def _with_room_at_end(timing: Timing, device: Device, grid_dt: int) -> Timing:
    """Put the end off until it is on this grid, and no qubit's last gap is a sliver."""
    ends_dt = {
        qubit: start_dt + step.duration_dt
        for step, start_dt in zip(timing.steps, timing.starts_dt, strict=True)
        if not step.is_delay
        for qubit in step.qubits
    }
    end_dt = _first_clear(timing.duration_dt, grid_dt, list(ends_dt.values()), device)
    timing = timing._replace(duration_dt=end_dt)
    if _ends_in_off_grid_delay(timing, device):
        return _with_room_at_end(timing, device, device.pulse_alignment_dt)
    return timing
