"""Follow a circuit with its Clifford gates pushed to the end, in constant work for each gate.

Every circuit is a list of rotations about Pauli operators, followed by one Clifford operator. The
*frame* is that Clifford so far: for X and Z of each wire, it holds the Pauli operator of the
circuit's input that now stands there.

Rotations that commute may come in any order, so the list cannot be compared as it is. Instead each
rotation gets a random number, its *token*, and each Pauli operator has a *stamp*: the XOR of the
tokens of the earlier rotations that it does not commute with. Two circuits have the same rotations,
up to the order of those that commute, if they turn the same (operator, stamp) by the same angle.
The stamp of a product is the XOR of its factors' stamps, so the frame can carry them along.
"""

import math
import random
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import TypeAlias

Pauli: TypeAlias = tuple[int, int, int, int]
"""(x, z, k, stamp) stands for i^k · X^x · Z^z, where x and z have a bit for each input qubit."""
Tokens: TypeAlias = defaultdict[Hashable, int]

_QUARTER_TURN_RAD = math.pi / 2
# An angle's whole quarter turns are Clifford, and go into the frame. The count is rounded at an
# arbitrary point: a T gate lies at exactly one half, where float error would round it either way.
_ROUNDING_OFFSET = 0.3719
_NO_ANGLE_RAD = 1e-9
_X, _Z = 0, 1
# For a rotation about each axis, which of a wire's X and Z it changes.
_ANTICOMMUTING = {"X": (_Z,), "Y": (_X, _Z), "Z": (_X,)}


def new_tokens() -> Tokens:
    """A random number for any key. Circuits that are to be compared must share these."""
    rng = random.Random(0)
    return defaultdict(lambda: rng.getrandbits(96))


class PauliFrame:
    """The frame of a circuit in which wire n starts with the input's qubit `inputs[n]`.

    `turned` has the total angle of each rotation so far. `scope` tells apart the rotations of
    each branch of control flow.
    """

    def __init__(self, inputs: Sequence[int], tokens: Tokens) -> None:
        self.wires = [[(1 << qubit, 0, 0, 0), (0, 1 << qubit, 0, 0)] for qubit in inputs]
        self.turned: dict[Hashable, float] = {}
        self.scope, self.tokens = 0, tokens

    def on(self, wire: int) -> tuple[Pauli, ...]:
        """What stands for X and for Z on a wire."""
        return tuple(self.wires[wire])

    def cx(self, control: int, target: int) -> None:
        first, second = self.wires[control], self.wires[target]
        first[_X], second[_Z] = _times(first[_X], second[_X]), _times(first[_Z], second[_Z])

    def cz(self, control: int, target: int) -> None:
        first, second = self.wires[control], self.wires[target]
        first[_X], second[_X] = _times(first[_X], second[_Z]), _times(first[_Z], second[_X])

    def swap(self, first: int, second: int) -> None:
        self.wires[first], self.wires[second] = self.wires[second], self.wires[first]

    def rotate(self, axes: str, wires: Sequence[int], angle_rad: float, *, is_fixed: bool) -> None:
        """Apply exp(-i·angle·P/2), where P has one of `axes` on each wire.

        An angle that is not fixed is one value of an expression, and never counts as Clifford.
        """
        pauli: Pauli = (0, 0, 0, 0)
        for axis, wire in zip(axes, wires, strict=True):
            x, z = self.wires[wire]
            pauli = _times(pauli, x if axis == "X" else z if axis == "Z" else _times(x, z, 1))
        x_bits, z_bits, power, stamp = pauli
        if (power - (x_bits & z_bits).bit_count()) % 4:  # the operator has a minus sign
            pauli, angle_rad = (x_bits, z_bits, power + 2, stamp), -angle_rad
        quarters = math.floor(angle_rad / _QUARTER_TURN_RAD + _ROUNDING_OFFSET) if is_fixed else 0
        angle_rad -= quarters * _QUARTER_TURN_RAD
        token = 0
        if abs(angle_rad) > _NO_ANGLE_RAD or not is_fixed:
            key = self.scope, x_bits, z_bits, stamp
            # A second rotation with the same key merges with the first, so it leaves no stamp.
            token = 0 if key in self.turned else self.tokens[key]
            self.turned[key] = self.turned.get(key, 0.0) + angle_rad
        # One quarter turn takes an anticommuting Q to i·P·Q, and two take it to -Q.
        for axis, wire in zip(axes, wires, strict=True):
            for which in _ANTICOMMUTING[axis]:
                other = self.wires[wire][which]
                if quarters % 2:
                    other = _times(pauli, other, 1)
                x_bits, z_bits, power, stamp = other
                self.wires[wire][which] = (
                    x_bits,
                    z_bits,
                    (power + (quarters & 2)) % 4,
                    stamp ^ token,
                )

    def fence(self, operation: Hashable, wires: Sequence[int]) -> int:
        """Apply an operation that commutes with nothing on these wires, and return its token."""
        token = self.tokens[self.scope, operation]
        self.turned[token] = self.turned.get(token, 0.0) + 1
        for wire in wires:
            self.wires[wire] = [
                (x_bits, z_bits, power, stamp ^ self.tokens[token, x_bits, z_bits])
                for x_bits, z_bits, power, stamp in self.wires[wire]
            ]
        return token


def _times(left: Pauli, right: Pauli, power_of_i: int = 0) -> Pauli:
    """i^power_of_i · left · right. Each Z that has to pass an X gives a minus sign."""
    power = left[2] + right[2] + power_of_i + 2 * (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], power % 4, left[3] ^ right[3]
