"""Cut a circuit into pieces.

Clifford gates on one qubit are put off until the next instruction that is kept, or the end, and the
gates in between get other axes to match. So a change of basis cannot hide that two terms commute.
Swaps are left out, and the qubits renamed instead.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction, Clbit, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import CXGate, get_standard_gate_name_mapping
from qiskit.synthesis import TwoQubitBasisDecomposer

from graphdd_pulse.compiler.search.pieces.cliffords import (
    IDENTITY,
    QUARTER_TURNS,
    Frames,
    number_and_phase,
    quarter_turns,
    signed,
)
from graphdd_pulse.compiler.search.pieces.folding import Folder
from graphdd_pulse.compiler.search.pieces.kinds import Clifford, Kept, Piece, Terms, Turn
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.support.symbolic import Angle, total_angle

# Other standard gates are read from their definitions, which is slower.
_TURNS = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z"}
_TERMS = {"rxx": "XX", "ryy": "YY", "rzz": "ZZ", "rzx": "ZX"}
_CONTROLLED = {"cx": "ZX", "cy": "ZY", "cz": "ZZ"}
_CLIFFORDS = {
    name: number_and_phase(get_standard_gate_name_mapping()[name].to_matrix())
    for name in ("id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg")
}
_NATIVE_GATES = {"cx": 1, "cy": 1, "cz": 1, "ch": 1, "ecr": 1, "swap": 3}  # most others take two


class Cut(NamedTuple):
    """A circuit as pieces, and the global `phase` that they lack.

    The state that should end on qubit n is on wire `ends[n]` after them.
    """

    pieces: list[Piece]
    ends: list[int]
    phase: Angle


def cut_into_pieces(circuit: QuantumCircuit) -> Cut:
    """The pieces of a circuit whose composite gates have been opened."""
    reader = _Reader(circuit)
    reader.read(circuit, range(circuit.num_qubits))
    return reader.finish()


class _Reader:
    """Takes instructions in order, sees each through the frames, and hands it to a `Folder`."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._frames = Frames(circuit.num_qubits)
        self._folder = Folder(self._frames)
        self._wires = list(range(circuit.num_qubits))  # where each qubit is after the swaps
        self._phases: list[Angle] = []
        self._bit_wires = wires_of_bits(circuit.clbits)

    def read(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        """Read a circuit, or a gate's definition, whose qubit n is our `qubits[n]`."""
        numbers = dict(zip(circuit.qubits, qubits, strict=True))
        self._phases.append(_angle(circuit.global_phase))
        for instruction in circuit.data:
            on = [numbers[bit] for bit in instruction.qubits]
            if instruction.is_standard_gate():
                self._gate(instruction, on)
            else:
                self._keep(instruction, tuple([self._wires[qubit] for qubit in on]))

    def finish(self) -> Cut:
        self._settle(self._wires)
        phase = total_angle([*self._phases, self._frames.phase_rad])
        return Cut(self._folder.pieces(), self._wires, phase)

    def _gate(self, instruction: CircuitInstruction, qubits: list[int]) -> None:
        name, angles = instruction.name, [_angle(value) for value in instruction.params]
        wires = tuple([self._wires[qubit] for qubit in qubits])
        if name in _TURNS:
            self._turn(wires[0], _TURNS[name], angles[0])
            self._phases += [angles[0] / 2] if name == "p" else []
        elif name in _CLIFFORDS:
            number, phase_rad = _CLIFFORDS[name]
            self._frames.apply(wires[0], number)
            self._frames.phase_rad += phase_rad
        elif name in _CONTROLLED:
            self._controlled(wires, _CONTROLLED[name])
        elif name in _TERMS:
            self._term(wires, _TERMS[name], angles[0])
        elif name == "cp":
            for wire in wires:
                self._turn(wire, "Z", angles[0] / 2)
            self._term(wires, "ZZ", -angles[0] / 2)
            self._phases.append(angles[0] / 4)
        elif name == "u":
            theta, phi, lam = angles
            for axis, angle in (("Z", lam), ("Y", theta), ("Z", phi)):
                self._turn(wires[0], axis, angle)
            self._phases += phi / 2, lam / 2
        elif name == "swap":
            self._wires[qubits[1]], self._wires[qubits[0]] = wires
        else:
            self.read(instruction.operation.definition, qubits)

    def _turn(self, wire: int, axis: str, angle: Angle) -> None:
        if (count := quarter_turns(angle)) is not None:
            self._frames.apply(wire, QUARTER_TURNS[axis][count])
        else:
            axis, sign = self._frames.seen(wire, axis)
            self._folder.add(Turn((wire,), axis, signed(angle, sign)))

    def _controlled(self, wires: tuple[int, ...], paulis: str) -> None:
        self._folder.add_controlled(wires, self._frames.controlled(wires, paulis))

    def _term(self, wires: tuple[int, ...], axes: str, angle: Angle) -> None:
        if (count := quarter_turns(angle)) is None:
            (first, first_sign), (second, second_sign) = map(self._frames.seen, wires, axes)
            term = first + second, signed(angle, first_sign * second_sign)
            self._folder.add_terms(Terms(wires, (term,)))
            return
        # A quarter turn of two qubits is a controlled gate, and a quarter turn of each.
        if count % 2:
            self._controlled(wires, axes)
        for wire, axis in zip(wires, axes, strict=True):
            self._frames.apply(wire, QUARTER_TURNS[axis][count])
        self._frames.phase_rad += count * math.pi / 4

    def _keep(self, instruction: CircuitInstruction, wires: tuple[int, ...]) -> None:
        self._settle(wires)
        self._folder.add(kept(instruction, wires, self._bit_wires))

    def _settle(self, wires: Sequence[int]) -> None:
        """Add the Clifford gates that are owed on these wires, as pieces."""
        for wire in wires:
            if self._frames.owed[wire] != IDENTITY:
                self._folder.add(Clifford((wire,), self._frames.owed[wire]))
                self._frames.owed[wire] = IDENTITY


def wires_of_bits(bits: Sequence[Clbit]) -> dict[Clbit, int]:
    """A wire for each classical bit. Wire -1 stands for all variables."""
    return {bit: -2 - number for number, bit in enumerate(bits)}


def kept(
    instruction: CircuitInstruction, qubits: tuple[int, ...], bit_wires: dict[Clbit, int]
) -> Kept:
    """An instruction as a piece on these qubits. `bit_wires` comes from `wires_of_bits`."""
    classical = tuple([bit_wires[bit] for bit in instruction.clbits])
    if instruction.name == "store" or instruction.is_control_flow():
        classical = (-1, *bit_wires.values())  # it may read any bit or variable
    return Kept(qubits, instruction, classical, _links(instruction))


def _links(instruction: CircuitInstruction) -> tuple[tuple[int, int, int], ...]:
    """The `links` of a `Kept` piece, from the instruction or from all that its bodies hold."""
    inside = [(instruction, tuple(range(len(instruction.qubits))))]
    if instruction.is_control_flow():
        inside = [step for body in instruction.operation.blocks for step in every_instruction(body)]
    return tuple(
        (places[0], places[1], _native_gates(step))
        for step, places in inside
        if len(places) == 2 and not (step.is_directive() or step.is_control_flow())
        if not step.name.endswith("_loop")
    )


def _native_gates(instruction: CircuitInstruction) -> int:
    if instruction.name == "unitary":
        return int(_decomposer().num_basis_gates(instruction.operation.to_matrix()))
    return _NATIVE_GATES.get(instruction.name, 2)


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CXGate())


def _angle(value: Any) -> Angle:
    return value if isinstance(value, ParameterExpression) and value.parameters else float(value)
