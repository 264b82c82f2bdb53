"""`graphdd-pulse submit` and `results`: send circuits to a device, and fetch their counts."""

from __future__ import annotations

import sys
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    StoreLocation,
    with_compiler_flags,
)
from graphdd_pulse.cli.comparison import print_comparisons, title_of
from graphdd_pulse.cli.job_flags import (
    MaxQpuSeconds,
    RepetitionDelay,
    SamplerOption,
    job_flag,
    sampler_options,
)
from graphdd_pulse.cli.output import print_json, print_table, show, tell
from graphdd_pulse.cli.timing_check import run_timing_check
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from graphdd_pulse.runtime import Submission

app = typer.Typer()

Wait = Annotated[
    bool, typer.Option("--wait", help="Wait for the job to end, and print its counts.")
]
_OUTCOMES_SHOWN = 16
_SUBMISSIONS_LISTED = 20


@app.command("submit")
@with_compiler_flags
def submit_files(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="OpenQASM or QPY files. Circuits that `compile` wrote are sent unchanged, and "
            "others are compiled first."
        ),
    ],
    backend: BackendName,
    search: dict[str, Any],
    embedding: dict[str, Any],
    shots: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="How many shots to run for each circuit and parameter set.",
            show_default="4096",
        ),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=V1,V2",
            help="The values of one of the circuit's parameters; it runs once with each. "
            "Repeat the flag for each parameter.",
        ),
    ] = None,
    wait: Wait = False,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Show the job's size and its estimated QPU time, and send nothing."
        ),
    ] = False,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="Run each circuit with GraphDD, with no DD and with Qiskit's DD in one job, "
            "and score them.",
        ),
    ] = False,
    expect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BITS",
            help="The right answer, for --compare. Give it once, or once for each circuit. By "
            "default it is found by simulation.",
        ),
    ] = None,
    mitigate_readout: Annotated[
        bool,
        typer.Option(
            "--mitigate-readout",
            help="Also measure how often each qubit is misread, and correct the results for that.",
        ),
    ] = False,
    again: Annotated[
        bool,
        typer.Option(
            "--again",
            help="Send a new job, even if the same work was sent before and its results are "
            "not yet collected.",
        ),
    ] = False,
    check_timing: Annotated[
        bool,
        typer.Option(
            "--check-timing",
            help="Check that IBM schedules each gate when we expect it, in place of submitting "
            "the circuits.",
        ),
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Let --check-timing spend QPU time without asking.")
    ] = False,
    twirl: Annotated[
        bool,
        job_flag(
            "Apply Pauli twirling to gates and measurements, before the pulses are added.",
            "--twirl",
        ),
    ] = False,
    max_qpu_seconds: MaxQpuSeconds = None,
    rep_delay_us: RepetitionDelay = None,
    option: SamplerOption = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Compile and verify circuits, and run them through IBM's Sampler."""
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.devices.calibrations import leaving_stores_unchanged
    from graphdd_pulse.formats.reading import read_circuits
    from graphdd_pulse.runtime import prepare
    from graphdd_pulse.runtime.inputs.sweeps import with_values

    if check_timing and dry_run:
        raise GraphDDError("--check-timing sends a request and --dry-run sends none: give one")
    options = sampler_options(option, max_qpu_seconds, rep_delay_us, twirl=twirl)
    circuits = [circuit for file in files for circuit in read_circuits(file)]
    with leaving_stores_unchanged(dry_run):
        prepared = prepare(
            with_values(circuits, parameter or []),
            load_backend(backend),
            shots=shots,
            options=options,
            compare=compare,
            expect=expect or None,
            mitigate_readout=mitigate_readout,
            sync=True,
            store=store,
            **search,
            **embedding,
        )
    if check_timing:
        run_timing_check(prepared, yes=yes, again=again, as_json=as_json)
        return
    if not as_json:
        _print_size(prepared.summary)
    if dry_run:
        if as_json:
            print_json({"job_id": None, "job_ids": [], **prepared.summary, "results": None})
        else:
            show("Dry run: nothing was sent.")
        return
    submission = prepared.send(again=again)
    # With --json the id goes to stderr too, so that it is seen even if the wait is cut short.
    show(
        f"Sent as job {', '.join(submission.job_ids)}. "
        f"For the counts: graphdd-pulse results {submission.job_id}",
        file=sys.stderr if as_json else sys.stdout,
    )
    if wait:
        _print_results(submission, prepared.summary, wait=True, as_json=as_json)
    elif as_json:
        print_json({**_ids(submission), **prepared.summary, "results": None})


@app.command("results")
def show_results(
    job_id: Annotated[
        str | None,
        typer.Argument(
            help="The job's id, as `submit` printed it.", show_default="list the latest submissions"
        ),
    ] = None,
    wait: Wait = False,
    as_json: AsJson = False,
) -> None:
    """Print the counts of a job, or list the latest submissions."""
    from graphdd_pulse.runtime import retrieve

    if job_id is None:
        _list_submissions(as_json=as_json)
    else:
        _print_results(retrieve(job_id), {}, wait=wait, as_json=as_json)


def _ids(submission: Submission) -> dict[str, Any]:
    return {"job_id": submission.job_id, "job_ids": submission.job_ids}


def _print_size(summary: dict[str, Any]) -> None:
    print_table(
        f"For {summary['backend']}, verified",
        ["circuit", "DD", "pulses added", "instructions", "parameter sets", "shots"],
        (
            [
                row["circuit"],
                row["method"] or "as compiled",
                *(row[key] or 0 for key in ("pulses", "instructions", "parameter_sets", "shots")),
            ]
            for row in summary["circuits"]
        ),
    )
    extra = summary["readout_circuits"]
    show(
        f"Jobs: {summary['jobs']}. Executions: {summary['executions']:,}. "
        f"Control instructions on the busiest qubit: {summary['instructions_per_qubit']:,}.\n"
        + (f"Twirling strategy: {summary['twirling']}.\n" if summary["twirling"] else "")
        + (f"Each job has {extra} more circuits, to calibrate the readout.\n" if extra else "")
        + f"Estimated QPU time: {summary['qpu_seconds']:,.1f} s"
    )


def _print_results(
    submission: Submission, summary: dict[str, Any], *, wait: bool, as_json: bool
) -> None:
    with submission.collecting(None if wait else 0) as entries:
        if as_json:
            print_json({**_ids(submission), **summary, "results": entries})
        else:
            if "method" in entries[0]:
                print_comparisons(entries)
            else:
                for entry in entries:
                    _print_counts(entry)
            if submission.is_local:
                show("Simulated locally, with no ZZ and no slow dephasing: DD shows no gain here.")
        sys.stdout.flush()


def _print_counts(entry: dict[str, Any]) -> None:
    counts, shots = entry["counts"], entry["shots"]
    headers = [" ".join(entry["registers"]), "count", "share"]
    rows = [[bits, n, f"{n / shots:.2%}"] for bits, n in islice(counts.items(), _OUTCOMES_SHOWN)]
    if "mitigated" in entry:
        headers.append("mitigated")
        rows = [[*row, f"{entry['mitigated'].get(row[0], 0):.2%}"] for row in rows]
    print_table(f"\n{title_of(entry)}: {counted(shots, 'shot')}", headers, rows)
    if len(counts) > _OUTCOMES_SHOWN:
        show(f"and {len(counts) - _OUTCOMES_SHOWN} rarer outcomes, which --json gives")


def _list_submissions(*, as_json: bool) -> None:
    from graphdd_pulse.runtime.jobs.records import recent_records

    rows = [record.describe() for record in recent_records(_SUBMISSIONS_LISTED)]
    if as_json:
        print_json({"submissions": rows})
    elif not rows:
        tell("Nothing has been submitted yet.")
    else:
        print_table(
            "Latest submissions",
            ["job", "state", "created", "backend", "circuits"],
            (
                [
                    ", ".join(row["job_ids"]) or "-",
                    row["state"],
                    row["created_at"],
                    row["backend"],
                    ", ".join(row["circuits"][:3]),
                ]
                for row in rows
            ),
        )
