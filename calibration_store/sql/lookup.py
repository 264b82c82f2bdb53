"""The calibration in force for a device, now or at a past time."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, func, select

from calibration_store.fading import fade
from calibration_store.merging import merge, with_t2_quantile
from calibration_store.sql.schema import Cutoff, layouts, snapshots
from calibration_store.sql.snapshot_rows import Header, find_headers, load_snapshot, newest_headers
from calibration_store.sql.tuned_rows import load_tuned
from calibration_store.times import When, from_microseconds, parse_time, to_microseconds
from calibration_store.values import NOISE_KINDS, Calibration

QUANTILE_WINDOW = timedelta(days=14)


def cutoff_for(connection: Connection, device: str, as_of: When | None) -> Cutoff:
    """Decide what `as_of` sees.

    If the store held the device by then, a build may have used it: see exactly what had been
    stored, so that no later back-fill changes that build. Otherwise go by the data's own dates.
    """
    if as_of is None:
        return Cutoff()
    time_us = to_microseconds(parse_time(as_of, end_of_day=True))
    first_us = connection.scalar(select(func.min(layouts.c.stored_at_us)).filter_by(device=device))
    return Cutoff(time_us, by_storage=first_us is not None and first_us <= time_us)


def read_calibration(
    connection: Connection,
    device: str,
    cutoff: Cutoff,
    t2_quantile: float | None,
    *,
    with_noise: bool,
) -> Calibration | None:
    used = _unhidden(newest_headers(connection, device, cutoff))
    if not used:
        return None
    snapshot = merge([load_snapshot(connection, header) for header in used])
    if t2_quantile is not None:
        in_window = snapshots.c.taken_at_us >= (
            used[0].taken_at_us - QUANTILE_WINDOW // timedelta(microseconds=1)
        )
        seen = cutoff.admits(snapshots.c.taken_at_us, snapshots.c.stored_at_us)
        recent = [
            header
            for header in find_headers(connection, device, in_window, seen)
            if header.num_qubits in (None, snapshot.num_qubits)
        ]
        loaded = (load_snapshot(connection, header) for header in recent)
        snapshot = with_t2_quantile(snapshot, loaded, t2_quantile)
        used += recent
    tuned, changed_us = load_tuned(connection, device, cutoff, with_noise=with_noise)
    thresholds_s, detunings_hz = (
        {slot.qubits[0]: value for slot, value in tuned.items() if slot.kind == kind}
        for kind in ("threshold", "detuning")
    )
    now = datetime.now(UTC) if cutoff.time_us is None else from_microseconds(cutoff.time_us)
    weights, faded_at = fade(detunings_hz, now)
    stored_at = from_microseconds(max(changed_us, *(header.stored_at_us for header in used)))
    noise = {slot: value for slot, value in tuned.items() if slot.kind in NOISE_KINDS}
    return Calibration(
        snapshot, thresholds_s, detunings_hz, max(stored_at, faded_at), noise, weights
    )


def _unhidden(newest_first: Sequence[Header]) -> list[Header]:
    """Drop the snapshots that newer whole-device ones hide, before their figures are read."""
    used: list[Header] = []
    settled: set[str] = set()
    num_qubits = None
    for header in newest_first:
        kinds = set(header.kinds.split())
        if num_qubits and (kinds <= settled or header.num_qubits not in (None, num_qubits)):
            continue  # Hidden, or of another device that bore this name.
        used.append(header)
        if header.num_qubits:
            num_qubits = header.num_qubits
            settled |= kinds
    return used
