"""Draw the README's picture, those of docs/pictures.md, and the week of the last tutorial."""

import warnings
from copy import deepcopy

import numpy as np
from doc_tables import DOCS
from PIL import Image
from qiskit import generate_preset_pass_manager
from success_circuits import adder

from graphdd_pulse import GraphDDWarning, compile_circuit, embed, ensure_isa, load_backend
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.nightly.history import Night, best_backend
from graphdd_pulse.plots import device_figure, graph_figure, style, zz_figure
from graphdd_pulse.plots.canvas import new_figure, save_figure
from graphdd_pulse.plots.history import history_figure
from graphdd_pulse.plots.lanes import make_lanes, used_qubits
from graphdd_pulse.plots.timeline import draw_timeline

IMAGES = DOCS / "images"


def shrink(source, target):
    """Save a picture with a palette, which makes the file a third of the size."""
    Image.open(source).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(target)


def before_and_after():
    """One circuit as Qiskit's level 3 leaves it and as we do, on one scale of time."""
    circuit, backend = adder(3)[0], load_backend("fake_fez")
    level_3 = generate_preset_pass_manager(3, backend, seed_transpiler=0).run(circuit)
    results = {
        "Qiskit's level 3, before any DD": embed(level_3, backend, qubits=[]),
        "graphdd-pulse": compile_circuit(circuit, backend),
    }
    figure, legend = new_figure(11, 6), {}
    panels = figure.subplots(2)
    for axes, (name, result) in zip(panels, results.items(), strict=True):
        legend |= draw_timeline(axes, result, make_lanes(result.timeline, None, None))
        title = f"{name}: {result.circuit.count_ops()['cz']} two-qubit gates"
        title += f", {result.report.pulses} pulses" if result.report.pulses else ""
        axes.set_title(title, loc="left", color=style.INK)
    for axes in panels:
        axes.set_xlim(0, max(panel.get_xlim()[1] for panel in panels))
    panels[0].set_xlabel("")
    style.add_legend(figure, list(legend.items()))
    return figure


def drifted(target, rng):
    """A copy in which each gate's error is off by a random factor, typically 30%."""
    target = deepcopy(target)
    for name in ("cz", "measure"):
        for qubits, properties in target[name].items():
            properties.error = min(1, properties.error * rng.lognormal(0, 0.3))
            target.update_instruction_properties(name, qubits, properties)
    return target


def made_up_week():
    """What `history --plot` draws after seven nights, if the devices drift."""
    circuit, rng, by_backend = one_hot_qft(8)[0], np.random.default_rng(0), {}
    for name in ("fake_fez", "fake_torino"):
        target, qubits_before = load_backend(name).target, None
        for day in range(1, 8):
            result = compile_circuit(circuit, drifted(target, rng))
            qubits, report = used_qubits(result.timeline), result.report
            moved, qubits_before = qubits_before not in (None, qubits), qubits
            night = Night(f"2026-06-0{day}", report.success_probability, moved, report.whole_error)
            by_backend.setdefault(name, []).append(night)
    return history_figure({"qft8.qasm": by_backend}, {"qft8.qasm": best_backend(by_backend)})


def main():
    warnings.simplefilter("ignore", GraphDDWarning)
    backend = load_backend("fake_brisbane")
    circuit = ensure_isa(bernstein_vazirani(10)[0], backend, seed=0)
    calibrated, exact = embed(circuit, backend), embed(circuit, backend, method="exact")
    figures = {
        "before-and-after": before_and_after(),
        "week": made_up_week(),
        "graph": graph_figure(exact),
        "zz": zz_figure(calibrated),
        "device": device_figure(calibrated),
    }
    for name, figure in figures.items():
        path = IMAGES / f"{name}.png"
        save_figure(figure, path)
        shrink(path, path)
        print(path)


if __name__ == "__main__":
    main()
