"""The gates that an OpenQASM 3 program can call without defining them."""

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

from qiskit.circuit import Instruction, library

from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.common.standard_gates import (
    STANDARD_GATES,
    KnownGate,
    Steps,
    is_device_instruction,
)


class BuiltIn(NamedTuple):
    """A gate that needs no definition. `steps` gives its Qiskit operations from its angles."""

    steps: Callable[..., Steps]
    num_angles: int
    num_qubits: int
    phase: Callable[..., Any] | None = None  # the specification's global phase, which `steps` lack


def _single(gate: KnownGate, phase: Callable[..., Any] | None = None) -> BuiltIn:
    qubits = tuple(range(gate.num_qubits))
    return BuiltIn(lambda *at: [(gate.build(*at), qubits)], gate.num_angles, len(qubits), phase)


def _phase_on_zeros(*qubits: int) -> BuiltIn:
    """A controlled phase that acts when these of its two qubits are 0, and any other is 1."""
    flips: Steps = [(library.XGate(), (qubit,)) for qubit in qubits]
    return BuiltIn(lambda angle: [*flips, (library.CPhaseGate(angle), (0, 1)), *flips], 1, 2)


def _pswap(angle: Any) -> Steps:
    phases: Steps = [(library.PhaseGate(angle), (qubit,)) for qubit in (0, 1)]
    return [(library.SwapGate(), (0, 1)), *phases, (library.CPhaseGate(-2 * angle), (0, 1))]


def _molmer_sorensen(first: Any, second: Any, angle: Any) -> Steps:
    def turns(sign: int) -> Steps:
        return [(library.RZGate(sign * first), (0,)), (library.RZGate(sign * second), (1,))]

    return [*turns(-1), (library.RXXGate(angle), (0, 1)), *turns(1)]


_OTHER_NAMES = {  # all but the first are Braket's
    "CX": "cx",
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "cv": "csx",
    "cnot": "cx",
    "ccnot": "ccx",
    "phaseshift": "p",
    "cphaseshift": "cp",
    "prx": "r",
    "xx": "rxx",
    "yy": "ryy",
    "zz": "rzz",
}
_BUILT_IN = {
    **{name: _single(gate) for name, gate in STANDARD_GATES.items()},
    **{name: _single(STANDARD_GATES[standard]) for name, standard in _OTHER_NAMES.items()},
    "gphase": _single(KnownGate(library.GlobalPhaseGate, 1, 0)),
    "U": _single(STANDARD_GATES["u"], lambda theta, phi, lam: theta / 2),
    "u2": _single(STANDARD_GATES["u2"], lambda phi, lam: -(phi + lam) / 2),
    "u3": _single(STANDARD_GATES["u3"], lambda theta, phi, lam: -(phi + lam) / 2),
    # The rest of Braket's.
    "cphaseshift00": _phase_on_zeros(0, 1),
    "cphaseshift01": _phase_on_zeros(0),
    "cphaseshift10": _phase_on_zeros(1),
    "pswap": BuiltIn(_pswap, 1, 2),
    "ms": BuiltIn(_molmer_sorensen, 3, 2),
    "xy": _single(KnownGate(lambda angle: library.XXPlusYYGate(-angle), 1, 2)),
    "gpi": _single(KnownGate(lambda axis: library.RGate(pi, axis), 1, 1), lambda axis: pi / 2),
    "gpi2": _single(KnownGate(lambda axis: library.RGate(pi / 2, axis), 1, 1)),
}


def built_in(name: str) -> BuiltIn:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if is_device_instruction(name) and not name.startswith("measure"):
        return _single(KnownGate(lambda: Instruction(name, 1, 0, []), 0, 1))
    raise SourceError(f"gate {name!r} is not defined")
