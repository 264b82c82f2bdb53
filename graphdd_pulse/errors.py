"""The errors and the warning that users can catch, and the helpers that raise them."""

import inspect
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral

A_BACKEND = 'a BackendV2 or a Target, such as load_backend("fake_fez")'
# A warning never points at a line in one of these packages.
_PASSED_OVER = (
    "graphdd_pulse",
    "calibration_store",
    "qiskit",
    "contextlib",
    "functools",
    "dill",
    "pickle",
)
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


class GraphDDError(Exception):
    """The input is bad, or the request cannot be met.

    The message names the cause and, where there is one, the remedy.
    """


class VerificationError(GraphDDError):
    """A circuit breaks a rule of the device, or no longer does what its original did.

    `verify` raises it. It is a kind of `GraphDDError`.
    """


class GraphDDWarning(UserWarning):
    """The work was done, but something had to be changed, assumed or left out.

    For example, `embed` gives this warning if it has to round a delay.
    """


def warn(message: str) -> None:
    """Give a `GraphDDWarning`, and add its message to each open `recorded_warnings` list.

    The warning points at the user's own line: frames of this package and of Qiskit are skipped.
    """
    for record in _records.get():
        record.append(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GraphDDWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that gets each warning given in the block, even if the user's filters hide it."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def is_called_by(package: str) -> bool:
    """Whether a function of this package or subpackage is anywhere on the call stack."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    return any(frame.f_globals.get("__name__", "").startswith(package) for frame in frames)


def require(holds: bool, name: str, wanted: str, value: object) -> None:
    """Unless `holds`, raise an error that reads "`name` must be `wanted`, got `value`"."""
    if not holds:
        raise GraphDDError(f"{name} must be {wanted}, got {value!r:.80}")


def require_whole(name: str, value: object, least: int, most: int) -> None:
    """Refuse anything but an integer from `least` to `most`. A bool is refused too."""
    holds = (
        isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most
    )
    require(holds, name, f"a whole number from {least} to {most}", value)
