"""Find the device and the time in a file's name.

IBM's downloads hold neither, but have names such as ibm_fez_calibrations_2025-01-13T16_54_24Z.csv.
"""

import re
from datetime import datetime

from calibration_store.times import parse_time

_DEVICE = re.compile(r"(?<![a-z])(?:ibmq?|fake)_(?!calibration|prop)(?:\d+_)?[a-z]+|ibmqx\d")
_TIME = re.compile(
    r"(?<!\d)(\d{4}-\d\d-\d\d)(?!\d)"
    r"(?:[t_ ](\d\d)[_:.-]?(\d\d)(?:[_:.-]?(\d\d)(?:\.\d+)?(?:([+-]\d\d)[_:]?(\d\d))?)?(?!\d))?"
)


def device_in_name(name: str) -> str | None:
    match = _DEVICE.search(name.lower())
    return match[0] if match else None


def are_namesakes(device: str, other: str) -> bool:
    """Whether both name one machine, as ibm_lagos, ibmq_lagos and fake_lagos do."""
    return device.lower().split("_")[-1] == other.lower().split("_")[-1]


def time_in_name(name: str) -> datetime | None:
    if not (match := _TIME.search(name.lower())):
        return None
    day, hour, minute, second, zone_hours, zone_minutes = match.groups("00")
    zone = "Z" if match[5] is None else f"{zone_hours}:{zone_minutes}"
    return parse_time(f"{day}T{hour}:{minute}:{second}{zone}")
