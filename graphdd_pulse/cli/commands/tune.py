"""`graphdd-pulse tune`: measure a device's noise, or derive thresholds from the model."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    Seed,
    StoreLocation,
    T2Quantile,
    parse_qubits,
)
from graphdd_pulse.cli.job_flags import (
    MaxQpuSeconds,
    RepetitionDelay,
    SamplerOption,
    ask_to_spend,
    sampler_options,
)
from graphdd_pulse.cli.noise_tables import noise_rows, print_noise, with_uncertainty
from graphdd_pulse.cli.output import in_display_units, print_json, print_table, show, tell
from graphdd_pulse.errors import GraphDDError

if TYPE_CHECKING:
    from qiskit.primitives import PrimitiveResult

    from graphdd_pulse.tuning.changes import Change
    from graphdd_pulse.tuning.experiment import Experiment

app = typer.Typer()


def _measuring(help_text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Measuring", **more)


@app.command("tune")
def tune(
    backend: BackendName,
    qubits: Annotated[
        str | None, typer.Option(metavar="0,3-5", help="Tune only these physical qubits.")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Also replace values that were set by hand and, without --measure, thresholds "
            "that were measured.",
        ),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="Store nothing and spend nothing. With --measure, only estimate the QPU time.",
        ),
    ] = False,
    t2_quantile: T2Quantile = None,
    measure: Annotated[
        bool,
        _measuring(
            "Run an experiment that measures the noise. It costs QPU time on an ibm_* "
            "device, and is simulated on a fake_* one.",
            "--measure",
        ),
    ] = False,
    shots: Annotated[
        int | None,
        _measuring("How many shots to run for each circuit, at least 100.", show_default="2000"),
    ] = None,
    yes: Annotated[bool, _measuring("Spend the QPU time without asking.", "--yes")] = False,
    again: Annotated[
        bool,
        _measuring(
            "Send a new job, even if the results of an earlier one are not yet collected.",
            "--again",
        ),
    ] = False,
    job: Annotated[
        str | None,
        _measuring(
            "Fetch and use the results of this job, which --measure sent earlier.", metavar="JOB_ID"
        ),
    ] = None,
    max_qpu_seconds: MaxQpuSeconds = None,
    rep_delay_us: RepetitionDelay = None,
    option: SamplerOption = None,
    store: StoreLocation = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Measure a device's noise (--measure), or derive thresholds from its calibration for free."""
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.devices.calibrations import leaving_stores_unchanged
    from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result
    from graphdd_pulse.tuning.experiment import DEFAULT_SHOTS

    of_a_job = {"max_qpu_seconds": max_qpu_seconds, "rep_delay_us": rep_delay_us, "shots": shots}
    sending = {**of_a_job, "option": option or None, "again": again or None}
    if job is not None:
        _refuse("does not go with --job", qubits=qubits, **sending)
    if measure or job is not None:
        _refuse("is only for tuning from the model", t2_quantile=t2_quantile)
    else:
        _refuse("needs --measure", yes=yes or None, **sending)
    chosen, device = parse_qubits(qubits, "--qubits"), load_backend(backend)
    # This warning advises tuning, which is what we are doing. A value that is still drifted
    # afterwards gets a note in the output.
    warnings.filterwarnings("ignore", "T2 has drifted")
    writing = {"overwrite": overwrite, "dry_run": dry_run}
    facts: dict[str, Any] = {"device": backend, "dry_run": dry_run, "simulated": False}

    if job is not None:
        from graphdd_pulse.runtime import retrieve

        facts |= {"origin": "measured", "job_id": job}
        tell(f"Fetching job {job}, and waiting if it is not done.")
        changes = tune_from_result(device, store, retrieve(job).result(), **writing)
    elif measure:
        shots = DEFAULT_SHOTS if shots is None else shots
        options = sampler_options(option, max_qpu_seconds, rep_delay_us)
        with leaving_stores_unchanged(dry_run):
            experiment = prepare_experiment(
                device, store, qubits=chosen, shots=shots, options=options
            )
        facts |= {"origin": "measured", "circuits": len(experiment.circuits), "shots": shots}
        facts |= {"qpu_seconds": experiment.qpu_seconds, "simulated": backend.startswith("fake_")}
        tell(
            f"{len(experiment.circuits)} circuits of {shots:,} shots: about "
            f"{experiment.qpu_seconds:.0f} s of QPU time"
            + (" on a real device, and none here." if facts["simulated"] else f" on {backend}.")
        )
        if dry_run:
            changes = []
        elif facts["simulated"]:
            from graphdd_pulse.simulation import NoisySampler

            result = experiment.run(NoisySampler(device, seed=seed))
            changes = tune_from_result(device, store, result, **writing)
        else:
            finish = ["graphdd-pulse", "tune", "--backend", backend, *["--overwrite"] * overwrite]
            # A store's URL may hold a password.
            finish += [] if store is None else ["--store", "URL" if "://" in store else store]
            facts["job_id"], result = _spend(experiment, finish, yes=yes, again=again)
            changes = tune_from_result(device, store, result, **writing)
    else:
        facts["origin"] = "model"
        changes = tune_from_model(
            device, store, qubits=chosen, t2_quantile=t2_quantile, list_unchanged=True, **writing
        )
    facts["changed"] = sum(change.changed for change in changes)
    if as_json:
        rows = [
            in_display_units(vars(change) | {"noise": noise_rows(change.noise)})
            for change in changes
        ]
        print_json({**facts, "qubits": rows})
    elif changes:
        _print_changes(changes, facts)
    else:
        show("Nothing was run.")


def _refuse(why: str, **flags: object) -> None:
    """Raise "--FLAG WHY" for the first of these flags that was given."""
    for name, value in flags.items():
        if value is not None:
            raise GraphDDError(f"--{name.replace('_', '-')} {why}")


def _spend(
    experiment: Experiment, finish: list[str], *, yes: bool, again: bool
) -> tuple[str, PrimitiveResult]:
    """Ask, send the experiment, and wait. Return the job's id and its result.

    `finish` is the command that the user can run, with `--job`, if the wait is interrupted.
    """
    ask_to_spend(yes=yes)
    submission = experiment.send(again=again)
    tell(
        f"Waiting for job {submission.job_id}. If this is interrupted, finish at no further cost "
        f"with: {shlex.join([*finish, '--job', submission.job_id])}"
    )
    return submission.job_id, submission.result()


def _print_changes(changes: Sequence[Change], facts: dict[str, Any]) -> None:
    print_noise({slot: tuned for change in changes for slot, tuned in change.noise.items()})
    source = "the error model" if facts["origin"] == "model" else "measurement"
    print_table(
        f"Thresholds of {facts['device']}, from {'a simulated ' * facts['simulated']}{source}",
        ["qubit", "old (µs)", "new (µs)", "origin", "detuning (kHz)"],
        (
            [
                change.qubit,
                with_uncertainty(change.old_threshold_s, None, 1e-6),
                with_uncertainty(change.new_threshold_s, change.threshold_uncertainty_s, 1e-6),
                change.new_origin or "default",
                with_uncertainty(change.detuning_hz, change.detuning_uncertainty_hz, 1e3),
            ]
            for change in changes
        ),
    )
    kept: dict[tuple[str, str], list[int]] = {}
    for change in changes:
        notes = change.note, change.detuning_note, change.noise_note
        for kind, note in zip(("threshold", "detuning", "old noise values"), notes, strict=True):
            if note:
                kept.setdefault((kind, note), []).append(change.qubit)
    for (kind, note), qubits in kept.items():
        show(f"Kept the {kind} of qubits {qubits}: {note}")
    verb = "would change; nothing was stored" if facts["dry_run"] else "changed"
    show(f"{facts['changed']} of {len(changes)} thresholds {verb}.")
