"""Import calibration files into a store, and export a device from it.

Importing a file twice adds nothing. The exception is a correction: if a wrong file has overridden
the right one since, importing the right one again puts its figures back in force.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from calibration_store.errors import CalibrationStoreError
from calibration_store.files.exports import DeviceRecords, format_export
from calibration_store.files.names import time_in_name
from calibration_store.files.reading import MAX_FILE_BYTES, CalibrationFile
from calibration_store.files.tables import format_table
from calibration_store.merging import is_contradicted, merge
from calibration_store.store import CalibrationStore
from calibration_store.times import When
from calibration_store.values import Snapshot, TunedValue

_Key = TypeVar("_Key")


class Imported(NamedTuple):
    snapshots: list[tuple[Snapshot, bool]]
    """Each as stored, and whether it was new."""
    tuned_values: int
    """How many tuned values were changed."""


def import_files(store: CalibrationStore, files: Sequence[CalibrationFile]) -> Imported:
    """Store all of the files, or on an error nothing."""
    recorded = []
    tuned_values = 0
    to_come: dict[tuple[str, object], list[Snapshot]] = defaultdict(list)  # the last one first
    for file in reversed(files):
        for snapshot in reversed(file.records.snapshots):
            to_come[_moment(file, snapshot)].append(snapshot)
    with store.transaction():
        for file in files:
            known = store.calibration(file.device)
            if known:
                _check_size(store, file, known.snapshot)
            for snapshot in file.records.snapshots:
                rivals = to_come[_moment(file, snapshot)]
                rivals.pop()
                recorded.append(_record(store, snapshot, file.time_is_guessed, rivals))
            tuned_values += store.set_tuned(
                file.device,
                thresholds_s=_newer(file.records.thresholds_s, known.thresholds_s if known else {}),
                detunings_hz=_newer(file.records.detunings_hz, known.detunings_hz if known else {}),
                noise=_newer(file.records.noise, known.noise if known else {}),
            )
    return Imported(recorded, tuned_values)


def export_text(
    store: CalibrationStore,
    device: str,
    file_format: str,
    *,
    history: bool = False,
    as_of: When | None = None,
) -> str:
    """Write "csv" (the merged figures) or "json" (tuned values too, and any `history`)."""
    if file_format not in ("csv", "json"):
        raise CalibrationStoreError(f"an export is csv or json, got {file_format!r}")
    if history and (file_format == "csv" or as_of is not None):
        raise CalibrationStoreError("a history is exported whole, as json: leave out csv and as-of")
    store.require_device(device)
    calibration = store.calibration(device, as_of=as_of)
    if calibration is None:
        raise CalibrationStoreError(f"{device} has no snapshot as of {as_of}: give a later time")
    if file_format == "csv":
        return format_table(calibration.snapshot)
    snapshots = store.history(device) if history else [calibration.snapshot]
    text = format_export(
        DeviceRecords(
            snapshots, calibration.thresholds_s, calibration.detunings_hz, calibration.noise
        )
    )
    if len(text) > MAX_FILE_BYTES:
        raise CalibrationStoreError(
            f"the export would pass the {MAX_FILE_BYTES >> 20} MB that import reads: "
            "copy the store itself"
        )
    return text


def _moment(file: CalibrationFile, snapshot: Snapshot) -> tuple[str, object]:
    """A key that is shared by the snapshots of one import which may override each other."""
    return file.device, None if file.time_is_guessed else snapshot.taken_at


def _record(
    store: CalibrationStore, snapshot: Snapshot, time_is_guessed: bool, to_come: Sequence[Snapshot]
) -> tuple[Snapshot, bool]:
    """Store one imported snapshot. Return it as stored, and whether it was added.

    A duplicate is stored again, as a correction, if a later import has overridden its figures. That
    is pointless if one of the snapshots still `to_come` in this import will override them too.
    """
    stored, is_new = store.record(
        snapshot, duplicate="any_time" if time_is_guessed else "same_time"
    )
    if is_new or is_contradicted(snapshot, to_come):
        return stored, is_new
    rivals = store.imported_after(stored, same_time=not time_is_guessed)
    if time_is_guessed:  # Such a file must not override one that has its time in its name.
        rivals = [rival for rival in rivals if time_in_name(rival.source) != rival.taken_at]
    if not is_contradicted(snapshot, rivals):
        return stored, False
    return store.record(replace(snapshot, taken_at=rivals[0].taken_at), duplicate="never")


def _newer(
    offered: Mapping[_Key, TunedValue], held: Mapping[_Key, TunedValue]
) -> dict[_Key, TunedValue]:
    """The offered values that are newer than those held, so an old export undoes no tuning."""
    return {
        key: tuned
        for key, tuned in offered.items()
        if key not in held or tuned.tuned_at > held[key].tuned_at
    }


def _check_size(store: CalibrationStore, file: CalibrationFile, known: Snapshot) -> None:
    """Refuse a file whose qubits do not fit the device as the store knows it."""
    if known.num_qubits is None:
        return
    snapshot = merge(file.records.snapshots[::-1])
    if snapshot.num_qubits not in (None, known.num_qubits):
        is_larger = (snapshot.num_qubits or 0) > known.num_qubits
        if is_larger and not file.is_of_another_device and not store.was_synced(file.device):
            return  # The store's count came from a file, which must have been cut off.
        misfit = f"has {snapshot.num_qubits} qubits"
    elif (highest := max(snapshot.qubits, default=0)) >= known.num_qubits:
        misfit = f"lists qubit {highest}"
    else:
        return
    raise CalibrationStoreError(
        f"{file.path} {misfit}, and does not fit {file.device}, which has {known.num_qubits} "
        "qubits in this store. Check that the file is whole, and name its device with --backend."
    )
