"""What a run did, and how that differs from the run before."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple


class Change(NamedTuple):
    """What happened to one task, if it was not simply skipped.

    Attributes:
        input: The circuit file's path, relative to the job file unless it was given in full and
            lies outside that file's folder.
        backend: The device's name.
        status: `"compiled"` or `"failed"`; `"restored"` if the task failed or was missing last
            time, and its earlier artefact is current again; `"missing"` if a folder or glob of the
            job no longer finds the input; or `"removed"` if the task was dropped from the output
            folder, as when the job no longer lists it.
        artefact: The compiled file's path, relative to the output folder.
        reasons: Why the task was compiled, such as `"new"`, `"circuit"` or `"calibration"`.
        predicted_error_before: The predicted error of the last good build, or `None`.
        predicted_error: The predicted error now, summed over the file's circuits, or `None`.
        error: The message of a task that failed, or `None`.
        warnings: The warnings that the task gave.
        success_before: The estimated success probability of the last good build, or `None`.
        success: The estimated success probability now, averaged over the file's circuits, or
            `None`.
        moved: Whether the circuits now use other physical qubits than before.
    """

    input: str
    backend: str
    status: Literal["compiled", "failed", "restored", "missing", "removed"]
    artefact: str
    reasons: tuple[str, ...] = ()
    predicted_error_before: float | None = None
    predicted_error: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    success_before: float | None = None
    success: float | None = None
    moved: bool = False


@dataclass(frozen=True)
class Summary:
    """What one run of a nightly job did.

    Attributes:
        compiled: How many tasks were compiled and verified.
        skipped: How many were still current, including those that were restored.
        failed: How many failed.
        removed: How many tasks of earlier runs were dropped from the output folder.
        changes: A `Change` for each task that was not simply skipped, by input and then device.
        devices: For each device's name, the `snapshot` used (`id`, `source` and `taken_at`) and the
            number of `thresholds_tuned` (`None` unless the job tunes). A device that could not be
            loaded has only an `error`.
        manifest: The path of the output folder's `manifest.json`.
    """

    compiled: int
    skipped: int
    failed: int
    removed: int
    changes: list[Change]
    devices: dict[str, dict[str, Any]]
    manifest: Path

    def to_dict(self) -> dict[str, Any]:
        """Convert the summary for `json.dumps`.

        Returns:
            The same fields, as `graphdd-pulse nightly --json` prints them.
        """
        changes = [change._asdict() for change in self.changes]
        return {**vars(self), "changes": changes, "manifest": str(self.manifest)}
