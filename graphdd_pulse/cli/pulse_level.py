"""`simulate --pulse-level`: run the simulation of a few transmons, and print its results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphdd_pulse.cli.output import print_json, print_table, progress_bar, show

if TYPE_CHECKING:
    from graphdd_pulse.simulation.pulse import PulseComparison


def run_pulse_level(
    file: Path,
    backend: str,
    store: str | None,
    embedding: dict[str, Any],
    search: dict[str, Any],
    as_json: bool,
    qubits: list[int] | None,
    amplitude_error: float,
    drag_error: float,
) -> None:
    from graphdd_pulse.cli.one_circuit import read_one_circuit
    from graphdd_pulse.compiler.compile_circuit import choose_circuit
    from graphdd_pulse.compiler.model.device_model import synced_model
    from graphdd_pulse.compiler.search.options import check_search
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.simulation.pulse.comparison import compare_pulses

    circuit, device = read_one_circuit(file), load_backend(backend)
    model = synced_model(device, store, **embedding)
    model, isa = choose_circuit(circuit, model, check_search(device.num_qubits, **search))
    seed = search["seed"]
    with progress_bar("Simulating pulses"):
        comparison = compare_pulses(isa, device, model, qubits, amplitude_error, drag_error, seed)
    if as_json:
        print_json(comparison.to_dict())
    else:
        _print_summary(comparison, chosen=qubits is None)


def _print_summary(comparison: PulseComparison, *, chosen: bool) -> None:
    print_table(
        f"{comparison.circuit} on {comparison.device}, simulated with {comparison.solver}",
        ["method", "sequence", "pulses", "fidelity", "leakage"],
        (
            [
                run["method"],
                run["sequence"] or "-",
                run["pulses"],
                f"{run['fidelity']:.6f}",
                f"{run['leakage']:.1e}",
            ]
            for run in comparison.runs
        ),
    )
    qubits = ", ".join(str(transmon["qubit"]) for transmon in comparison.transmons)
    show(f"Transmons: {qubits}" + (" (they idle most; set with --transmons)" if chosen else ""))
    start_us, end_us = comparison.window_us
    show(f"Window: {start_us:.2f} to {end_us:.2f} µs, with {comparison.idles} whole idles")
    detunings = (f"{transmon['detuning_hz'] / 1e3:+.3g}" for transmon in comparison.transmons)
    rates = (f"{coupling['zz_hz'] / 1e3:.3g}" for coupling in comparison.couplings)
    show(
        f"Detuning: {', '.join(detunings)} kHz. ZZ: {', '.join(rates) or '0'} kHz. "
        f"Amplitude error: {comparison.amplitude_error:.2%}. "
        f"DRAG error: {comparison.drag_error:.0%}"
    )
    show(f"Assumed: {', '.join(['the DRAG shape', *comparison.assumed])}")
    show("Left out: the circuit's gates, other qubits, T1 and dephasing")
