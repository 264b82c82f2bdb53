"""Regenerate docs/benchmarks.md, its data file and its picture. `scripts/benchmark` runs this.

Each method on each device runs in a new process, so that its peak memory is its own.
"""

import csv
import multiprocessing
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean

from benchmark_circuits import isa_circuit, large_lattice, random_layers
from doc_tables import DOCS, markdown_table, replace_marked
from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager, passes

from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.plots.canvas import new_figure, save_figure

DEVICES = {"fake_brisbane": "Eagle", "fake_pittsburgh": "Heron", "fake_berlin": "Nighthawk"}
CASES = [
    ("BV", 16),
    ("BV", 40),
    ("QFT", 10),
    ("QFT", 24),
    ("GHZ", 32),
    ("ansatz", 30),
    ("QAOA", 20),
    ("QV", 10),
]
PEERS = {
    "none": lambda target: passes.PadDelay(target=target),
    "standard": lambda target: passes.PadDynamicalDecoupling(None, [XGate()] * 2, target=target),
    "context-aware": passes.ContextAwareDynamicalDecoupling,
}
OUR_METHODS = ["exact", "calibrated"]
METHODS = [*PEERS, *OUR_METHODS]
SCALED_METHODS = ["standard", *OUR_METHODS]
FIGURES = ["idles", "pulses", "z_left", "zz_left", "predicted_error"]
SCALING = {
    "BV": [10, 20, 40, 80, 160, 320],
    "QFT": [10, 20, 40, 80, 120],
    "random layers": [3, 10, 30, 100, 300, 2850],
}
MOST_LAYERS_FOR_STANDARD = 300  # it would take minutes over a million idles


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb():
    """From Linux's own count: getrusage would include the parent's peak."""
    return int(re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]) / 1024


def compile_with(method, circuit, backend):
    """The output, and our report. Qiskit's passes have nothing of ours in their time or memory."""
    if method in PEERS:
        scheduler = passes.ALAPScheduleAnalysis(target=backend.target)
        return PassManager([scheduler, PEERS[method](backend.target)]).run(circuit), None
    from graphdd_pulse import embed

    result = embed(circuit, backend, method=method)
    return result.circuit, result.report


def timed(job, repeats):
    best_s = float("inf")
    for _ in range(repeats):
        start_s = time.process_time()
        output = job()
        best_s = min(best_s, time.process_time() - start_s)
    return output, best_s


def figures_of(circuit, output, backend):
    """From a replay of the output, for our methods as for the others."""
    from graphdd_pulse.compiler.model.device_model import make_model
    from graphdd_pulse.compiler.report.prediction import headline
    from graphdd_pulse.devices.calibrations import load_calibration

    return headline(make_model(backend, load_calibration(backend, None)), circuit, output)


def measure_device(name, method, circuits):
    warnings.simplefilter("ignore")
    backend = load_backend(name)
    repeats = 1 if method == "context-aware" else 4  # it takes seconds
    runs = [timed(partial(compile_with, method, circuit, backend), repeats) for circuit in circuits]
    memory_mb = peak_mb()
    return [
        {"device": name, "circuit": f"{family} {width}", "method": method}
        | figures_of(circuit, output, backend)
        | {"seconds": seconds, "peak_mb": memory_mb}
        for (family, width), circuit, ((output, _), seconds) in zip(
            CASES, circuits, runs, strict=True
        )
    ]


def measure_size(family, size, method, circuit=None):
    """Random layers are made here, which is quicker and leaner than unpickling them."""
    backend = large_lattice()
    if circuit is None:
        circuit = random_layers(backend, size)
    compile_with(method, random_layers(backend, 1), backend)
    (output, report), seconds = timed(
        partial(compile_with, method, circuit, backend), 2 if len(circuit) < 1e4 else 1
    )
    memory_mb = peak_mb()
    # A replay takes longer than the embedding, so our methods are taken at their report's word.
    figures = (
        {key: getattr(report, key) for key in FIGURES}
        if report
        else figures_of(circuit, output, backend)
    )
    return (
        {"device": "lattice", "circuit": f"{family} {size}", "method": method}
        | figures
        | {"seconds": seconds, "peak_mb": memory_mb}
    )


def measure_scaling():
    rows, lattice = [], large_lattice()
    for family, sizes in SCALING.items():
        for size in sizes:
            is_random = family == "random layers"
            circuit = None if is_random else isa_circuit(family, size, lattice, 1)
            methods = (
                OUR_METHODS if is_random and size > MOST_LAYERS_FOR_STANDARD else SCALED_METHODS
            )
            rows += [in_new_process(measure_size, family, size, m, circuit) for m in methods]
    return rows


def write_device_table(rows):
    summary = []
    for name, kind in DEVICES.items():
        for method in METHODS:
            matching = [row for row in rows if (row["device"], row["method"]) == (name, method)]
            summary.append(
                [
                    f"{name} ({kind})" if method == METHODS[0] else "",
                    method,
                    f"{mean(row['zz_left'] for row in matching):.1%}",
                    f"{sum(row['pulses'] for row in matching):,}",
                    f"{mean(row['predicted_error'] for row in matching):.3g}",
                    f"{sum(row['seconds'] for row in matching) * 1e3:.0f}",
                ]
            )
    headers = ["device", "method", "ZZ left", "pulses", "predicted error", "time (ms)"]
    replace_marked("benchmarks.md", "devices", markdown_table(headers, summary))


def write_scaling(rows):
    figure, largest = new_figure(10, 3.3), set()
    for axes, family in zip(figure.subplots(1, 3, sharey=True), SCALING, strict=True):
        for method in SCALED_METHODS:
            matching = [
                row for row in rows if row["circuit"].startswith(family) and row["method"] == method
            ]
            axes.loglog(
                *([row[key] for row in matching] for key in ("idles", "seconds")),
                "o-",
                label=method,
            )
            largest.add(matching[-1]["circuit"])
        axes.set(title=family, xlabel="idles")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("time (s)")
    figure.axes[0].legend(frameon=False)
    save_figure(figure, DOCS / "images" / "scaling.png")
    table = [
        [
            row["circuit"],
            row["method"],
            *(f"{row[key]:,}" for key in ("idles", "pulses")),
            f"{row['seconds']:.2f}",
            f"{row['peak_mb']:,.0f}",
        ]
        for row in rows
        if row["circuit"] in largest
    ]
    headers = ["circuit", "method", "idles", "pulses", "time (s)", "peak (MB)"]
    replace_marked("benchmarks.md", "scaling", markdown_table(headers, table))


def main():
    rows = []
    for name in DEVICES:
        backend = load_backend(name)
        circuits = [isa_circuit(family, width, backend) for family, width in CASES]
        for method in METHODS:
            rows += in_new_process(measure_device, name, method, circuits)
    write_device_table(rows)

    scaled = measure_scaling()
    write_scaling(scaled)

    (DOCS / "data").mkdir(exist_ok=True)
    with (DOCS / "data" / "benchmarks.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        for row in rows + scaled:
            writer.writerow({k: f"{v:.4g}" if isinstance(v, float) else v for k, v in row.items()})
    print((DOCS / "benchmarks.md").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
