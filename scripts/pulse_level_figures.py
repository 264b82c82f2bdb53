"""Measure the figures of docs/pulse-level.md, and draw docs/images/amplitude-error.png."""

import os
import time
import warnings
from pathlib import Path

from qiskit import QuantumCircuit

from graphdd_pulse import GraphDDWarning
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.plots import style
from graphdd_pulse.plots.canvas import new_figure, save_figure
from graphdd_pulse.simulation.pulse import simulate_pulses

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "amplitude-error.png"
WAIT_S = 20e-6
AMPLITUDE_ERRORS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05)
TABULATED_ERROR = 0.02
COLOURS = {"XX": style.RED, "XpXm": style.ORANGE, "XY4": style.BLUE}


def simulate(backend, transmons, amplitude_error=0.0):
    """Hold the first few qubits in superposition."""
    circuit = QuantumCircuit(transmons, name="wait")
    circuit.sx(circuit.qubits)
    circuit.delay(round(WAIT_S / backend.dt), circuit.qubits)
    circuit.sx(circuit.qubits)
    return simulate_pulses(
        circuit, backend, transmons=range(transmons), amplitude_error=amplitude_error
    )


def print_table(sweep):
    print(
        f"| method | sequence | pulses | fidelity | leakage | fidelity at {TABULATED_ERROR:+.0%} |"
    )
    print("|---|---|--:|--:|--:|--:|")
    for run, strong in zip(sweep[0.0].runs, sweep[TABULATED_ERROR].runs, strict=True):
        print(
            f"| {run['method']} | {run['sequence'] or ''} | {run['pulses']} | "
            f"{run['fidelity']:.5f} | {run['leakage']:.0e} | {strong['fidelity']:.5f} |"
        )
    print("ZZ (kHz):", [round(coupling["zz_hz"] / 1e3) for coupling in sweep[0.0].couplings])


def draw(sweep):
    figure = new_figure(6.5, 3.2)
    axes = figure.subplots()
    for row, run in enumerate(sweep[0.0].runs):
        if run["method"] == "calibrated":
            axes.semilogy(
                [100 * error for error in sweep],
                [1 - comparison.runs[row]["fidelity"] for comparison in sweep.values()],
                "o-",
                color=COLOURS[run["sequence"]],
                label=run["sequence"],
            )
    axes.set(xlabel="amplitude error (%)", ylabel="1 − fidelity")
    axes.set_title("Calibrated GraphDD, four transmons, 20 µs (simulated)", size=11, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    save_figure(figure, IMAGE)


def main():
    warnings.simplefilter("ignore", GraphDDWarning)
    brisbane = load_backend("fake_brisbane")
    sweep = {error: simulate(brisbane, 4, error) for error in AMPLITUDE_ERRORS}
    print_table(sweep)
    draw(sweep)
    for backend in (brisbane, load_backend("fake_pittsburgh")):
        for transmons in (4, 5):
            cpu_s, started = sum(os.times()[:4]), time.perf_counter()
            comparison = simulate(backend, transmons)
            cpu_s, seconds = sum(os.times()[:4]) - cpu_s, time.perf_counter() - started
            print(
                f"{backend.name}, {transmons} transmons: {seconds:.1f} s, {cpu_s:.1f} s of CPU; "
                f"error of a lone pulse {comparison.pulse_error:.0e}"
            )


if __name__ == "__main__":
    main()
