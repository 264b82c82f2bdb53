"""Use the device's shorter `measure_2` in mid-circuit, where other qubits wait for it."""

from collections import defaultdict
from collections.abc import Iterator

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
from graphdd_pulse.schedule.read.steps import Role

PLAIN, FAST = "measure", "measure_2"


def measured_fast(candidate: Candidate, setting: Setting) -> Iterator[Candidate]:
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

    Measurements that start together change together, as the longest holds up the rest.
    """
    model, schedule, decouplings = workings_of(result)
    if FAST not in model.device.target:
        return None
    names: dict[int, str] = {}
    for own in decouplings:
        section = own.idles.section
        for time_dt, places in _mid_circuit_groups(own).items():
            qubits = [section.timing.steps[place].qubits for place in places]
            if all(model.device.duration_dt(FAST, at) for at in qubits):
                name = FAST if everywhere or _gain(qubits, time_dt, own, model) > 0 else PLAIN
                names |= {id(section.instructions[place]): name for place in places}
    given, target = schedule.program.instructions, model.device.target
    if all(names.get(id(own), own.name) == own.name for own in given):
        return None
    changed = result.original.copy_empty_like()
    # The schedule may have dropped a barrier, so the original's measurements are found by order.
    chosen = (names.get(id(own), own.name) for own in given if own.name in (PLAIN, FAST))
    extend_unchecked(
        changed,
        [
            own.replace(operation=target.operation_from_name(next(chosen)))
            if own.name in (PLAIN, FAST)
            else own
            for own in result.original.data
        ],
    )
    return changed


def _mid_circuit_groups(own: Decoupling) -> dict[int, list[int]]:
    """By start time, the places of measurements that start together, if something waits for one."""
    steps, starts_dt, *_ = own.idles.section.timing
    groups, awaited, used_later = defaultdict(list), set(), set[int]()
    for place, step in reversed(list(enumerate(steps))):
        if step.name in (PLAIN, FAST):
            groups[starts_dt[place]].append(place)
            if step.is_broadcast or step.qubits[0] in used_later:
                awaited.add(starts_dt[place])
        if step.role <= Role.BRANCH:
            used_later.update(step.qubits)
    return {time_dt: groups[time_dt] for time_dt in sorted(awaited)}


def _gain(
    qubits: list[tuple[int, ...]], time_dt: int, own: Decoupling, model: DeviceModel
) -> float:
    """The error that the waiting qubits are spared, less what the readout loses."""
    idles = own.problem.idles
    is_waiting = (idles["start_dt"] <= time_dt) & (idles["end_dt"] > time_dt)
    waiting = idles[is_waiting & ~np.isin(idles["kind"], (BUSY, GROUND))]
    noise = model.noise.qubits[waiting["qubit"]]
    per_dt = (waiting["to_decay"] * noise["decay"] + waiting["to_phase"] * noise["white"]).sum() / 2

    def cost(name: str) -> float:
        length_dt = max(model.device.duration_dt(name, at) or 0 for at in qubits)
        return float(per_dt * length_dt + sum(readout_error(name, at, model) for at in qubits))

    return cost(PLAIN) - cost(FAST)
