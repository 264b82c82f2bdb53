"""Move a routed circuit, unchanged, to the qubits on which its whole error is least.

Qiskit's VF2 search scores a placement by the errors of its gates alone. So it is given a stand-in
circuit and Target, in which each stretch of idle time is one more gate with the error of that time.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import VF2PostLayout

from graphdd_pulse.compiler.decoupling import Decoupling
from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.whole_error import gate_error, readout_error
from graphdd_pulse.embedding.problem import BUSY, GROUND, lengths_dt
from graphdd_pulse.qiskit_private import append_unchecked
from graphdd_pulse.schedule.physical import moved_to
from graphdd_pulse.schedule.reading import Role

_STRETCHES = 32  # of the longest time for which a qubit idles
_SEARCH_STEPS = 500_000


def on_better_qubits(
    isa: QuantumCircuit, decouplings: list[Decoupling], model: DeviceModel, healthy: Target
) -> QuantumCircuit | None:
    """`decouplings` are those of `isa`. None if no better placement is found."""
    counts: Counter[tuple[str, tuple[int, ...]]] = Counter()
    times_dt = np.zeros((2, model.device.num_qubits))
    for own in decouplings:
        steps = own.idles.section.timing.steps
        counts.update((step.name, step.qubits) for step in steps if step.role <= Role.RESET)
        counts.update(("x", (qubit,)) for qubit in own.pulses.qubits.tolist())
        idles = own.problem.idles[~np.isin(own.problem.idles["kind"], (BUSY, GROUND))]
        for by_qubit, weight in zip(times_dt, ("to_decay", "to_phase"), strict=True):
            np.add.at(by_qubit, idles["qubit"], idles[weight] * lengths_dt(idles))

    target, stretch_dt = (
        Target(num_qubits=model.device.num_qubits),
        times_dt.max() / _STRETCHES or 1,
    )
    errors = {
        name: {at: _error(name, at, model) for at in healthy[name] if at}
        for name in sorted({name for name, _ in counts})
    }
    for name, by_qubit in zip(("decay", "white"), times_dt, strict=True):
        rates = model.noise.qubits[name].tolist()
        errors[name] = {(qubit,): rate * stretch_dt / 2 for qubit, rate in enumerate(rates)}
        counts.update(
            {(name, (q,)): round(dt / stretch_dt) for q, dt in enumerate(by_qubit.tolist())}
        )
    gates = {name: Gate(name, len(qubits), []) for name, qubits in counts}
    for name, by_qubits in errors.items():
        properties = {
            at: InstructionProperties(error=-math.expm1(-e)) for at, e in by_qubits.items()
        }
        target.add_instruction(gates[name], properties)

    stand_in = QuantumCircuit(target.num_qubits)
    for (name, qubits), count in counts.items():
        instruction = CircuitInstruction(gates[name], [stand_in.qubits[q] for q in qubits])
        for _ in range(count):
            append_unchecked(stand_in, instruction)
    search = VF2PostLayout(target, seed=-1, call_limit=_SEARCH_STEPS)
    search.run(circuit_to_dag(stand_in, copy_operations=False))
    if (layout := search.property_set["post_layout"]) is None:
        return None
    chosen = {stand_in.find_bit(bit).index: at for bit, at in layout.get_virtual_bits().items()}
    return moved_to(isa, chosen)


def _error(name: str, qubits: tuple[int, ...], model: DeviceModel) -> float:
    if name.startswith(("measure", "reset")):
        return readout_error(name, qubits, model)
    return gate_error(name, qubits, model)
