"""Keep an unbound global phase away from Qiskit's transpiler.

Each `p`, `cp` or `u` gate that it translates adds to the global phase. With unbound angles, it can
spend many minutes on that sum for a few hundred gates. So those gates are first written as
rotations, which have no phase, and the sum is made here.
"""

from collections.abc import Iterator, Sequence

from qiskit.circuit import CircuitInstruction, ParameterExpression, QuantumCircuit, Qubit
from qiskit.circuit.library import RYGate, RZGate, RZZGate

from graphdd_pulse.private.qiskit import extend_unchecked, standard_gate
from graphdd_pulse.support.symbolic import Angle, total_angle

# Gates whose definitions lead to `p` and `u` gates.
_BY_DEFINITION = ("u1", "u2", "u3", "cu", "cu1", "cu3")


def with_phase_set_aside(circuit: QuantumCircuit) -> tuple[QuantumCircuit, Angle]:
    """The circuit with none of those gates unbound, and the global phase that it now lacks."""
    if not circuit.num_parameters:
        return circuit, 0.0
    bare, phases = circuit.copy_empty_like(), list[Angle]()
    extend_unchecked(bare, list(_as_rotations(circuit, circuit.qubits, phases)))
    bare.global_phase = 0
    return bare, total_angle(phases)


def _as_rotations(
    circuit: QuantumCircuit, qubits: Sequence[Qubit], phases: list[Angle]
) -> Iterator[CircuitInstruction]:
    """The circuit's instructions on `qubits`. Each phase that they lack is added to `phases`."""
    phases.append(circuit.global_phase)
    outer = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        on, angles = [outer[bit] for bit in step.qubits], step.params
        is_unbound = any(isinstance(angle, ParameterExpression) for angle in angles)
        name = step.name if is_unbound and step.is_standard_gate() else None
        if name == "p":
            yield standard_gate(RZGate, on, angles)
            phases.append(angles[0] / 2)
        elif name == "cp":
            yield from (standard_gate(RZGate, [bit], [angles[0] / 2]) for bit in on)
            yield standard_gate(RZZGate, on, [-angles[0] / 2])
            phases.append(angles[0] / 4)
        elif name == "u":
            theta, phi, lam = angles
            for kind, angle in ((RZGate, lam), (RYGate, theta), (RZGate, phi)):
                yield standard_gate(kind, on, [angle])
            phases += phi / 2, lam / 2
        elif name in _BY_DEFINITION:
            yield from _as_rotations(step.operation.definition, on, phases)
        else:
            yield step.replace(qubits=on)
