"""Apply the modifiers `pow`, `inv`, `ctrl` and `negctrl` to a gate's operations."""

from typing import Any

import numpy as np
from qiskit.circuit import Operation
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate, XGate
from qiskit.quantum_info import Operator

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError, Work
from graphdd_pulse.formats.common.standard_gates import Steps, as_circuit

# Eigenphases lie in (-π, π]. Turning the cut by this much keeps a rounded -1 on the side of +π.
_BRANCH_CUT_ROTATION = 1e-10


def power(steps: Steps, exponent: Any, width: int, work: Work) -> Steps:
    """Raise a gate on `width` qubits to a power: by repeating it, or else through its matrix."""
    if isinstance(exponent, int | float):
        limits.OPERATIONS.check(max(len(steps), 1) * abs(exponent))
    if isinstance(exponent, int):
        if exponent < 0:
            steps = [(gate.inverse(), places) for gate, places in reversed(steps)]
        return steps * abs(exponent)
    circuit = as_circuit(steps, width)
    if not isinstance(exponent, float) or circuit.parameters:
        raise SourceError("with input parameters, pow takes only a fixed integer")
    work.spend(Work.BLOCK * (len(steps) + 1))
    matrix = Operator(circuit).power(exponent, _BRANCH_CUT_ROTATION, assume_unitary=True).data
    if not width:
        return [(GlobalPhaseGate(float(np.angle(matrix[0, 0]))), ())]
    return [(UnitaryGate(matrix), tuple(range(width)))]


def controlled(steps: Steps, count: int, *, negated: bool) -> Steps:
    """Add `count` controls as the first qubits. If `negated`, the gate acts when they are 0."""
    controls = tuple(range(count))
    flips: Steps = [(XGate(), (control,)) for control in controls] if negated else []
    inner = [
        (_with_controls(gate, count), controls + tuple(count + at for at in places))
        for gate, places in steps
    ]
    return flips + inner + flips


def _with_controls(gate: Operation, count: int) -> Operation:
    if gate.name == "global_phase":
        gate, count = PhaseGate(gate.params[0]), count - 1
    return gate.control(count, annotated=True) if count else gate
