"""Repeat the paper's experiment in simulation, and draw it for docs/results.md.

    python scripts/figures/paper_experiment.py          # simulate what has changed, and draw
    python scripts/figures/paper_experiment.py --fresh  # all, if the simulator has changed
    python scripts/figures/paper_experiment.py --draw   # only draw

Each point is saved as it ends, so a run can be interrupted.
"""

from __future__ import annotations

import argparse
import json
import math
import time
import zlib
from dataclasses import asdict, replace

import numpy as np
from doc_tables import DOCS, markdown_table, replace_marked

from calibration_store import Calibration
from graphdd_pulse import scoring
from graphdd_pulse.compiler.model.device_model import make_model
from graphdd_pulse.compiler.options import check_options
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.mitigation.calibration import calibration_circuits, final_readouts
from graphdd_pulse.mitigation.correction import confusions, mitigated
from graphdd_pulse.plots.canvas import new_figure, save_figure
from graphdd_pulse.schedule.time.replay import replay
from graphdd_pulse.simulation.comparison import METHODS, decouple, noise_of, simulated_counts
from graphdd_pulse.simulation.experiment import Simulation
from graphdd_pulse.simulation.noise.device_noise import DeviceNoise
from graphdd_pulse.support.paths import write_atomically

DATA = DOCS / "data" / "paper_experiment.json"
FAMILIES = {"BV": bernstein_vazirani, "QFT": one_hot_qft}
DEVICE = "fake_brisbane"
# Shots by width. Each shot is a trajectory of its own, so the wide circuits get few.
SHOTS = {
    "BV": {5: 2000, 10: 2000, 15: 800, 20: 400, 30: 200},
    "QFT": {4: 2000, 6: 1500, 8: 1000, 10: 500, 12: 300},
}
README_WIDTHS = {"BV": (10, 15), "QFT": (6, 10)}
CEILING = "ceiling"  # all that DD could give: faultless pulses, and no ZZ, detuning or dephasing
STYLES = {
    CEILING: {"color": "0.1", "linestyle": ":", "marker": "", "label": "ceiling"},
    "none": {"color": "0.55", "marker": "x", "label": "no DD"},
    "standard": {"color": "#D55E00", "marker": "s", "label": "standard"},
    "context-aware": {"color": "#CC79A7", "marker": "D", "label": "context-aware"},
    "exact": {"color": "#009E73", "marker": "P", "label": "GraphDD, exact"},
    "calibrated": {"color": "#0072B2", "marker": "o", "label": "GraphDD, calibrated"},
}


def select(points, **wanted):
    chosen = (point for point in points if all(point[key] == wanted[key] for key in wanted))
    return sorted(chosen, key=lambda point: (point["family"], point["width"]))


def without_idle_noise(model):
    snapshot, perfect = model.calibration.snapshot, {"t2_s": math.inf, "x_error": 1e-12}
    qubits = {qubit: replace(figures, **perfect) for qubit, figures in snapshot.qubits.items()}
    calibration = Calibration(replace(snapshot, qubits=qubits, zz_hz={}))
    silent = dict.fromkeys(("detuning_hz", "zz_hz", "angle_error_rad", "axis_error_rad"), 0)
    return DeviceNoise(model.device, calibration, check_options(model.device.num_qubits, **silent))


def misreadings(circuit, noise, shots, rng):
    """The confusion of each bit, from the calibration circuits of `--mitigate-readout`."""
    readouts = final_readouts(circuit, noise.device)
    calibrations = calibration_circuits(readouts, noise.device)
    return list(confusions(*(Simulation(each, noise).sample(shots, rng) for each in calibrations)))


def updated_point(saved, key, isa, answer, model, shots):
    """`saved`, simulated again if its circuit, noise or shots differ."""
    began_s, is_ceiling = time.process_time(), key["method"] == CEILING
    # The ceiling needs pulses too: they halve the decay of a qubit that idles in |1>.
    circuit = decouple(isa, model, "standard" if is_ceiling else key["method"])
    operations = replay(circuit, model.device.target)
    digest = zlib.crc32(repr(sorted((o.start_dt, o.qubits, o.name) for o in operations)).encode())
    digest = zlib.crc32(np.concatenate(model.figures).tobytes(), digest)
    if (saved.get("digest"), saved.get("shots")) != (digest, shots):
        noise = without_idle_noise(model) if is_ceiling else noise_of(model)
        rng = np.random.default_rng(zlib.crc32(repr(key).encode()))
        counts = simulated_counts(Simulation(circuit, noise), shots, rng)
        corrected = mitigated(counts, misreadings(circuit, noise, shots, rng))
        score = scoring.mitigated_score(counts, corrected, answer)
        cpu_s = round(time.process_time() - began_s, 1)
        saved = {**key, **asdict(score), "cpu_s": cpu_s, "digest": digest}
        print(*key.values(), f"{score.success_probability:.4f}", flush=True)
    return saved


def update(points, family):
    backend = load_backend(DEVICE)
    model = make_model(backend, Calibration(snapshot_from_backend(backend)))
    for width, shots in SHOTS[family].items():
        circuit, answer = FAMILIES[family](width)
        isa = ensure_isa(circuit, backend)
        for method in (CEILING, *METHODS):
            key = {"family": family, "width": width, "method": method}
            (saved,) = select(points, **key) or [{}]
            points[:] = [point for point in points if point is not saved]
            # Once a method has lost the answer, wider circuits would only cost time.
            curve = select(points, family=family, method=method)
            if all(earlier["success_probability"] for earlier in curve if earlier["width"] < width):
                points.append(updated_point(saved, key, isa, answer, model, shots))
            rows = ",\n".join(map(json.dumps, select(points)))
            write_atomically(DATA, f'{{"version": 1, "points": [\n{rows}\n]}}\n'.encode())


def draw_curve(axes, curve, figure_name, style):
    """A point that is only a bound is drawn as a hollow triangle, pointing to the true value."""
    is_success = figure_name == "success_probability"
    widths = [point["width"] for point in curve]
    bounds = [point["selectivity_bound"] for point in curve]
    values = [point[figure_name] for point in curve]
    if is_success:
        values = [value or 1 / point["shots"] for value, point in zip(values, curve, strict=True)]
        bounds = [bound if bound == "upper" else None for bound in bounds]
    known = np.where([bound is None for bound in bounds], values, np.nan)
    axes.plot(widths, known, markersize=4, linewidth=1.2, **style)
    for width, value, bound, point in zip(widths, values, bounds, curve, strict=True):
        if bound:
            marker = "v" if bound == "upper" else "^"
            axes.plot(width, value, marker, color=style["color"], fillstyle="none", ms=11)
        else:
            error = min(point[f"{figure_name}_error"], 0.7 * value if is_success else math.inf)
            axes.errorbar(width, value, error, color=style["color"], linewidth=1)


def draw(points):
    figure = new_figure(9, 6.5)
    panels = figure.subplots(2, 2, sharex="col")
    for (success, selectivity), family in zip(panels.T, FAMILIES, strict=True):
        for method, style in STYLES.items():
            curve = select(points, family=family, method=method)
            draw_curve(success, curve, "success_probability", style)
            if method != CEILING:
                draw_curve(selectivity, curve, "selectivity", style)
        title = {"BV": "Bernstein-Vazirani, all ones", "QFT": "QFT, one-hot"}[family]
        success.set(title=title, yscale="log", ylabel="success probability")
        success.yaxis.set_major_formatter("{x:g}")
        if success.get_ylim()[0] > 0.1:
            success.yaxis.set_minor_formatter("{x:.1g}")
        selectivity.set(xlabel="qubits", ylabel="selectivity", xticks=list(SHOTS[family]))
        selectivity.axhline(0, color="0.3", linewidth=0.8)
        for axes in (success, selectivity):
            axes.grid(alpha=0.3)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle(f"Simulated on {DEVICE}, with readout mitigation; hollow triangles are bounds")
    save_figure(figure, DOCS / "images" / "paper-brisbane.png")


def readme_table(points):
    """The success of Qiskit's methods and of our default, at a few of the widths."""
    methods = {"none": "no DD", "standard": "Qiskit's standard DD"}
    methods |= {"context-aware": "Qiskit's context-aware DD", "calibrated": "**ours**"}
    titles = {"BV": "Bernstein-Vazirani", "QFT": "Fourier transform"}
    lines = []
    for family, widths in README_WIDTHS.items():
        for width in widths:
            found = (select(points, family=family, width=width, method=name) for name in methods)
            cells = [f"{at[0]['success_probability']:.0%}" if at else "-" for at in found]
            lines.append([f"{titles[family]}, {width} qubits", *cells])
    return markdown_table(["circuit", *methods.values()], lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--fresh", action="store_true", help="simulate every point again")
    choice.add_argument("--draw", action="store_true", help="only draw the saved points")
    arguments = parser.parse_args()
    is_saved = arguments.draw or (DATA.exists() and not arguments.fresh)
    points = json.loads(DATA.read_text())["points"] if is_saved else []
    for family in () if arguments.draw else FAMILIES:
        update(points, family)
    draw(points)
    replace_marked("../README.md", "paper", readme_table(points))
    print(f"Simulating took {sum(point['cpu_s'] for point in points) / 60:.0f} minutes of CPU")


if __name__ == "__main__":
    main()
