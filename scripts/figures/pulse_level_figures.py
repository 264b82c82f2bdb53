"""Write the tables of docs/pulse-level.md, and draw docs/images/pulse-errors.png."""

import math
import os
import warnings
from functools import cache

import numpy as np
from doc_tables import DOCS, markdown_table, replace_marked
from qiskit import QuantumCircuit, transpile

from graphdd_pulse import GraphDDWarning, embed, load_backend
from graphdd_pulse.embedding.sequences import base_sequence, universally_robust
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.plots import style
from graphdd_pulse.plots.canvas import new_figure, save_figure
from graphdd_pulse.simulation.pulse import simulate_pulses

PAGE = "pulse-level.md"
WAITS_S = {"fake_brisbane": 20e-6, "fake_pittsburgh": 60e-6}
TABULATED = {"good pulses": (0, 0), "2% too strong": (0.02, 0), "no DRAG": (0, -1)}
SWEEPS = {
    "amplitude error (%)": [(error, 0) for error in (0, 0.005, 0.02, 0.05)],
    "DRAG error (%)": [(0, error) for error in (0, -0.25, -1, -2)],
}
COLOURS = {"XX": style.RED, "XpXm": style.ORANGE, "XY4": "0.5", "robust": style.BLUE}
backend_named = cache(load_backend)


def waiting(backend, width, wait_s):
    circuit = QuantumCircuit(width, name="wait")
    circuit.sx(circuit.qubits)
    circuit.delay(16 * round(wait_s / backend.dt / 16), circuit.qubits)
    circuit.sx(circuit.qubits)
    return circuit


@cache
def simulate(device, amplitude_error, drag_error, width=4):
    backend, began_s = backend_named(device), sum(os.times()[:4])
    errors = {"amplitude_error": amplitude_error, "drag_error": drag_error}
    circuit = waiting(backend, width, WAITS_S[device])
    comparison = simulate_pulses(circuit, backend, transmons=range(width), **errors)
    print(
        f"{device}, {width} transmons: {sum(os.times()[:4]) - began_s:.1f} s of CPU; "
        f"error of a lone pulse {comparison.pulse_error:.0e}; "
        f"ZZ {[round(coupling['zz_hz'] / 1e3) for coupling in comparison.couplings]} kHz"
    )
    return comparison.runs


def write_table(device):
    rows = [
        [
            *(runs[0]["method"], runs[0]["sequence"] or "", runs[0]["pulses"]),
            *(f"{1 - run['fidelity']:.1e}" for run in runs),
            f"{runs[0]['leakage']:.0e}",
        ]
        for runs in zip(*(simulate(device, *errors) for errors in TABULATED.values()), strict=True)
    ]
    headers = ["method", "sequence", "pulses", *TABULATED, "leakage"]
    replace_marked(PAGE, device, markdown_table(headers, rows))


def draw(device):
    figure = new_figure(8, 5.6)
    panels = figure.subplots(2, 2, sharex="col", sharey=True)
    for column, (label, sweep) in zip(panels.T, SWEEPS.items(), strict=True):
        by_method = dict(zip(("exact", "calibrated"), column, strict=True))
        for runs in zip(*(simulate(device, *errors) for errors in sweep), strict=True):
            if axes := by_method.get(runs[0]["method"]):
                name, lost = runs[0]["sequence"], [1 - run["fidelity"] for run in runs]
                line = "o-" if name == "robust" else "s--"
                axes.semilogy(100 * np.sum(sweep, 1), lost, line, color=COLOURS[name], label=name)
                axes.set_title(runs[0]["method"], size=10, loc="left")
                axes.spines[["top", "right"]].set_visible(False)
        column[1].set(xlabel=label)
    column[1].invert_xaxis()
    figure.supylabel("1 − fidelity", size=10)
    figure.legend(*column[1].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(f"Four transmons of {device} (simulated)", size=11)
    save_figure(figure, DOCS / "images" / "pulse-errors.png")


def emitted_gaps_s(method):
    """The times between pulses in each idle with 8 to 300."""
    for backend in map(backend_named, WAITS_S):
        examples = (bernstein_vazirani(20), bernstein_vazirani(45), one_hot_qft(12))
        circuits = [transpile(circuit, backend, seed_transpiler=0) for circuit, _ in examples]
        circuits += [waiting(backend, 12, us * 1e-6) for us in (10, 20, 40, 100, 300, 1000)]
        for circuit in circuits:
            for idle in embed(circuit, backend, method=method).timeline.idles:
                if 8 <= len(starts_dt := idle.pulse_starts_dt) <= 300:
                    yield np.diff(starts_dt, prepend=starts_dt[0]) * backend.dt


def train_error(gaps_s, phases, detunings_hz, errors_rad):
    """The infidelity that pulse errors add to a two-level qubit, as a mean over the draws."""
    angles, axes = np.stack([errors_rad, 0 * errors_rad], axis=1)
    half, tilt = (math.pi + angles) / 2, axes / 2
    stay, flip = np.cos(half) - 1j * np.sin(half) * np.sin(tilt), -1j * np.sin(half) * np.cos(tilt)
    a, b = 1, 0
    for gap_s, phase in zip(gaps_s, phases, strict=True):
        spin, turned = np.exp(1j * math.pi * detunings_hz * gap_s), flip * np.exp(1j * phase)
        a, b = a * spin, b / spin
        a, b = stay * a - turned.conj() * b, turned * a + stay.conj() * b
    return np.mean(1 - (a[0] * a[1].conj() + b[0] * b[1].conj()).real ** 2)


def tiled(name):
    """Whole sequences, then XY4, with UR-6 at the end of a count that four does not divide."""
    block, six = base_sequence(name), list(universally_robust(6))
    return lambda count: block.phases(count - 6) + six if count % 4 else block.phases(count)


def print_tilings():
    tilings = {
        "`robust`": base_sequence("robust").phases,
        "one UR-n": universally_robust,
        **{f"{name} blocks": tiled(name) for name in ("XY4", "XY8")},
        "XX": base_sequence("XX").phases,
    }
    draws, rows = np.random.default_rng(0).standard_normal((3, 100)), []
    for method in ("calibrated", "exact"):
        trains = list(emitted_gaps_s(method))
        for size_rad in (0.01, 0.05):
            noise = 18e3 * draws[0], size_rad * draws[1:]
            errors = [
                np.mean(
                    [train_error(gaps, tiling(len(gaps)), *noise) / len(gaps) for gaps in trains]
                )
                for tiling in tilings.values()
            ]
            rows.append([method, len(trains), size_rad, *(f"{error:.1e}" for error in errors)])
    headers = ["method", "trains", "error (rad)", *tilings]
    print(markdown_table(headers, rows))


def main():
    warnings.simplefilter("ignore", GraphDDWarning)
    print_tilings()
    write_table("fake_pittsburgh")
    draw("fake_brisbane")


if __name__ == "__main__":
    main()
