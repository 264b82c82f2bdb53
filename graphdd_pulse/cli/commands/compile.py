from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    Seed,
    StoreLocation,
    with_embedding_flags,
)
from graphdd_pulse.cli.output import out_of_the_way_of, print_json, print_table
from graphdd_pulse.errors import GraphDDError

if TYPE_CHECKING:
    from graphdd_pulse.compiler.report import Report

app = typer.Typer()


class Format(StrEnum):
    qpy = "qpy"
    qasm3 = "qasm3"
    openpulse = "openpulse"


@app.command("compile")
@with_embedding_flags
def compile_files(
    files: Annotated[list[Path], typer.Argument(help="OpenQASM 2, OpenQASM 3 or QPY files.")],
    backend: BackendName,
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="PATH", help="A file, or a folder/ for one each."),
    ],
    embedding: dict[str, Any],
    output_format: Annotated[
        Format | None, typer.Option("--format", show_default="qasm3 for .qasm, else qpy")
    ] = None,
    waveforms: Annotated[
        Path | None,
        typer.Option(help="A TOML file of pulse parameters, for --format openpulse."),
    ] = None,
    store: StoreLocation = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Embed GraphDD in circuits, verify them, and write them ready for the Sampler."""
    from graphdd_pulse.compiler.baselines import compare_with_baselines
    from graphdd_pulse.compiler.device_model import synced_model
    from graphdd_pulse.compiler.pipeline import compile_verified
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.formats.openpulse_waveforms import read_waveforms
    from graphdd_pulse.formats.outputs import plan_outputs, write_outputs
    from graphdd_pulse.formats.reading import read_circuits

    if waveforms and output_format is not Format.openpulse:
        raise GraphDDError("--waveforms is for the OpenPulse export: add --format openpulse")
    sources = [(file, circuit) for file in files for circuit in read_circuits(file)]
    plan = plan_outputs([file for file, _ in sources], output, output_format, waveforms)
    device = load_backend(backend)
    model = synced_model(device, store, **embedding)
    given = read_waveforms(waveforms, model.device)
    compiled = [compile_verified(circuit, device, model, seed=seed) for _, circuit in sources]
    write_outputs(plan, [result for _, result, _ in compiled], model.device, given)

    documents = []
    for (isa, result, _), path in zip(compiled, plan.paths, strict=True):
        baselines = compare_with_baselines(model, isa)
        documents.append({**result.report.to_dict(), "baselines": baselines, "output": str(path)})
    with out_of_the_way_of(*plan.paths):
        if as_json:
            print_json(documents[0] if len(documents) == 1 else documents)
            return
        for (_, result, _), path, document in zip(compiled, plan.paths, documents, strict=True):
            _print_summary(result.report, document["baselines"], path)


def _print_summary(report: Report, baselines: dict[str, dict[str, float]], path: Path) -> None:
    names = {"none": "no DD", "standard": "Qiskit's standard DD"}
    rows = {names[name]: figures for name, figures in baselines.items()}
    rows[f"GraphDD, {report.method}"] = vars(report)
    print_table(
        f"{report.circuit} on {report.device}",
        ["", "idles", "pulses", "Z left", "ZZ left", "predicted error"],
        (
            [
                name,
                row["idles"],
                row["pulses"],
                f"{row['z_left']:.2%}",
                f"{row['zz_left']:.2%}",
                f"{row['predicted_error']:.3g}",
            ]
            for name, row in rows.items()
        ),
    )
    snapshot = report.snapshot
    taken = (snapshot["taken_at"] or "undated")[:10]
    print(f"Calibration: snapshot {snapshot['id'] or 'not stored'} ({snapshot['source']}, {taken})")
    for source in ("tuned", "given"):
        if qubits := [
            row["qubit"] for row in report.thresholds if row["threshold_source"] == source
        ]:
            print(f"Thresholds {source} on qubits {qubits}")
    if report.tuned_detunings:
        print(f"Detunings tuned on qubits {report.tuned_detunings}")
    if report.assumed:
        print(
            "Assumed:", ", ".join(f"{row['figure']} = {row['value']:.3g}" for row in report.assumed)
        )
    for row in report.skipped:
        print(f"Skipped {row['idles']} idles: {row['reason']}")
    if report.barriers_added:
        print(f"Added {report.barriers_added} barriers round waits of unknown length")
    print(f"Verified, and written to {path}")
