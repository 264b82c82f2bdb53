"""What the store holds, as frozen values that can be hashed and pickled.

They have no link to the database, so they can be sent to another process or used as cache keys.
"""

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
"""The kinds of measured noise, each with its number of qubits. `Calibration` explains them."""

DEAD_GATE_ERROR = 1.0
"""IBM's mark for a gate that does not work, and ours for a qubit that is not operational."""

BACKEND_SOURCE = "backend"
"""The source of a snapshot that was synced. That of an imported one is the file's name."""

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class _FrozenDict(dict[_Key, _Value]):
    """A dict that cannot be changed, and so can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("calibration values are frozen: use dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def _freeze(owner: object, name: str, mapping: Mapping[Any, Any]) -> None:
    """Set a field of a frozen dataclass to a sorted, frozen copy of `mapping`."""
    object.__setattr__(owner, name, _FrozenDict(sorted(mapping.items())))


def digest_of(content: object) -> str:
    """The SHA-256 of a value's JSON text, in hex."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def plain_float(number: float | None) -> float | None:
    """Turn 0, -0.0 and numpy's floats into plain floats, so that equal figures hash alike."""
    return None if number is None else float(number) + 0.0


@dataclass(frozen=True)
class QubitCalibration:
    """One qubit's figures. Each is `None` if it was not measured.

    Attributes:
        t1_s: The relaxation time T1, in seconds.
        t2_s: The coherence time T2 of a Hahn echo, in seconds.
        x_error: The error of the X gate, from 0 to 1. An error of 1 marks a broken gate or a qubit
            that is not operational.
    """

    t1_s: float | None = None
    t2_s: float | None = None
    x_error: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """A device's figures at one time, from one source.

    Attributes:
        device: The device's name, such as `"ibm_fez"`.
        taken_at: When the figures were measured, in UTC. It may be given as a `date` or as ISO 8601
            text too. A source with no date gets 1970-01-01.
        source: Where they came from: `"backend"` if they were synced, or the name of an imported
            file.
        qubits: A `QubitCalibration` for each qubit that the source lists, by its number.
        zz_hz: The ZZ rate in Hz of each coupled pair, with the lower qubit first. It is the full
            frequency shift ζ in H = 2πζ/4·ZZ.
        num_qubits: The size of the device, or `None` if the source covers only a part of it.
        id: The snapshot's number in its store, or `None` if it is not stored.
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
        """Hash the figures and the number of qubits, without the name, time, source or id.

        Returns:
            A SHA-256 in hex, which is the same in every process and every release.
        """
        # Stores keep this hash as a checksum, so its recipe must never change.
        qubits = [
            [int(qubit), *(plain_float(getattr(figures, name)) for name in QUBIT_FIGURES)]
            for qubit, figures in self.qubits.items()
        ]
        edges = [[int(low), int(high), plain_float(hz)] for (low, high), hz in self.zz_hz.items()]
        return digest_of([self.num_qubits and int(self.num_qubits), qubits, edges])


class Slot(NamedTuple):
    """What a tuned value describes. A plain tuple `(kind, qubits)` can stand for it.

    Attributes:
        kind: `"threshold"`, `"detuning"`, or one of the kinds of noise that `Calibration` lists.
        qubits: One qubit, or for `"zz_hz"` a coupled pair with the lower qubit first.
    """

    kind: str
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class TunedValue:
    """A threshold, a detuning or a measure of noise, and how it was found.

    Attributes:
        value: A threshold in seconds (`math.inf` never splits an idle), a detuning in Hz, or noise
            in the unit that its kind names.
        origin: `"model"` if it was derived from the calibration, `"measured"` if an experiment
            found it, or `"manual"` if it was set by hand.
        tuned_at: When it was found, in UTC.
        snapshot_id: The `id` of the snapshot that was in force then, if known.
        t2_s: The qubit's T2 at that time, in seconds, if known. The value counts as *drifted* once
            T2 has more than doubled or halved.
        uncertainty: The standard error of `value`, in the same unit, if known.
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
        """Make a value that is dated now, and that notes a snapshot and the qubit's T2 in it.

        Args:
            snapshot: The snapshot that is in force, as the store returned it.
            qubit: The qubit that the value is for.
            value: A threshold in seconds, a detuning in Hz, or a measure of noise.
            origin: `"model"`, `"measured"` or `"manual"`.
            uncertainty: The standard error of `value`, in the same unit.

        Returns:
            A value to give to `CalibrationStore.set_tuned`.

        Raises:
            CalibrationStoreError: If `snapshot` is not a `Snapshot`, or `qubit` is not an integer.
        """
        if not (isinstance(snapshot, Snapshot) and isinstance(qubit, Integral)):
            raise CalibrationStoreError(
                f"give a Snapshot and a qubit's number, got {snapshot!r:.60} and {qubit!r:.40}"
            )
        t2_s = snapshot.qubits.get(qubit, QubitCalibration()).t2_s
        return cls(value, origin, datetime.now(UTC), snapshot.id, t2_s, uncertainty)


@dataclass(frozen=True)
class Calibration:
    """The figures and tuned values that are in force for a device: what compiling reads.

    Attributes:
        snapshot: The device's figures. It may merge several stored snapshots, and then has the id,
            time and source of the newest.
        thresholds_s: The tuned thresholds in seconds, by qubit.
        detunings_hz: The tuned detunings in Hz, by qubit.
        stored_at: When this calibration last changed, because a part of it was stored or a detuning
            faded. Give it as `as_of` to read the same calibration again, whatever has been added
            since. It is `None` if the calibration is not from a store.
        noise: The measured noise, by `(kind, qubits)`. The kinds `white_per_s` and `drift_per_s2`
            describe dephasing: apart from T1, an echo of t seconds decays as exp(−white·t −
            drift·t²). `x_error` is a pulse's incoherent error, and `angle_error_rad` and
            `axis_error_rad` are its coherent errors. `zz_hz` is the ZZ rate of a pair. `latency_s`
            is the feed-forward latency after measuring that qubit.
        detuning_weights: How much each aged detuning still counts, by qubit. A measured detuning
            has the weight 0.5 after two days, and 0 after five. One that is not listed counts in
            full.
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
        """The feed-forward latency in seconds, or `None` if it was never measured.

        It is the median over the qubits of the latest measurement.
        """
        found = [tuned for slot, tuned in self.noise.items() if slot.kind == "latency_s"]
        newest = max((tuned.tuned_at for tuned in found), default=None)
        return median(tuned.value for tuned in found if tuned.tuned_at == newest) if found else None

    def drifted_qubits(self) -> list[int]:
        """List the qubits whose T2 has more than doubled or halved since they were tuned.

        Returns:
            Those that have a threshold or a detuning which has drifted, in order.
        """
        entries = (*self.thresholds_s.items(), *self.detunings_hz.items())
        return sorted({qubit for qubit, tuned in entries if self.has_drifted(qubit, tuned)})

    def has_drifted(self, qubit: int, tuned: TunedValue) -> bool:
        """Say whether a qubit's T2 has more than doubled or halved since a value was tuned.

        Args:
            qubit: The qubit's number.
            tuned: A value that was tuned for that qubit.

        Returns:
            `True` if so, and `False` if not or if either T2 is unknown.
        """
        now, then = self.snapshot.qubits.get(qubit, QubitCalibration()).t2_s, tuned.t2_s
        return bool(now and then and max(now / then, then / now) > DRIFT_FACTOR)

    def digest(self) -> str:
        """Hash the figures and the tuned values, without their ids or times.

        Returns:
            A SHA-256 in hex, which can serve as the key of a build cache.
        """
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
