"""What a run did, and how that differs from the run before."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple


class Change(NamedTuple):
    """A task that was not simply skipped. "restored" is a skip that follows a failure.

    "missing" is an input that a folder or a glob of the job no longer finds.
    """

    input: str
    backend: str
    status: Literal["compiled", "failed", "restored", "missing", "removed"]
    artefact: str  # relative to the output folder
    reasons: tuple[str, ...] = ()
    predicted_error_before: float | None = None
    predicted_error: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    success_before: float | None = None  # estimated
    success: float | None = None
    moved: bool = False  # to other qubits


@dataclass(frozen=True)
class Summary:
    compiled: int
    skipped: int
    failed: int
    removed: int
    changes: list[Change]
    devices: dict[str, dict[str, Any]]
    manifest: Path

    def to_dict(self) -> dict[str, Any]:
        changes = [change._asdict() for change in self.changes]
        return {**vars(self), "changes": changes, "manifest": str(self.manifest)}
