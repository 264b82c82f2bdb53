"""Times as users give them and as the store prints them. A time with no zone is UTC."""

from __future__ import annotations

from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from calibration_store.errors import CalibrationStoreError

When = datetime | date | str

UNDATED = datetime(1970, 1, 1, tzinfo=UTC)
"""The time of a source that has none, such as a bare Target."""


def parse_time(when: When, *, end_of_day: bool = False) -> datetime:
    """Give an aware UTC time. A bare date stands for the start of that day, or for its end."""
    given = when
    with suppress(ValueError, OverflowError):
        if isinstance(when, str):
            text = when.strip().upper()
            try:
                when = date.fromisoformat(text)
            except ValueError:
                when = datetime.fromisoformat(text)
        if isinstance(when, datetime):
            return when.astimezone(UTC) if when.tzinfo else when.replace(tzinfo=UTC)
        if isinstance(when, date):
            return datetime.combine(when, time.max if end_of_day else time.min, UTC)
    raise CalibrationStoreError(
        f"{given!r:.60} is not a time: use ISO 8601, such as 2026-01-31 or 2026-01-31T14:30:00Z"
    )


def format_time(moment: datetime) -> str:
    """ISO 8601, which `parse_time` reads back exactly."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def to_microseconds(moment: datetime) -> int:
    return (moment - UNDATED) // timedelta(microseconds=1)


def from_microseconds(count: int) -> datetime:
    return UNDATED + timedelta(microseconds=count)
