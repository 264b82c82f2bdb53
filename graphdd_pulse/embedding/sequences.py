"""Sequences: an even number of π pulses that multiply to the identity, each given by its phase.

A pulse of phase φ is X·cos φ + Y·sin φ. An idle too short for a whole sequence gets a *fallback*: a
shorter one, of four pulses or of two. The default, "robust", has no fixed length. It gives a train
of any size the phases that cancel the pulses' own coherent errors.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from graphdd_pulse.errors import GraphDDError

MAX_SEQUENCE_PULSES = 64
ROBUST = "robust"
_ROBUST_BLOCK = 8
_X, _Y = 0.0, math.pi / 2
_XY4 = (_X, _Y, _X, _Y)
_KNILL = (math.pi / 6, 0.0, math.pi / 2, 0.0, math.pi / 6)
_NAMED = {
    "XX": (_X, _X),
    "XpXm": (_X, math.pi),
    "XY4": _XY4,
    "XY8": (*_XY4, *_XY4[::-1]),
    "KDD": tuple(axis + phase for axis in _XY4 for phase in _KNILL),
}
_CHOICES = (
    f"robust, {', '.join(_NAMED)}, CPMG-n or UR-n with n even, or a list of phases in radians"
)


@dataclass(frozen=True)
class BaseSequence:
    """The sequence that the user chose, with its fallbacks."""

    name: str
    trains: tuple[tuple[float, ...], ...]  # the sequence, then its fallbacks down to a pair

    def phases(self, pulses: int, *, clifford: bool = False) -> list[float]:
        """For a train of this even number of pulses: whole sequences, then whole fallbacks.

        With `clifford`, robust trains are made of UR-8, XY4 and XX, whose phases are quarter turns.
        """
        phases: list[float] = []
        if self.name == ROBUST and clifford:
            phases += universally_robust(_ROBUST_BLOCK) * (pulses // _ROBUST_BLOCK)
            phases += _XY4 * (pulses % _ROBUST_BLOCK // len(_XY4))
        elif self.name == ROBUST and pulses >= 4:
            blocks = max(pulses // _ROBUST_BLOCK - 1, 0)
            phases += universally_robust(_ROBUST_BLOCK) * blocks
            phases += universally_robust(pulses - len(phases))
        for train in self.trains:
            phases += train * ((pulses - len(phases)) // len(train))
        return phases


def universally_robust(pulses: int) -> tuple[float, ...]:
    """UR-n of Genov et al., PRL 118, 133202, for even n from 4. UR-4 is XY4."""
    if pulses == 4:
        return _XY4
    # Phase k, from 0, is k(k + 1)/2 steps, and a step is this share of a whole turn.
    share, whole = (1, pulses // 2) if pulses % 4 == 0 else (pulses // 4, pulses // 2)
    return tuple(math.tau * (share * k * (k + 1) // 2 % whole) / whole for k in range(pulses))


def net_turn(phases: Iterable[float]) -> float:
    """The a for which an even number of pulses X·cos φ + Y·sin φ multiply to exp(−i·a·Z)."""
    return sum(phase if index % 2 else -phase for index, phase in enumerate(phases))


def base_sequence(sequence: str | Iterable[float]) -> BaseSequence:
    """The sequence for the option `sequence`: a name, or phases in radians."""
    if isinstance(sequence, str):
        name, phases = _by_name(sequence)
    else:
        name, phases = "custom", _checked(sequence)
    fallbacks = (_XY4 if any(phases) else (_X,) * 4, (_X, _X))
    return BaseSequence(name, (phases, *(train for train in fallbacks if len(train) < len(phases))))


def _by_name(text: str) -> tuple[str, tuple[float, ...]]:
    for name, phases in {ROBUST: _NAMED["XX"], **_NAMED}.items():
        if name.lower() == text.lower():
            return name, phases
    if match := re.fullmatch(r"CPMG-([0-9]{1,6})", text, re.IGNORECASE):
        return text.upper(), _checked((_X,) * int(match[1]))
    if (match := re.fullmatch(r"UR-([0-9]{1,6})", text, re.IGNORECASE)) and int(match[1]) >= 4:
        return text.upper(), universally_robust(len(_checked((_X,) * int(match[1]))))
    raise GraphDDError(f"unknown sequence {text!r}: choose {_CHOICES}")


def _checked(given: Iterable[float]) -> tuple[float, ...]:
    """The phases of a valid sequence. The last is corrected if they miss the identity slightly."""
    try:
        phases = tuple(float(phase) for phase in given)
    except (TypeError, ValueError):
        raise GraphDDError(f"sequence must be {_CHOICES}; got {given!r}") from None
    if len(phases) % 2 or not 2 <= len(phases) <= MAX_SEQUENCE_PULSES:
        raise GraphDDError(
            f"a sequence needs an even number of pulses from 2 to {MAX_SEQUENCE_PULSES}, "
            f"got {len(phases)}"
        )
    miss = math.remainder(net_turn(phases), math.pi) if math.isfinite(sum(phases)) else math.nan
    if not abs(miss) < 1e-3:
        raise GraphDDError(
            f"the sequence {list(phases)} is not the identity: the alternating sum of its phases, "
            "in radians, must be a multiple of π"
        )
    # Phases typed to a few decimals must still leave no rotation behind.
    return phases if abs(miss) < 1e-12 else (*phases[:-1], phases[-1] - miss)
