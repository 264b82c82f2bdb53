"""`graphdd-pulse nightly`: run a job file, and print what changed since its last run."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graphdd_pulse.cli.arguments import AsJson
from graphdd_pulse.cli.output import print_json, print_table, progress_bar, show, tell
from graphdd_pulse.support.paths import printable
from graphdd_pulse.support.words import success_text

if TYPE_CHECKING:
    from graphdd_pulse.nightly.summary import Change, Summary

app = typer.Typer()

_MOST_ROWS = 30


@app.command("nightly")
def nightly(
    job: Annotated[
        Path,
        typer.Argument(
            help="The job: a TOML file that lists the circuits, the backends and the output folder."
        ),
    ],
    workers: Annotated[
        int | None,
        typer.Option(
            help="How many circuit files to compile at once.",
            show_default="the job file's, else one for each core",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            help="Compile on the Dask cluster whose scheduler has this address, such as "
            "tcp://host:8786.",
            metavar="ADDRESS",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compile every circuit of a job for every device, skipping what is still current."""
    from graphdd_pulse.nightly import run_job

    with progress_bar("Compiling") as move_bar:

        def progress(done: int, total: int, change: Change | None) -> None:
            move_bar(done, total)
            if change and not sys.stderr.isatty():
                _log(done, total, change)

        summary = run_job(job, workers=workers, scheduler=scheduler, progress=progress)
    if as_json:
        print_json(summary.to_dict())
    else:
        _print_summary(summary)
    if summary.failed:
        raise typer.Exit(1)


def _log(done: int, total: int, change: Change) -> None:
    """Write a dated line for a task, for a log file in which no progress bar can be shown."""
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    detail = change.error or f"estimated success {_success(change.success)}"
    tell(
        printable(
            f"{now} [{done}/{total}] {change.input} on {change.backend} {_what(change)}: {detail}"
        )
    )


def _print_summary(summary: Summary) -> None:
    for name, facts in summary.devices.items():
        if snapshot := facts.get("snapshot"):
            tuned = facts["thresholds_tuned"]
            tuning = "" if tuned is None else f", {tuned} thresholds tuned"
            show(f"{name}: snapshot {snapshot['id']} of {snapshot['taken_at'][:10]}{tuning}")
    _print_changes([change for change in summary.changes if change.status != "failed"])
    _print_grouped("Warning", [(one, text) for one in summary.changes for text in one.warnings])
    _print_grouped("Failed", [(one, one.error) for one in summary.changes if one.error])
    show(
        f"{summary.compiled} compiled, {summary.skipped} skipped, {summary.failed} failed, "
        f"{summary.removed} removed. Manifest: {printable(str(summary.manifest))}"
    )


def _print_changes(changes: list[Change]) -> None:
    if not changes:
        return
    largest_first = sorted(changes, key=lambda change: -abs(math.log(_ratio(change) or 1)))
    print_table(
        "Changes since the last run",
        [
            "circuit",
            "device",
            "change",
            "estimated success",
            "before",
            "difference",
            "predicted error",
        ],
        (
            [
                change.input,
                change.backend,
                _what(change),
                _success(change.success),
                _success(change.success_before),
                _difference(change),
                "" if change.predicted_error is None else f"{change.predicted_error:.3g}",
            ]
            for change in largest_first[:_MOST_ROWS]
        ),
    )
    if len(changes) > _MOST_ROWS:
        show(f"and {len(changes) - _MOST_ROWS} more, which --json lists")


def _print_grouped(label: str, remarks: list[tuple[Change, str]]) -> None:
    """Print each message once for a device, with the inputs that it concerns.

    A device that is down gives all its tasks the same message.
    """
    inputs = defaultdict(list)
    for change, text in remarks:
        inputs[change.backend, text].append(change.input)
    for (backend, text), names in inputs.items():
        more = f" and {len(names) - _MOST_ROWS} more" if len(names) > _MOST_ROWS else ""
        show(printable(f"{label}: {', '.join(names[:_MOST_ROWS])}{more} on {backend}: {text}"))


def _what(change: Change) -> str:
    reasons = f" ({', '.join(change.reasons)})" if change.reasons else ""
    return change.status + reasons + ", moved to other qubits" * change.moved


def _success(share: float | None) -> str:
    if share is None:
        return ""
    return success_text(-math.log(share)) if share else "under 1 in 1e308"


def _ratio(change: Change) -> float | None:
    """The estimated success over what it was before; None if either is unknown or zero."""
    before, now = change.success_before, change.success
    return now / before if before and now else None


def _difference(change: Change) -> str:
    """The change in success, in percentage points. If it stays under 1%, give it as a factor."""
    before, now = change.success_before, change.success
    if before is not None and now is not None and max(before, now) >= 0.01:
        return f"{100 * (now - before):+.1f} points"
    return "" if (ratio := _ratio(change)) is None else f"×{ratio:.2g}"
