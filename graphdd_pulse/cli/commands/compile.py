"""`graphdd-pulse compile`: compile circuit files, write the results, and report on each."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    StoreLocation,
    with_compiler_flags,
)
from graphdd_pulse.cli.output import out_of_the_way_of, print_json, show
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.words import success_text

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from graphdd_pulse.compiler.result import Result
    from graphdd_pulse.compiler.search.options import SearchOptions

app = typer.Typer()


class Format(StrEnum):
    qpy = "qpy"
    qasm3 = "qasm3"
    openpulse = "openpulse"


@app.command("compile")
@with_compiler_flags
def compile_files(
    files: Annotated[
        list[Path],
        typer.Argument(help="The circuits to compile: OpenQASM 2, OpenQASM 3 or QPY files."),
    ],
    backend: BackendName,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The file to write. Give a folder, or a path that ends in /, to get one file "
            "for each circuit.",
        ),
    ],
    search: dict[str, Any],
    embedding: dict[str, Any],
    output_format: Annotated[
        Format | None,
        typer.Option(
            "--format", help="The format to write.", show_default="qasm3 for .qasm, else qpy"
        ),
    ] = None,
    waveforms: Annotated[
        Path | None,
        typer.Option(
            help="A TOML file with the pulses' amplitudes and shapes, for --format openpulse."
        ),
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Choose the routing and the qubits, add DD pulses, verify, and write the circuits."""
    from graphdd_pulse.compiler.compile_circuit import compile_verified, gains_on_offer
    from graphdd_pulse.compiler.model.device_model import synced_model
    from graphdd_pulse.compiler.search.options import check_search
    from graphdd_pulse.devices.backends import load_backend, with_fractional_gates
    from graphdd_pulse.formats.openpulse.waveforms import read_waveforms
    from graphdd_pulse.formats.outputs import plan_outputs, write_outputs
    from graphdd_pulse.formats.reading import read_circuits

    if waveforms and output_format is not Format.openpulse:
        raise GraphDDError("--waveforms is for the OpenPulse export: add --format openpulse")
    sources = [(file, circuit) for file in files for circuit in read_circuits(file)]
    plan = plan_outputs([file for file, _ in sources], output, output_format, waveforms)
    device = load_backend(backend)
    model = synced_model(device, store, **embedding)
    given = read_waveforms(waveforms, model.device)
    options = check_search(device.num_qubits, **search)
    results = [compile_verified(circuit, model, options) for _, circuit in sources]
    write_outputs(plan, results, model.device, given)

    with out_of_the_way_of(*plan.paths):
        written = list(zip(results, plan.paths, strict=True))
        if as_json:
            documents = [{**result.report.to_dict(), "output": str(to)} for result, to in written]
            print_json(documents[0] if len(documents) == 1 else documents)
            return
        is_placed_by_us = any(result.report.level_3 for result in results)
        fractional = with_fractional_gates(device) if is_placed_by_us else None
        for (_, circuit), (result, path) in zip(sources, written, strict=True):
            gains = gains_on_offer(circuit, result, options)
            _print_summary(result, gains, _fractional_offer(result, fractional, options), path)


def _fractional_offer(result: Result, backend: BackendV2 | None, options: SearchOptions) -> str:
    """A line that says what fractional gates would gain, or "" if there is no gain to offer."""
    from graphdd_pulse.compiler.compile_circuit import error_with_fractional_gates
    from graphdd_pulse.devices.backends import FRACTIONAL_SUFFIX

    report = result.report
    if backend is None or not report.level_3:
        return ""
    if (error := error_with_fractional_gates(result, backend, options)) is None:
        return ""
    return (
        f"--backend {backend.name}{FRACTIONAL_SUFFIX} would lower the whole error from "
        f"{report.whole_error:.3g} to about {error:.3g}, but gate twirling refuses those gates"
    )


def _print_summary(result: Result, gains: dict[str, float], offer: str, path: Path) -> None:
    report = result.report
    show(report)
    snapshot = report.snapshot
    taken = (snapshot["taken_at"] or "undated")[:10]
    show(f"Calibration: snapshot {snapshot['id'] or 'not stored'} ({snapshot['source']}, {taken})")
    for source in ("tuned", "given"):
        if qubits := [
            row["qubit"] for row in report.thresholds if row["threshold_source"] == source
        ]:
            show(f"Thresholds {source} on qubits {qubits}")
    if report.tuned_detunings:
        show(f"Detunings tuned on qubits {report.tuned_detunings}")
    if "fast_measure" in gains:
        success = success_text(gains["fast_measure"])
        show(f"--fast-measure would raise the estimated success to {success}")
    if "measure_early" in gains:
        success = success_text(gains["measure_early"])
        show(
            f"--measure-early would raise the estimated success to {success}, "
            "if the device starts each measurement when written"
        )
    if offer:
        show(offer)
    show(f"Verified, and written to {path}")
