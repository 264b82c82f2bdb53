"""Check values before they are stored.

Nothing is ever deleted from a store, so an impossible value would stay in it for good. Each check
raises a `CalibrationStoreError` that names the value and what it should be.
"""

import math
from numbers import Integral, Real
from typing import Any

from calibration_store.errors import CalibrationStoreError
from calibration_store.values import NOISE_KINDS, Slot, Snapshot, TunedValue

MAX_QUBITS = 100_000
MAX_NAME_LENGTH = 255
ORIGINS = ("model", "measured", "manual")


def check_device(device: str) -> None:
    if not _is_text(device) or not device.strip():
        raise CalibrationStoreError(
            f"a device name must be 1 to {MAX_NAME_LENGTH} printable characters, got {device!r:.80}"
        )


def check_qubit(qubit: Any, num_qubits: int | None, device: str) -> None:
    """Refuse a qubit that the device lacks. `num_qubits` is None if its size is unknown."""
    count = num_qubits or MAX_QUBITS
    if not isinstance(qubit, Integral) or not 0 <= int(qubit) < count:
        raise CalibrationStoreError(
            f"{device} has no qubit {qubit!r:.40}: give a number from 0 to {count - 1}"
        )


def check_snapshot(snapshot: Snapshot) -> None:
    require(
        isinstance(snapshot, Snapshot),
        "snapshot",
        "a Snapshot, as from snapshot_from_backend",
        snapshot,
    )
    device, count = snapshot.device, snapshot.num_qubits
    check_device(device)
    require(_is_text(snapshot.source), "the source", "one short line of text", snapshot.source)
    is_count = count is None or (isinstance(count, Integral) and 0 < count <= MAX_QUBITS)
    require(is_count, "num_qubits", f"None or 1 to {MAX_QUBITS}", count)
    for qubit, figures in snapshot.qubits.items():
        check_qubit(qubit, count, device)
        for name, seconds in (("T1", figures.t1_s), ("T2", figures.t2_s)):
            require(_is_lifetime(seconds), f"{name} of qubit {qubit}", "above 0", seconds)
        error = figures.x_error
        is_error = error is None or (_is_finite(error) and 0 <= error <= 1)
        require(is_error, f"the X error of qubit {qubit}", "from 0 to 1", error)
    for edge, rate_hz in snapshot.zz_hz.items():
        for qubit in edge:
            check_qubit(qubit, count, device)
        require(edge[0] != edge[1], "a ZZ edge", "two different qubits", edge)
        require(_is_finite(rate_hz), f"ZZ of edge {edge}", "a finite number", rate_hz)


def checked_noise_slot(key: Any) -> Slot:
    """Turn a user's `(kind, qubits)` into a `Slot`, or refuse it."""
    is_pair = isinstance(key, tuple) and len(key) == 2 and isinstance(key[1], tuple)
    require(
        is_pair and len(key[1]) == len(set(key[1])) == NOISE_KINDS.get(key[0]),
        "a key of noise",
        f"(kind, (qubit,)) or ('zz_hz', (qubit, neighbour)), with a kind in {(*NOISE_KINDS,)}",
        key,
    )
    return Slot(*key)


def check_tuned(slot: Slot, tuned: TunedValue) -> None:
    kind = slot.kind
    subject = f"the {kind} of qubit {' and '.join(map(str, slot.qubits))}"
    example = 'a TunedValue, such as TunedValue.from_snapshot(snapshot, qubit, x, origin="manual")'
    require(isinstance(tuned, TunedValue), subject, example, tuned)
    value, spread = tuned.value, tuned.uncertainty
    if kind == "threshold":
        require(isinstance(value, Real) and value > 0, subject, "above 0 seconds, or inf", value)
    elif kind == "detuning":
        require(_is_finite(value), subject, "a finite number of Hz", value)
    else:
        most = {"x_error": 0.5, "angle_error_rad": 1, "axis_error_rad": 1, "latency_s": 1e-4}.get(
            kind, 1e18
        )
        require(_is_finite(value) and 0 <= value <= most, subject, f"from 0 to {most:g}", value)
    require(tuned.origin in ORIGINS, f"the origin of {subject}", f"in {ORIGINS}", tuned.origin)
    require(_is_lifetime(tuned.t2_s), f"the T2 noted with {subject}", "above 0", tuned.t2_s)
    is_spread = spread is None or (isinstance(spread, Real) and spread >= 0)
    require(is_spread, f"the uncertainty of {subject}", "0 or more", spread)


def require(holds: bool, subject: str, requirement: str, value: object) -> None:
    """Unless the condition holds, raise "SUBJECT must be REQUIREMENT, got VALUE"."""
    if not holds:
        raise CalibrationStoreError(f"{subject} must be {requirement}, got {value!r:.80}")


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and len(value) <= MAX_NAME_LENGTH and value.isprintable()


def _is_finite(value: Any) -> bool:
    return isinstance(value, float | Real) and math.isfinite(value)


def _is_lifetime(seconds: Any) -> bool:
    """Whether this can be a T1 or a T2. None stands for one that was not measured."""
    return seconds is None or (_is_finite(seconds) and seconds > 0)
