"""What is sent to a worker, and what comes back.

Messages hold only bytes and plain values, so a worker needs no disk in common with the job.
"""

from importlib.metadata import version
from typing import Any, NamedTuple, Protocol

from calibration_store import CalibrationStoreError
from graphdd_pulse.errors import GraphDDError


class Order(NamedTuple):
    """All that a worker needs to compile one task.

    Attributes:
        name: The input's name, for messages and for naming its circuits.
        content: The input's bytes.
        device: A pickled (name, Target, Calibration, options, search). It is never saved to a file.
        timeout_s: How long compiling may take before the worker is killed.
        versions: The job's `installed_versions`. A worker with others refuses the order.
    """

    name: str
    content: bytes
    device: bytes
    timeout_s: float
    versions: dict[str, str]


class Built(NamedTuple):
    """A compiled and verified task.

    Attributes:
        content: The artefact, as QPY.
        reports: The report of each circuit in the file, as JSON values.
        qubits: The physical qubits on which any of the circuits acts.
        transpiled: Whether we transpiled or moved any of them, and did not just add pulses.
    """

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
    """A failure with the message of one of our errors. Any other error is called unexpected."""
    is_ours = isinstance(error, GraphDDError | CalibrationStoreError)
    return Failure(str(error) if is_ours else f"unexpected error: {error!r:.500}")
