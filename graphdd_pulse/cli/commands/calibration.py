"""`graphdd-pulse calibration`: the commands that fill, show and export the calibration store."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from calibration_store import Snapshot, TunedValue
from calibration_store.times import format_time
from graphdd_pulse.cli.arguments import (
    AsJson,
    AsOf,
    StoreLocation,
    T2Quantile,
    output_file,
    parse_qubits,
)
from graphdd_pulse.cli.calibration_tables import (
    FIGURE_COLUMNS,
    heading,
    print_outcome,
    print_recorded,
    print_rows,
    qubit_rows,
    title,
    tuning_note,
)
from graphdd_pulse.cli.noise_tables import noise_rows, print_noise
from graphdd_pulse.cli.output import (
    in_display_units,
    out_of_the_way_of,
    print_json,
    progress_bar,
    show,
)
from graphdd_pulse.devices.backends import FRACTIONAL_SUFFIX
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.words import counted

app = typer.Typer()
group = typer.Typer(
    no_args_is_help=True,
    help="Manage the store of each device's T1, T2, X errors, ZZ rates and tuned values.",
)
app.add_typer(group, name="calibration")


def _in_the_store(name: str | None) -> str | None:
    """The name under which the store keeps a device, which is without `+fractional`."""
    return name and name.removesuffix(FRACTIONAL_SUFFIX)


class _NamesADevice(TyperCommand):
    """A command that takes the device as an argument, but also accepts the usual `-b NAME`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        bare = [word.removeprefix("--backend=") for word in args if word not in ("-b", "--backend")]
        return super().parse_args(ctx, bare)


Device = Annotated[
    str,
    typer.Argument(
        metavar="BACKEND",
        help="The device: a fake_* or ibm_* name, or any name in the store. It may also be "
        "given as -b NAME.",
        callback=_in_the_store,
    ),
]
Since = Annotated[
    str | None, typer.Option(metavar="DATE", help="The first date or time to include (ISO 8601).")
]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="The last date or time to include (ISO 8601).")
]
Qubits = Annotated[
    str | None, typer.Option(metavar="0,3-5", help="Limit the command to these physical qubits.")
]


@group.command("sync", cls=_NamesADevice)
def sync_command(
    backend: Device,
    since: Since = None,
    until: Until = None,
    every_hours: Annotated[
        float,
        typer.Option(help="The time between the past calibrations that --since fetches, in hours."),
    ] = 24,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Store a backend's present calibration. With --since, also fetch its past ones from IBM."""
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.devices.calibrations import warn_if_stale
    from graphdd_pulse.devices.syncing import sync

    if not 0 < every_hours < 1e6:
        raise GraphDDError(f"--every-hours must be above 0 and under a million, got {every_hours}")
    every = timedelta(hours=every_hours)
    with progress_bar(f"Syncing {backend}") as progress:
        recorded = sync(
            load_backend(backend), store, since=since, until=until, every=every, progress=progress
        )
    warn_if_stale(recorded[-1][0])
    print_recorded(recorded, as_json)


@group.command("import")
def import_command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The CSV or JSON files. If one has an error, none is stored."
        ),
    ],
    backend: Annotated[
        str | None,
        typer.Option(
            "--backend",
            "-b",
            help="The device to store the values under. By default the file's contents or name "
            "give it.",
            callback=_in_the_store,
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="When the values were measured (ISO 8601). By default the file's contents or "
            "name give the time, or else it is when the file was saved.",
        ),
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Store calibration files: IBM's CSV or properties JSON, your own table, or an export."""
    from calibration_store.files.reading import read_file
    from graphdd_pulse.devices.syncing import import_checked

    contents = [read_file(path, device=backend, taken_at=time) for path in files]
    imported = import_checked(contents, store)
    print_recorded(imported.snapshots, as_json, tuned_values=imported.tuned_values)
    if imported.tuned_values and not as_json:
        show(f"Tuned values set: {imported.tuned_values}")


@group.command("show", cls=_NamesADevice)
def show_command(
    backend: Device,
    qubits: Qubits = None,
    as_of: AsOf = None,
    t2_quantile: T2Quantile = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Show each qubit's T1, T2, X error, threshold, detuning and measured noise."""
    from graphdd_pulse.devices.calibrations import stored_calibration

    calibration = stored_calibration(backend, store, as_of=as_of, t2_quantile=t2_quantile)
    snapshot = calibration.snapshot
    chosen = _chosen_qubits(qubits, [snapshot])
    rows = qubit_rows(calibration, chosen)
    noise = {slot: tuned for slot, tuned in calibration.noise.items() if {*slot.qubits} & {*chosen}}
    if as_json:
        zz = [{"qubits": edge, "zz_khz": hz / 1e3} for edge, hz in snapshot.zz_hz.items()]
        stored_at = calibration.stored_at and format_time(calibration.stored_at)
        document = {**heading(snapshot), "stored_at": stored_at, "qubits": rows, "zz": zz}
        print_json({**document, "noise": noise_rows(noise, calibration)})
        return
    columns = {"qubit": "qubit", **FIGURE_COLUMNS}
    columns |= {"threshold_us": "threshold (µs)", "threshold_source": "from"}
    if calibration.thresholds_s or calibration.detunings_hz:
        columns |= {"detuning_khz": "detuning (kHz)", "tuning": "tuned"}
        rows = [{**row, "tuning": tuning_note(row)} for row in rows]
    print_rows(f"{title(snapshot)}; ZZ on {counted(len(snapshot.zz_hz), 'edge')}", columns, rows)
    print_noise(noise, calibration)


@group.command("history", cls=_NamesADevice)
def history_command(
    backend: Device,
    qubits: Qubits = None,
    since: Since = None,
    until: Until = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help="List only this many snapshots, the newest.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            parser=output_file,
            metavar="FILE",
            help="Also draw the values over time to this .png or .svg file.",
        ),
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """List a device's snapshots, with its median values or those of some qubits."""
    from calibration_store.drift import typical_figures
    from graphdd_pulse.devices.calibrations import open_store

    with open_store(store, read_only=True) as opened:
        opened.require_device(backend)
        history = opened.history(backend, since=since, until=until, limit=limit)
    chosen = _chosen_qubits(qubits, history) if qubits and history else []
    if plot:
        from graphdd_pulse.plots.canvas import save_figure
        from graphdd_pulse.plots.drift import drift_figure

        save_figure(drift_figure(history, chosen), plot)
    subjects: Sequence[int | None] = chosen or (None,)
    rows = [
        {
            **heading(snapshot),
            "qubit": qubit,
            **in_display_units(typical_figures(snapshot, qubit)),
        }
        for snapshot in history
        for qubit in subjects
    ]
    if as_json:
        print_json({"device": backend, "snapshots": rows})
        return
    columns = {
        "taken_at": "taken at",
        "snapshot_id": "id",
        **({"qubit": "qubit"} if chosen else {}),
    }
    columns |= {**FIGURE_COLUMNS, "zz_khz": "ZZ (kHz)", "source": "source"}
    print_rows(f"Snapshots of {backend}{'' if chosen else ' (medians)'}", columns, rows)


@group.command("export", cls=_NamesADevice)
def export_command(
    backend: Device,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            parser=output_file,
            metavar="FILE",
            help="The file to write: a .json or a .csv.",
            show_default="stdout",
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="The format: json, which includes tuned values, or csv, which does not.",
            show_default="the output's suffix, else json",
        ),
    ] = None,
    history: Annotated[
        bool,
        typer.Option(
            "--history",
            help="Write every stored snapshot, and not just the values in force. For JSON only.",
        ),
    ] = False,
    as_of: AsOf = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Write a device's calibration in a form that `import` reads back."""
    from calibration_store.files.transfer import export_text
    from graphdd_pulse.devices.calibrations import open_store
    from graphdd_pulse.support.paths import OutputGuard

    file_format = (file_format or (output.suffix[1:] if output else "") or "json").lower()
    if as_json and output is None and file_format != "json":
        raise GraphDDError(f"--json and {file_format} cannot share stdout: name a file with -o")
    with open_store(store, read_only=True) as opened:
        text = export_text(opened, backend, file_format, history=history, as_of=as_of)
    if output is None:
        print(text, end="")
        return
    OutputGuard().write(output, text.encode())
    with out_of_the_way_of(output):
        print_outcome(f"Wrote {output}", {"device": backend, "output": str(output)}, as_json)


@group.command("set", cls=_NamesADevice)
def set_command(
    backend: Device,
    qubits: Qubits = None,
    threshold_us: Annotated[
        float | None,
        typer.Option(
            help="The threshold in µs: a longer idle is split, and each piece gets a whole "
            "sequence. Give inf never to split."
        ),
    ] = None,
    detuning_khz: Annotated[
        float | None, typer.Option(help="The qubits' static frequency error, in kHz.")
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Set a threshold or a detuning by hand, for some qubits or all."""
    from graphdd_pulse.devices.calibrations import open_store, stored_calibration

    if threshold_us is None and detuning_khz is None:
        raise GraphDDError("nothing to set: give --threshold-us, --detuning-khz or both")
    snapshot = stored_calibration(backend, store).snapshot
    chosen = _chosen_qubits(qubits, [snapshot])

    def manual(value: float | None, unit: float) -> dict[int, TunedValue]:
        return {
            qubit: TunedValue.from_snapshot(snapshot, qubit, value * unit, origin="manual")
            for qubit in chosen
            if value is not None
        }

    with open_store(store) as opened:
        count = opened.set_tuned(
            backend, thresholds_s=manual(threshold_us, 1e-6), detunings_hz=manual(detuning_khz, 1e3)
        )
    print_outcome(f"Tuned values changed: {count}", {"device": backend, "changed": count}, as_json)


@group.command("clear", cls=_NamesADevice)
def clear_command(
    backend: Device,
    qubits: Qubits = None,
    thresholds: Annotated[
        bool,
        typer.Option(
            "--thresholds", help="Clear thresholds. If no kind is named, all three are cleared."
        ),
    ] = False,
    detunings: Annotated[bool, typer.Option("--detunings", help="Clear detunings.")] = False,
    noise: Annotated[
        bool,
        typer.Option(
            "--noise", help="Clear measured noise, and the thresholds that were derived from it."
        ),
    ] = False,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Stop using tuned thresholds, detunings and measured noise, for some qubits or all."""
    from graphdd_pulse.devices.calibrations import open_store

    with open_store(store, read_only=True) as opened:  # A mistyped path must not make a store.
        opened.require_device(backend)
    everything = not (thresholds or detunings or noise)
    with open_store(store) as opened:
        count = opened.clear_tuned(
            backend,
            parse_qubits(qubits, "--qubits"),
            thresholds=thresholds or everything,
            detunings=detunings or everything,
            noise=noise or everything,
        )
    print_outcome(f"Tuned values cleared: {count}", {"device": backend, "cleared": count}, as_json)


def _chosen_qubits(text: str | None, snapshots: Sequence[Snapshot]) -> list[int]:
    """The qubits of `--qubits`, or else all. One that the snapshots do not cover is refused."""
    known = {
        qubit
        for snapshot in snapshots
        for qubit in (range(snapshot.num_qubits) if snapshot.num_qubits else snapshot.qubits)
    }
    chosen = set(parse_qubits(text, "--qubits") or known)
    if unknown := chosen - known:
        raise GraphDDError(
            f"the store has no qubit {min(unknown)} of {snapshots[0].device}: check --qubits"
        )
    return sorted(chosen)
