"""Put together the calibration that is in force for a device, now or at a past time.

A `Cutoff` says which rows the read may see. Of those, the snapshots are merged, the latest tuned
values are added, and aged detunings get their weights.
"""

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
    """Decide which rows a read with `as_of` sees.

    If the store held the device by then, a build may have used it. The read then sees exactly the
    rows that had been stored, so that older data added later cannot change that build. Otherwise it
    sees the rows that are dated up to `as_of`.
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
    """Do the work of `CalibrationStore.calibration`. `with_noise` is False for an older schema."""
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
    """Keep only the snapshots that can add to the merge, so that the others are never loaded.

    A snapshot is hidden if newer whole ones have every kind of figure that it has.
    """
    used: list[Header] = []
    settled: set[str] = set()
    num_qubits = None
    for header in newest_first:
        kinds = set(header.kinds.split())
        if num_qubits and (kinds <= settled or header.num_qubits not in (None, num_qubits)):
            continue  # It is hidden, or is of a device of another size that had this name.
        used.append(header)
        if header.num_qubits:
            num_qubits = header.num_qubits
            settled |= kinds
    return used
