"""What the store holds, as frozen values that hash by content and pickle."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from numbers import Integral
from statistics import median
from typing import Any, NamedTuple, NoReturn, TypeVar

from calibration_store.errors import CalibrationStoreError
from calibration_store.times import parse_time

DRIFT_FACTOR = 2.0
"""A tuned value has drifted once T2 is this many times above or below its value at tuning."""

QUBIT_FIGURES = ("t1_s", "t2_s", "x_error")

NOISE_KINDS = {
    "white_per_s": 1,
    "drift_per_s2": 1,
    "x_error": 1,
    "angle_error_rad": 1,
    "axis_error_rad": 1,
    "zz_hz": 2,
    "latency_s": 1,  # of feed-forward, after measuring that qubit
}
"""What is measured, and on how many qubits. T1 aside, an echo is exp(−white·t − drift·t²)."""

DEAD_GATE_ERROR = 1.0
"""IBM's mark for a gate that does not work, and ours for a qubit that is not operational."""

BACKEND_SOURCE = "backend"
"""The source of a snapshot that was synced. That of an imported one is the file's name."""

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class _FrozenDict(dict[_Key, _Value]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("calibration values are frozen: use dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def _freeze(owner: object, name: str, mapping: Mapping[Any, Any]) -> None:
    object.__setattr__(owner, name, _FrozenDict(sorted(mapping.items())))


def digest_of(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def plain_float(number: float | None) -> float | None:
    """One spelling for 0, -0.0 and numpy's floats, so that equal figures have equal digests."""
    return None if number is None else float(number) + 0.0


@dataclass(frozen=True)
class QubitCalibration:
    """One qubit's figures; None where not measured. IBM gives an X error of 1 for a dead gate."""

    t1_s: float | None = None
    t2_s: float | None = None
    x_error: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """A device's figures at one time.

    `zz_hz` is the full shift ζ of H = 2πζ/4·ZZ by edge, lower qubit first. `num_qubits` is None
    for a source that covers only part of the device. `id` is None until it is stored.
    """

    device: str
    taken_at: datetime
    source: str
    qubits: Mapping[int, QubitCalibration]
    zz_hz: Mapping[tuple[int, int], float] = field(default_factory=dict)
    num_qubits: int | None = None
    id: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "taken_at", parse_time(self.taken_at))
        _freeze(self, "qubits", self.qubits)
        _freeze(self, "zz_hz", {(min(edge), max(edge)): hz for edge, hz in self.zz_hz.items()})

    def digest(self) -> str:
        """A hash of the figures alone, the same in every process. Stores keep it: never alter."""
        qubits = [
            [int(qubit), *(plain_float(getattr(figures, name)) for name in QUBIT_FIGURES)]
            for qubit, figures in self.qubits.items()
        ]
        edges = [[int(low), int(high), plain_float(hz)] for (low, high), hz in self.zz_hz.items()]
        return digest_of([self.num_qubits and int(self.num_qubits), qubits, edges])


class Slot(NamedTuple):
    """What a tuned value is of: "threshold", "detuning" or a kind of noise, and where."""

    kind: str
    qubits: tuple[int, ...]  # one, or an edge with its lower qubit first


@dataclass(frozen=True)
class TunedValue:
    """A threshold in seconds (math.inf: never split), a detuning in Hz or a measure of noise.

    `origin` is "model", "measured" or "manual"; `t2_s` is the qubit's T2 when it was tuned.
    """

    value: float
    origin: str
    tuned_at: datetime
    snapshot_id: int | None = None
    t2_s: float | None = None
    uncertainty: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tuned_at", parse_time(self.tuned_at))

    @classmethod
    def from_snapshot(
        cls,
        snapshot: Snapshot,
        qubit: int,
        value: float,
        *,
        origin: str,
        uncertainty: float | None = None,
    ) -> TunedValue:
        """A value tuned just now, noting the snapshot and the qubit's T2 in it."""
        if not (isinstance(snapshot, Snapshot) and isinstance(qubit, Integral)):
            raise CalibrationStoreError(
                f"give a Snapshot and a qubit's number, got {snapshot!r:.60} and {qubit!r:.40}"
            )
        t2_s = snapshot.qubits.get(qubit, QubitCalibration()).t2_s
        return cls(value, origin, datetime.now(UTC), snapshot.id, t2_s, uncertainty)


@dataclass(frozen=True)
class Calibration:
    """All that a compilation needs, with no link to the store.

    `snapshot` may merge several stored ones, and bears the id, time and source of the newest.
    `stored_at` is when the last of its parts was stored: as `as_of`, it gives this calibration
    again whatever has been added since. A step in the fading of a detuning counts as such a part.
    `noise` is what tuning measured. `detuning_weights` has the detunings that no longer count in
    full, from 1 down to 0.
    """

    snapshot: Snapshot
    thresholds_s: Mapping[int, TunedValue] = field(default_factory=dict)
    detunings_hz: Mapping[int, TunedValue] = field(default_factory=dict)
    stored_at: datetime | None = field(default=None, compare=False)
    noise: Mapping[Slot, TunedValue] = field(default_factory=dict)
    detuning_weights: Mapping[int, float] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        for name in ("thresholds_s", "detunings_hz", "detuning_weights"):
            _freeze(self, name, getattr(self, name))
        _freeze(self, "noise", {Slot(*slot): tuned for slot, tuned in self.noise.items()})

    @property
    def latency_s(self) -> float | None:
        """The median latency of feed-forward, over the qubits on which it was last measured."""
        found = [tuned for slot, tuned in self.noise.items() if slot.kind == "latency_s"]
        newest = max((tuned.tuned_at for tuned in found), default=None)
        return median(tuned.value for tuned in found if tuned.tuned_at == newest) if found else None

    def drifted_qubits(self) -> list[int]:
        """Qubits with a threshold or a detuning whose T2 has since more than doubled or halved."""
        entries = (*self.thresholds_s.items(), *self.detunings_hz.items())
        return sorted({qubit for qubit, tuned in entries if self.has_drifted(qubit, tuned)})

    def has_drifted(self, qubit: int, tuned: TunedValue) -> bool:
        now, then = self.snapshot.qubits.get(qubit, QubitCalibration()).t2_s, tuned.t2_s
        return bool(now and then and max(now / then, then / now) > DRIFT_FACTOR)

    def digest(self) -> str:
        """A hash of the figures and tuned values, without ids or times: a key for build caches."""
        tuned = [
            [[int(qubit), plain_float(entry.value)] for qubit, entry in values.items()]
            for values in (self.thresholds_s, self.detunings_hz)
        ]
        noise = [
            [kind, *map(int, qubits), plain_float(entry.value), plain_float(entry.uncertainty)]
            for (kind, qubits), entry in self.noise.items()
        ]
        faded = [[int(qubit), weight] for qubit, weight in self.detuning_weights.items()]
        return digest_of([self.snapshot.digest(), tuned, *noise, *faded])
