"""What goes to a worker and what comes back: bytes and plain values, with no path to open."""

from importlib.metadata import version
from typing import Any, NamedTuple, Protocol

from calibration_store import CalibrationStoreError
from graphdd_pulse.errors import GraphDDError


class Order(NamedTuple):
    name: str
    content: bytes
    device: bytes  # a pickled (name, Target, Calibration, options, search); never in a file
    timeout_s: float
    versions: dict[str, str]


class Built(NamedTuple):
    content: bytes
    reports: list[dict[str, Any]]
    warnings: list[str]
    qubits: list[int]
    transpiled: bool


class Failure(NamedTuple):
    message: str


class Runner(Protocol):
    """A place where orders are carried out."""

    def start(self) -> int:
        """Get ready, and say how many orders to have under way at once."""

    def run(self, order: Order) -> Built | Failure:
        """Wait for one order's outcome. Many threads call this."""

    def close(self) -> None:
        """Give up the orders under way, and leave no process behind."""


def installed_versions() -> dict[str, str]:
    return {name: version(name) for name in ("graphdd-pulse", "qiskit")}


def failure_from(error: BaseException) -> Failure:
    is_ours = isinstance(error, GraphDDError | CalibrationStoreError)
    return Failure(str(error) if is_ours else f"unexpected error: {error!r:.500}")
