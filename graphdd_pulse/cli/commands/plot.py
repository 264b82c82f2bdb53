"""`graphdd-pulse plot`: compile one circuit, and draw a picture of the result."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    StoreLocation,
    output_file,
    parse_qubits,
    with_compiler_flags,
)
from graphdd_pulse.cli.output import print_json, show
from graphdd_pulse.errors import GraphDDError

app = typer.Typer()


class Kind(StrEnum):
    timeline = "timeline"
    graph = "graph"
    zz = "zz"
    device = "device"


class Colour(StrEnum):
    t2 = "t2"
    threshold = "threshold"
    error = "error"


@app.command("plot")
@with_compiler_flags
def plot_file(
    file: Annotated[
        Path, typer.Argument(help="An OpenQASM 2, OpenQASM 3 or QPY file that holds one circuit.")
    ],
    backend: BackendName,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            parser=output_file,
            metavar="FILE",
            help="The picture to write: a .png or an .svg file.",
        ),
    ],
    search: dict[str, Any],
    embedding: dict[str, Any],
    kind: Annotated[
        Kind,
        typer.Option(
            help="What to draw: the timeline of gates and pulses, the graph of overlapping "
            "idles, the zz crosstalk of one pair over time, or a map of the device."
        ),
    ] = Kind.timeline,
    window_us: Annotated[
        str | None,
        typer.Option(
            metavar="START:END",
            help="Draw only this span of time, in µs, such as 10:25. Either end may be left out.",
        ),
    ] = None,
    lanes: Annotated[
        str | None,
        typer.Option(
            metavar="0,3-5", help="Draw only these physical qubits, for --kind timeline or graph."
        ),
    ] = None,
    pair: Annotated[
        str | None,
        typer.Option(
            metavar="3,4",
            help="The two coupled physical qubits to draw, for --kind zz.",
            show_default="the pair with the longest shared wait",
        ),
    ] = None,
    colour: Annotated[
        Colour | None,
        typer.Option(help="What the qubits' colours show, for --kind device.", show_default="t2"),
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Compile a circuit, and draw its pulses, its idles, its crosstalk or the device."""
    from graphdd_pulse import plots
    from graphdd_pulse.cli.one_circuit import read_one_circuit
    from graphdd_pulse.compiler.compile_circuit import compile_verified
    from graphdd_pulse.compiler.model.device_model import synced_model
    from graphdd_pulse.compiler.search.options import check_search
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.plots.canvas import save_figure

    for flag, value, kinds in (
        ("--window-us", window_us, ("timeline", "graph", "zz")),
        ("--lanes", lanes, ("timeline", "graph")),
        ("--pair", pair, ("zz",)),
        ("--colour", colour, ("device",)),
    ):
        if value is not None and kind not in kinds:
            raise GraphDDError(f"{flag} is for --kind {' or '.join(kinds)}, not {kind}")
    window = _parse_window(window_us)
    drawn, paired = parse_qubits(lanes, "--lanes"), parse_qubits(pair, "--pair")
    circuit, device = read_one_circuit(file), load_backend(backend)
    model = synced_model(device, store, **embedding)
    result = compile_verified(circuit, model, check_search(device.num_qubits, **search))
    if kind is Kind.device:
        figure = plots.device_figure(result, colour=colour or "t2")
    elif kind is Kind.zz:
        figure = plots.zz_figure(result, pair=paired, window_us=window)
    else:
        draw = plots.graph_figure if kind is Kind.graph else plots.timeline_figure
        figure = draw(result, window_us=window, qubits=drawn)
    save_figure(figure, output, [file])
    if as_json:
        print_json({"kind": kind, "output": str(output)})
    else:
        show(f"Drawn to {output}")


def _parse_window(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        start, end = text.split(":")
        return float(start or 0), float(end or math.inf)
    except ValueError:
        raise GraphDDError(
            f"--window-us takes START:END in µs, such as 10:25, got {text!r}"
        ) from None
