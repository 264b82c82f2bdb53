"""Read a calibration file of any format, and decide its device and its time.

The contents tell the format: a CSV table, IBM's properties JSON, or the store's JSON export.
Nothing is stored here; `transfer.py` does that.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from calibration_store.checks import MAX_NAME_LENGTH, check_snapshot
from calibration_store.errors import CalibrationStoreError
from calibration_store.files.exports import FORMAT, DeviceRecords, parse_export
from calibration_store.files.names import are_namesakes, device_in_name, time_in_name
from calibration_store.files.tables import parse_table
from calibration_store.ibm_properties import parse_properties
from calibration_store.text import decode_text
from calibration_store.times import UNDATED, When, format_time, parse_time

MAX_FILE_BYTES = 256 * 2**20
MAX_TABLE_CHARACTERS = 4 * 2**20
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED_MARKS = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
# A snapshot from the future would hide every real one until then. A day allows for time zones.
_FUTURE_ALLOWANCE = timedelta(days=1)


@dataclass(frozen=True)
class CalibrationFile:
    """A file that has been read and checked, and is ready to import.

    Attributes:
        named_device: The device that the file's contents or name give, if any. It may be imported
            as another.
        time_is_guessed: Nothing gave a time, so the snapshot is dated by when the file was saved.
        warnings: Sentences that lack their subject, which is the file's name.
    """

    path: Path
    records: DeviceRecords
    named_device: str | None
    time_is_guessed: bool
    warnings: Sequence[str] = ()

    @property
    def device(self) -> str:
        """The device under which the file is to be stored."""
        return self.records.snapshots[0].device

    @property
    def is_of_another_device(self) -> bool:
        return self.named_device is not None and not are_namesakes(self.named_device, self.device)


def read_file(
    path: str | Path, *, device: str | None = None, taken_at: When | None = None
) -> CalibrationFile:
    """Read and check a file, and store nothing.

    The device and the time come from the arguments, else from the contents, else from the file's
    name. With no time in any of them, it is the time the file was last saved.
    """
    path = Path(path)
    warnings: list[str] = []
    try:
        records = _parse(path, warnings.append)
        return replace(_label(path, records, device, taken_at), warnings=warnings)
    except OSError as error:
        raise CalibrationStoreError(f"cannot read {path}: {error.strerror}") from error
    except CalibrationStoreError as error:
        raise CalibrationStoreError(f"{path}: {error}") from None


def _parse(path: Path, warn: Callable[[str], None]) -> DeviceRecords:
    data = b""
    if not (too_large := path.stat().st_size > MAX_FILE_BYTES):
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # A pipe has no size.
    if too_large or len(data) > MAX_FILE_BYTES:
        raise CalibrationStoreError(
            f"a calibration file may have {MAX_FILE_BYTES >> 20} MB at most"
        )
    if data.startswith(_WORKBOOK_MARKS):
        raise CalibrationStoreError("this is a workbook or an archive: save the table as CSV")
    if data.startswith(_PACKED_MARKS):
        raise CalibrationStoreError("this is compressed, as by gzip: unpack it first")
    text = decode_text(data)
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _parse_json(text)
    if len(text) > MAX_TABLE_CHARACTERS:
        raise CalibrationStoreError(f"a table may have {MAX_TABLE_CHARACTERS >> 20} MB at most")
    return DeviceRecords([parse_table(text, warn)])


def _parse_json(text: str) -> DeviceRecords:
    try:
        document = json.loads(text, parse_float=_whole_or_float, object_hook=_unwrapped)
    except (ValueError, RecursionError) as error:
        raise CalibrationStoreError(f"not valid JSON: {error}") from None
    try:
        if document.get("format") == FORMAT:
            return parse_export(document)
        return DeviceRecords([parse_properties(document)])
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        problem = f"no key {error}" if isinstance(error, KeyError) else error
        raise CalibrationStoreError(
            f"neither IBM's backend properties nor an export of a store ({problem})"
        ) from None


def _unwrapped(members: dict[str, Any]) -> Any:
    """Undo the wrapper in which IBM's `RuntimeEncoder` puts each date."""
    return members["__value__"] if members.keys() == {"__type__", "__value__"} else members


def _whole_or_float(digits: str) -> float:
    """Read 5.0 as the integer 5, since some tools write a qubit's number so."""
    number = float(digits)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _label(
    path: Path, records: DeviceRecords, device: str | None, taken_at: When | None
) -> CalibrationFile:
    """Give each snapshot its device, time and source, as `read_file` describes, and check it."""
    first = records.snapshots[0]
    named_device = first.device or device_in_name(path.name)
    device = device or named_device
    if not device:
        raise CalibrationStoreError("the file's name gives no device: name it with --backend")
    if taken_at is not None and len(records.snapshots) > 1:
        raise CalibrationStoreError("the file holds several dated snapshots: leave out --time")
    now = datetime.now(UTC)
    time = None if taken_at is None else parse_time(taken_at)
    # Only a file that names no device gets a time from elsewhere: an export names its device,
    # and may be of a source that really has no date.
    is_undated = time is None and first.taken_at == UNDATED and not first.device
    if is_undated:
        time = time_in_name(path.name)
    if time_is_guessed := is_undated and time is None:
        time = min(now, datetime.fromtimestamp(path.stat().st_mtime, UTC))
    name = "".join(c if c.isprintable() else "?" for c in path.name)[:MAX_NAME_LENGTH]
    snapshots = [
        replace(entry, device=device, taken_at=time or entry.taken_at, source=entry.source or name)
        for entry in records.snapshots
    ]
    for snapshot in snapshots:
        check_snapshot(snapshot)
        if snapshot.taken_at > now + _FUTURE_ALLOWANCE:
            raise CalibrationStoreError(
                f"{format_time(snapshot.taken_at)} is in the future: give the time with --time"
            )
    return CalibrationFile(
        path, replace(records, snapshots=snapshots), named_device, time_is_guessed
    )
