"""The Clifford gates of one qubit, and frames that put them off until they are needed.

A gate is a number from 0 to 47. There are twice the usual 24, as each has determinant 1 and so
comes with either sign, which lets the global phase be kept.
"""

import cmath
import math
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphdd_pulse.support.symbolic import Angle

_PAULIS = {
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}
_CLIFFORD_WITHIN_RAD = 1e-10


def _rotation(axis: str, angle_rad: float) -> Any:
    return math.cos(angle_rad / 2) * np.eye(2) - 1j * math.sin(angle_rad / 2) * _PAULIS[axis]


def _whole_group() -> NDArray[Any]:
    """The 48 matrices, as the distinct products of quarter turns about Z, X and Z."""
    turns = [
        _rotation("Z", a * math.pi / 2)
        @ _rotation("X", b * math.pi / 2)
        @ _rotation("Z", c * math.pi / 2)
        for a, b, c in product(range(8), range(3), range(4))
    ]
    return np.array(list({(gate.round(6) + 0).tobytes(): gate for gate in turns}.values()))


_MATRICES = _whole_group()


def _numbers(matrices: NDArray[Any]) -> Any:
    """The number of a matrix of the group or, for an array of them, nested lists of numbers."""
    overlaps = np.einsum("gij,...ij->...g", _MATRICES.conj(), matrices)
    return overlaps.real.argmax(axis=-1).tolist()


def _seen_through(gate: NDArray[Any], axis: str) -> tuple[str, int]:
    """gate† · axis · gate, as an axis and a sign."""
    moved = gate.conj().T @ _PAULIS[axis] @ gate
    signs = {name: round(np.trace(pauli @ moved).real / 2) for name, pauli in _PAULIS.items()}
    return next((name, sign) for name, sign in signs.items() if sign)


IDENTITY: int = _numbers(np.eye(2))
PRODUCT: list[list[int]] = _numbers(_MATRICES[:, None] @ _MATRICES)
"""`PRODUCT[a][b]` is the gate b followed by a."""
INVERSE = [row.index(IDENTITY) for row in PRODUCT]
QUARTER_TURNS: dict[str, list[int]] = {
    axis: _numbers(np.array([_rotation(axis, count * math.pi / 2) for count in range(8)]))
    for axis in _PAULIS
}
"""By axis, the rotations by 0 to 7 quarter turns."""
BEFORE = [{axis: _seen_through(gate, axis) for axis in _PAULIS} for gate in _MATRICES]
"""`BEFORE[g][P]` is g†·P·g, as an axis and a sign: what P was before the gate g."""
BASES = {
    (z, x): number
    for number, seen in enumerate(BEFORE)
    for z, x in product(_PAULIS, repeat=2)
    if (seen[z], seen[x]) == (("Z", 1), ("X", 1))
}
"""`BASES[P, Q]` is a gate that takes Z to P and X to Q."""


def number_and_phase(matrix: NDArray[Any]) -> tuple[int, float]:
    """A Clifford gate's number, and the phase by which it differs from that gate."""
    phase_rad = cmath.phase(np.linalg.det(matrix)) / 2
    return _numbers(matrix * cmath.exp(-1j * phase_rad)), phase_rad


def quarter_turns(angle: Angle) -> int | None:
    """How many quarter turns an angle is, from 0 to 7; None if it is not a whole number of them."""
    if isinstance(angle, float) and abs(math.remainder(angle, math.pi / 2)) < _CLIFFORD_WITHIN_RAD:
        return round(angle / (math.pi / 2)) % 8
    return None


def other_axis(*axes: str) -> str:
    """The first of Z, X and Y that is not among these."""
    return next(axis for axis in "ZXY" if axis not in axes)


def signed(angle: Angle, sign: int) -> Angle:
    return angle if sign > 0 else -angle


class Frames:
    """For each qubit, the Clifford gate that is still *owed*: it follows all that has been written.

    The next gate of the circuit can be written before the owed ones, if its axes are changed to
    match. `seen` gives those axes. `phase_rad` is the global phase that is owed.
    """

    def __init__(self, num_qubits: int) -> None:
        self.owed = [IDENTITY] * num_qubits
        self.phase_rad = 0.0

    def apply(self, qubit: int, gate: int) -> None:
        """Put off a gate that comes next in the circuit, after those that are owed already."""
        self.owed[qubit] = PRODUCT[gate][self.owed[qubit]]

    def owe(self, qubit: int, gate: int) -> None:
        """Put off a gate that belongs just after what is written, before those that are owed."""
        self.owed[qubit] = PRODUCT[self.owed[qubit]][gate]

    def seen(self, qubit: int, axis: str) -> tuple[str, int]:
        """An axis of the circuit, as the axis and sign that it has in what is written."""
        return BEFORE[self.owed[qubit]][axis]

    def controlled(self, qubits: tuple[int, ...], paulis: str) -> str:
        """The axes with which to write a `Controlled` piece before the owed gates.

        A minus sign on one qubit's axis amounts to a Pauli gate on the other qubit, which is then
        owed.
        """
        (first, first_sign), (second, second_sign) = map(self.seen, qubits, paulis)
        for qubit, axis, sign in ((qubits[0], first, second_sign), (qubits[1], second, first_sign)):
            if sign < 0:
                self.owe(qubit, QUARTER_TURNS[axis][2])
                self.phase_rad += math.pi / 2
        if first_sign < 0 and second_sign < 0:
            self.phase_rad += math.pi
        return first + second
