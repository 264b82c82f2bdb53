"""`graphdd-pulse simulate`: compare DD methods on one circuit, with simulated noise."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphdd_pulse.cli.arguments import (
    AsJson,
    BackendName,
    StoreLocation,
    parse_qubits,
    with_compiler_flags,
)
from graphdd_pulse.cli.output import print_json, print_table, progress_bar, show
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.support.words import counted

if TYPE_CHECKING:
    from graphdd_pulse.simulation.comparison import Outcome

app = typer.Typer()

_SHOTS = 500
_AMPLITUDE_ERROR = 0.01


def _pulse_flag(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Pulse level", **settings)


@app.command()
@with_compiler_flags
def simulate(
    file: Annotated[
        Path, typer.Argument(help="An OpenQASM 2, OpenQASM 3 or QPY file that holds one circuit.")
    ],
    backend: BackendName,
    search: dict[str, Any],
    embedding: dict[str, Any],
    expect: Annotated[
        str | None,
        typer.Option(
            help="The right answer, with the highest bit first. Write x for a bit that may "
            "take either value.",
            metavar="BITS",
            show_default="what the circuit gives without noise",
        ),
    ] = None,
    shots: Annotated[
        int | None,
        typer.Option(
            min=1, help="How many shots to simulate for each method.", show_default=str(_SHOTS)
        ),
    ] = None,
    pulse_level: Annotated[
        bool,
        _pulse_flag(
            "--pulse-level",
            help="Simulate the pulses' waveforms on a few three-level transmons, in place of "
            "the whole circuit.",
        ),
    ] = False,
    transmons: Annotated[
        str | None,
        _pulse_flag(
            help="The coupled physical qubits to simulate, at most five. By default, four that "
            "idle together for long.",
            metavar="0,1,2",
        ),
    ] = None,
    amplitude_error: Annotated[
        float | None,
        _pulse_flag(
            help="The fraction by which every pulse is too strong, from -0.5 to 0.5.",
            show_default=str(_AMPLITUDE_ERROR),
        ),
    ] = None,
    drag_error: Annotated[
        float | None,
        _pulse_flag(
            help="The fraction by which every pulse's DRAG correction is too strong, from -2 "
            "to 2. With -1 there is no correction.",
            show_default="0",
        ),
    ] = None,
    store: StoreLocation = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a circuit with noise, to compare no DD, Qiskit's DD and both GraphDD methods."""
    if pulse_level:
        from graphdd_pulse.cli.pulse_level import run_pulse_level

        if expect is not None or shots is not None:
            raise GraphDDError("--pulse-level measures nothing: leave out --expect and --shots")
        qubits = parse_qubits(transmons, "--transmons")
        error = _AMPLITUDE_ERROR if amplitude_error is None else amplitude_error
        run_pulse_level(
            file,
            backend,
            store,
            embedding,
            search,
            as_json,
            qubits,
            error,
            drag_error or 0,
        )
        return
    if (transmons, amplitude_error, drag_error) != (None, None, None):
        raise GraphDDError("--transmons, --amplitude-error and --drag-error need --pulse-level")

    from graphdd_pulse.cli.one_circuit import read_one_circuit
    from graphdd_pulse.compiler.compile_circuit import choose_circuit
    from graphdd_pulse.compiler.model.device_model import synced_model
    from graphdd_pulse.compiler.search.options import check_search
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.scoring import best_fidelity, expected_outcome
    from graphdd_pulse.simulation.comparison import compare_methods

    circuit, device, shots = read_one_circuit(file), load_backend(backend), shots or _SHOTS
    answer = expected_outcome(circuit, expect)
    model = synced_model(device, store, **embedding)
    model, isa = choose_circuit(circuit, model, check_search(device.num_qubits, **search))
    seed = search["seed"]
    with progress_bar("Simulating") as progress:
        outcomes = compare_methods(isa, model, answer, shots=shots, seed=seed, progress=progress)
    best = None if isinstance(answer, str) else best_fidelity(answer, shots)
    if as_json:
        about = {"circuit": circuit.name, "device": device.name, "seed": seed}
        about |= {"answer": answer if best is None else None, "best_fidelity": best}
        print_json(
            {**about, "methods": {name: outcome.to_dict() for name, outcome in outcomes.items()}}
        )
        return
    scores = ["success probability", "selectivity"] if best is None else ["fidelity"]
    print_table(
        f"{circuit.name} on {device.name}, simulated",
        ["method", "pulses", "predicted error", *scores],
        (_row(method, outcome) for method, outcome in outcomes.items() if not outcome.unavailable),
    )
    for method, outcome in outcomes.items():
        if outcome.unavailable:
            show(f"No result for {method}: {outcome.unavailable}")
    against = f"Fidelity to the ideal distribution, {best:.3f} with no noise" if best else None
    each = f"{counted(shots, 'shot')} for each method"
    show(f"{against or f'Answer {answer}'}; {each}; ± is one standard error")


def _row(method: str, outcome: Outcome) -> list[object]:
    cells = (
        outcome.score.cells()
        if outcome.score
        else [f"{outcome.fidelity:.4f} ± {outcome.fidelity_error:.4f}"]
    )
    return [method, outcome.pulses, f"{outcome.predicted_error:.3g}", *cells]
