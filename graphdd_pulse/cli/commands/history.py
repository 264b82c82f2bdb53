"""`graphdd-pulse history`: how the circuits of a nightly job have fared from night to night."""

from __future__ import annotations

from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graphdd_pulse.cli.arguments import AsJson, output_file
from graphdd_pulse.cli.output import print_json, print_table, show
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.words import success_text

if TYPE_CHECKING:
    from graphdd_pulse.nightly.history import Night, Series

app = typer.Typer()

_NIGHTS_SHOWN = 5


@app.command()
def history(
    job: Annotated[Path, typer.Argument(help="A nightly job file, or its output folder.")],
    nights: Annotated[
        int, typer.Option(min=1, help="How many nights to read, counting back from the latest.")
    ] = 30,
    circuit: Annotated[
        str,
        typer.Option(
            metavar="PATTERN",
            help="Show only the circuit files whose paths match this pattern, such as "
            "'circuits/qft*'.",
        ),
    ] = "*",
    plot: Annotated[
        Path | None,
        typer.Option(
            parser=output_file,
            metavar="FILE",
            help="Also draw the history to this .png or .svg file.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show each circuit's whole error over a job's nightly runs, and its best device."""
    from graphdd_pulse.nightly.history import best_backend, read_history
    from graphdd_pulse.nightly.job import read_job

    everything = read_history(job if job.is_dir() else read_job(job).output, nights)
    series = {
        name: by_backend
        for name, by_backend in everything.items()
        if name == circuit or fnmatchcase(name, circuit)
    }
    if not series:
        raise GraphDDError(f"no circuit matches {circuit!r}: one is {next(iter(everything))!r}")
    best = {name: best_backend(by_backend) for name, by_backend in series.items()}
    if plot:
        from graphdd_pulse.plots.canvas import save_figure
        from graphdd_pulse.plots.history import history_figure

        save_figure(history_figure(series, best), plot, [job])
    if as_json:
        circuits = [
            {
                "input": name,
                "best_backend": best[name],
                "backends": {
                    device: [night._asdict() for night in listed]
                    for device, listed in devices.items()
                },
            }
            for name, devices in series.items()
        ]
        print_json({"circuits": circuits})
        return
    _print_series(series, best)
    if plot:
        show(f"Drawn to {plot}")


def _print_series(series: Series, best: dict[str, str | None]) -> None:
    """Print a row for each task: its range over all nights read, and its last few nights."""
    tasks = [(name, *task) for name, devices in series.items() for task in devices.items()]
    dates = sorted({night.night for _, _, nights in tasks for night in nights})
    shown, rows = dates[-_NIGHTS_SHOWN:], []
    for name, backend, nights in tasks:
        cells = {night.night: "*" * night.moved + _cell(night) for night in nights}
        errors = [night.whole_error for night in nights if night.whole_error is not None]
        span = f"{min(errors):.3g} to {max(errors):.3g}" if errors else ""
        now = "" if nights[-1].whole_error is None else success_text(nights[-1].whole_error)
        is_best = "best" * (backend == best[name])
        rows.append([name, backend, span, *(cells.get(day, "") for day in shown), now, is_best])
    days = (day[5:] for day in shown)
    headers = ["circuit", "device", f"since {dates[0]}", *days, "estimated success", ""]
    print_table("Whole error by night (lower is better); * moved to other qubits", headers, rows)


def _cell(night: Night) -> str:
    if night.success is None:
        return "failed"
    # Version 1 of the history kept only the success, to six decimals. A 0 there means that the
    # whole error was over 14.
    return "over 14" if night.whole_error is None else f"{night.whole_error:.3g}"
