"""Warn if rotations that the transpiler would round away add up to something."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Real

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.synthesis import TwoQubitWeylDecomposition
from qiskit.transpiler import Target
from qiskit.transpiler.passes import HighLevelSynthesis

from graphdd_pulse.errors import warn

_ROUNDED_RAD = 2e-4  # Qiskit may round an angle that is this near to a multiple of π/2
_NOTICEABLE_RAD = 0.01


def warn_of_tiny_angles(circuit: QuantumCircuit, target: Target) -> None:
    """Warn if the angles that level 2 or 3 may round away add up on some qubit."""
    at_risk_rad: Counter[int] = Counter()
    plain = [*get_standard_gate_name_mapping(), "unitary", *target.operation_names]
    opened = HighLevelSynthesis(basis_gates=plain)(circuit)
    for qubits, off_rad in _angles(opened, range(circuit.num_qubits)):
        at_risk_rad.update(dict.fromkeys(qubits, off_rad))
    for qubit, total_rad in at_risk_rad.most_common(1):
        if total_rad > _NOTICEABLE_RAD:
            warn(
                f"circuit {circuit.name!r} has rotations under {_ROUNDED_RAD:g} rad that add up "
                f"to {total_rad:.2g} rad on qubit {qubit}, and Qiskit's optimiser may drop them. "
                "Merge them, or transpile at optimization_level=1 and give that circuit."
            )


def _angles(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[tuple[list[int], float]]:
    """For each angle, its gate's qubits and how far it may be rounded, over all passes of loops."""
    numbers = dict(zip(circuit.qubits, qubits, strict=True))
    for instruction in circuit.data:
        if instruction.is_control_flow():
            operation, on = instruction.operation, [numbers[bit] for bit in instruction.qubits]
            passes = len(operation.params[0]) if operation.name == "for_loop" else 1
            for block in operation.blocks:
                yield from ((wires, passes * off_rad) for wires, off_rad in _angles(block, on))
        for angle_rad in _angles_of(instruction):
            if (off_rad := abs(math.remainder(angle_rad, math.pi / 2))) < _ROUNDED_RAD:
                yield [numbers[bit] for bit in instruction.qubits], off_rad


def _angles_of(instruction: CircuitInstruction) -> list[float]:
    """A gate's bound angles. Those of a two-qubit matrix are its XX, YY and ZZ rotations."""
    if instruction.is_standard_gate():
        return [float(angle) for angle in instruction.params if isinstance(angle, Real)]
    if instruction.name == "unitary" and len(instruction.qubits) == 2:
        parts = TwoQubitWeylDecomposition(instruction.operation.to_matrix(), fidelity=None)
        return [2 * parts.a, 2 * parts.b, 2 * parts.c]
    return []
