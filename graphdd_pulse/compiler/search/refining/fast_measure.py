"""Use the device's shorter `measure_2` in mid-circuit, where other qubits wait for it.

It shortens their idles, but often misreads more than `measure` does. So the two are weighed for
each group of measurements.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from graphdd_pulse.compiler.model.decoupling import Decoupling
from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.report.whole_error import readout_error
from graphdd_pulse.compiler.result import Result, workings_of
from graphdd_pulse.compiler.search.candidates import Candidate, Setting
from graphdd_pulse.compiler.search.refining.better_qubits import on_better_qubits
from graphdd_pulse.embedding.problem import BUSY, GROUND
from graphdd_pulse.private.qiskit import extend_unchecked
from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.schedule.read.roles import ACTING, Role

PLAIN, FAST = "measure", "measure_2"


def measured_fast(candidate: Candidate, setting: Setting) -> Iterator[Candidate]:
    """Variants with `measure_2`, on the same qubits and on others, if the user asked for it."""
    if not setting.options.fast_measure:
        return
    starts = [candidate]
    # The best qubits for `measure_2` are others, so it is tried everywhere before moving.
    if candidate.may_move and (
        circuit := with_fast_measurements(candidate.result, everywhere=True)
    ):
        everywhere = candidate.with_circuit(circuit)
        starts.append(next(on_better_qubits(everywhere, setting), everywhere))
    for start in starts:
        circuit = with_fast_measurements(start.result)
        yield start.with_circuit(circuit) if circuit else start


def with_fast_measurements(result: Result, *, everywhere: bool = False) -> QuantumCircuit | None:
    """The ISA circuit with `measure_2` wherever that is estimated to gain; None if none changes.

    Measurements that start together change together, as the longest holds up the rest. A
    qubit's final readout stays as it is, since readout mitigation is calibrated for that.
    """
    model, schedule, decouplings = workings_of(result)
    if FAST not in model.device.target:
        return None
    names: dict[int, str] = {}
    for decoupling in decouplings:
        section = decoupling.idles.section
        for group in _mid_circuit_groups(section.timing):
            steps = [section.timing.steps[place] for place in group.places]
            if all(model.device.duration_dt(FAST, step.qubits) for step in steps):
                name = FAST if everywhere or _gain(group, decoupling, model) > 0 else PLAIN
                names |= {id(section.instructions[place]): name for place in group.places}
    given, target = schedule.program.instructions, model.device.target
    if all(names.get(id(step), step.name) == step.name for step in given):
        return None
    changed = result.original.copy_empty_like()
    # The schedule may have dropped a barrier, so the original's measurements are found by order.
    chosen = (names.get(id(step), step.name) for step in given if step.name in (PLAIN, FAST))
    extend_unchecked(
        changed,
        [
            step.replace(operation=target.operation_from_name(next(chosen)))
            if step.name in (PLAIN, FAST)
            else step
            for step in result.original.data
        ],
    )
    return changed


class _Group(NamedTuple):
    """Measurements that start together.

    Attributes:
        places: The positions among the steps of those in mid-circuit, which a condition or a later
            gate on the qubit waits for.
        final_dt: The length of the longest final readout that starts with them, or 0. The group
            cannot end sooner than that.
    """

    start_dt: int
    places: list[int]
    final_dt: int


def _mid_circuit_groups(timing: Timing) -> Iterator[_Group]:
    """The groups that hold a mid-circuit measurement, earliest first."""
    awaited, finals_dt, used_later = defaultdict(list), Counter[int](), set[int]()
    for place, step in reversed(list(enumerate(timing.steps))):
        start_dt = timing.starts_dt[place]
        if step.name in (PLAIN, FAST) and (step.is_broadcast or step.qubits[0] in used_later):
            awaited[start_dt].append(place)
        elif step.role is Role.MEASURE:
            finals_dt[start_dt] = max(finals_dt[start_dt], step.duration_dt - step.feed_forward_dt)
        if step.role in ACTING:
            used_later.update(step.qubits)
    return (
        _Group(start_dt, awaited[start_dt], finals_dt[start_dt]) for start_dt in sorted(awaited)
    )


def _gain(group: _Group, decoupling: Decoupling, model: DeviceModel) -> float:
    """What `measure_2` spares the qubits that wait for a group, less what its readout loses."""
    steps = [decoupling.idles.section.timing.steps[place] for place in group.places]
    qubits, time_dt = [step.qubits for step in steps], group.start_dt
    latency_dt = model.device.latency_dt * any(step.is_broadcast for step in steps)
    idles = decoupling.problem.idles
    is_waiting = (idles["start_dt"] <= time_dt) & (idles["end_dt"] > time_dt)
    waiting = idles[is_waiting & ~np.isin(idles["kind"], (BUSY, GROUND))]
    noise = model.noise.qubits[waiting["qubit"]]
    per_dt = (waiting["to_decay"] * noise["decay"] + waiting["to_phase"] * noise["white"]).sum() / 2

    def cost(name: str) -> float:
        length_dt = max(model.device.duration_dt(name, at) or 0 for at in qubits)
        length_dt = max(length_dt + latency_dt, group.final_dt)
        return float(per_dt * length_dt + sum(readout_error(name, at, model) for at in qubits))

    return cost(PLAIN) - cost(FAST)
