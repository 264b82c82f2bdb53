"""Parse and print times, and convert them to the microseconds that the store keeps.

A time with no zone is taken to be in UTC.
"""

from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from calibration_store.errors import CalibrationStoreError

When = datetime | date | str

MAX_SAMPLES = 50_000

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


def sample_times(since: When | None, until: When | None, every: timedelta) -> list[datetime]:
    """The times at which to fetch past calibrations, newest first.

    They run from `since` in steps of `every`, and include `until` (by default, now). With neither
    end given, there are none.
    """
    if since is None:
        if until is not None:
            raise CalibrationStoreError("a range with an end (until) needs a start (since) too")
        return []
    now = datetime.now(UTC)
    first = parse_time(since)
    last = now if until is None else min(now, parse_time(until, end_of_day=True))
    if first > last:
        raise CalibrationStoreError(
            f"the range starts at {format_time(first)}, after its end at {format_time(last)}"
        )
    if every <= timedelta(0) or (last - first) / every > MAX_SAMPLES:
        raise CalibrationStoreError(
            f"a range may have {MAX_SAMPLES} steps at most: shorten it, or take longer steps"
        )
    # Counted from the start, so that a second run asks for the same times.
    steps = [first + step * every for step in range((last - first) // every + 1)]
    return sorted({*steps, last}, reverse=True)


def format_time(moment: datetime) -> str:
    """ISO 8601, which `parse_time` reads back exactly."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def to_microseconds(moment: datetime) -> int:
    """Whole microseconds since the start of 1970 in UTC."""
    return (moment - UNDATED) // timedelta(microseconds=1)


def from_microseconds(count: int) -> datetime:
    return UNDATED + timedelta(microseconds=count)
