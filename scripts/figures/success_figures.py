"""Simulate `compile_circuit` beside the best that Qiskit alone gives.

    python scripts/figures/success_figures.py          # simulate what has changed
    python scripts/figures/success_figures.py --fresh  # all, if the simulator has changed

Each row is saved as it ends, so a run can be interrupted.
"""

import argparse
import json
import math
import re
import time
import zlib
from contextlib import suppress
from functools import partial
from itertools import combinations, product

import numpy as np
from doc_tables import DOCS, markdown_table, replace_marked
from dynamic_rivals import as_in_the_tutorials, with_the_runtimes_pass
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit.classical.expr import Expr
from qiskit.circuit.library import PermutationGate
from qiskit.transpiler.passes import StarPreRouting
from scipy.stats import spearmanr
from success_circuits import (
    Case,
    adder,
    kernel,
    measured_qft,
    qaoa,
    qft,
    repetition_memory,
    teleportation,
    trotter,
)

from graphdd_pulse import GraphDDError, compile_circuit, load_backend
from graphdd_pulse.compiler.compile_circuit import choose_circuit
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.report.baselines import BASELINES
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.opening import opened, simplified
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.search.pieces.writing import write_pieces
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.scoring import score
from graphdd_pulse.simulation.comparison import noise_of, simulated_counts
from graphdd_pulse.simulation.experiment import Simulation
from graphdd_pulse.support.paths import write_atomically

DATA = DOCS / "data" / "success.json"
DEVICES = ("fake_pittsburgh", "fake_fez", "fake_berlin")
CIRCUITS = {
    "Trotter-20": partial(trotter, 20),
    "sparse QAOA-10": partial(qaoa, 10),
    "dense QAOA-10": partial(qaoa, 10, degree=7),
    "kernel-8": partial(kernel, 8),
    "adder-10": partial(adder, 4),
    "QFT-10": partial(qft, 10),
    "BV-12": partial(bernstein_vazirani, 12),
    "repetition code": partial(repetition_memory, 5, 3),
    "measured QFT-8": partial(measured_qft, 8),
    "teleportation": partial(teleportation, 4),
    "repetition code with resets": partial(repetition_memory, 5, 3, resets=True),
}
TITLES = {
    "Trotter-20": "Ising Trotter steps, 20 qubits",
    "sparse QAOA-10": "Sparse QAOA, 10 qubits",
    "dense QAOA-10": "Dense QAOA, 10 qubits",
    "kernel-8": "Quantum kernel, 8 qubits",
    "QFT-10": "Fourier transform, 10 qubits",
    "adder-10": "Adder, 10 qubits",
    "measured QFT-8": "Measured Fourier transform, 8 qubits",
    "teleportation": "Teleportation, 4 hops",
    "repetition code with resets": "Repetition code with resets, 9 qubits",
}
SHOTS, BATCH_SHOTS = 2000, 500  # each batch has its own seed, so more shots keep what is done
COLUMNS = (
    "Qiskit",
    "best of 12",
    "recipe",
    "+ layering",
    "+ search",
    "+ pulses",
    "+ measure early",
)
DYNAMIC_COLUMNS = ("no DD", "runtime's pass", "tutorials", "ours", "stretched")
# The README's three sides, each the best of these columns.
STOCK, BY_HAND, OURS = (
    ("best of 12", "runtime's pass"),
    ("recipe", "tutorials"),
    ("+ pulses", "ours"),
)
FAST_COLUMNS = ("tutorials, `measure_2`", "ours, `fast_measure`")


def with_qiskit_dd(isa, model):
    """With the DD of least whole error, and with none if that is close: circuits and errors."""
    forms = []
    for add_dd in BASELINES.values():
        with suppress(GraphDDError):  # Qiskit's context-aware pass crashes on a few circuits
            forms.append(add_dd(isa, model.device))
    bare, *decoupled = ((form, headline(model, isa, form)["whole_error"]) for form in forms)
    best = min(decoupled, key=lambda pair: pair[1])
    # The model does not know the state, and so can be wrong about a small gain from DD.
    return [bare, best] if bare[1] < 1.25 * best[1] else [best]


def level_3_runs(circuit, backend):
    """Twelve seeds. A third have Qiskit's StarPreRouting, which our search uses too."""
    for seed in range(12):
        manager = generate_preset_pass_manager(3, backend, seed_transpiler=seed)
        if seed % 3 == 1:
            manager.init += StarPreRouting()
        yield manager.run(circuit)


def recipe_runs(case, backend):
    """Each recipe gets the same twelve runs, which choose its qubits."""
    return (isa for form in case.by_hand for isa in level_3_runs(form, backend))


def in_our_order(circuit, backend):
    """With the gates that commute side by side, and the swaps that were left out at the end."""
    form = Form.of(simplified(opened(circuit, backend.target), backend.target))
    layered = form.circuit.copy_empty_like()
    write_pieces(form.layered(None), layered)
    if form.ends != sorted(form.ends):
        layered.append(PermutationGate(form.ends), layered.qubits)
    return layered


def compilations(circuit, recipes_isa, backend, model):
    """For each of COLUMNS, the circuits of which the best counts, with their whole errors."""
    layered = in_our_order(circuit, backend)
    runs = [
        with_qiskit_dd(isa, model)
        for form in (circuit, layered)
        for isa in level_3_runs(form, backend)
    ]
    by_hand = [with_qiskit_dd(isa, model) for isa in recipes_isa]
    for entrants in (runs[:1], runs[:12], by_hand, runs):
        yield min(entrants, key=lambda forms: min(error for _, error in forms), default=[])
    yield with_qiskit_dd(choose_circuit(circuit, model, SearchOptions())[1], model)
    for early in (False, True):
        result = compile_circuit(circuit, backend, measure_early=early)
        yield [(result.circuit, result.report.whole_error)]


def dynamic_compilations(circuit, backend, model):
    """The same for DYNAMIC_COLUMNS and FAST_COLUMNS. Nothing is routed, so one seed is enough."""
    isa, device = next(level_3_runs(circuit, backend)), model.device

    def ours(**options):
        result = compile_circuit(circuit, backend, **options)
        return [(result.circuit, result.report.whole_error)]

    for form in (isa, with_the_runtimes_pass(isa, device), as_in_the_tutorials(isa, device)):
        yield [(form, None)]
    yield from (ours(), ours(protect_feed_forward=True))
    if "measure_2" in backend.target:
        yield from ([(as_in_the_tutorials(isa, device, fast=True), None)], ours(fast_measure=True))


def _without_ids(params):
    return [re.sub(r"UUID\(.*?\)", "", repr(p)) if isinstance(p, Expr) else p for p in params]


def digest_of(circuit, model):
    steps = [
        (step.name, qubits, [] if step.is_control_flow() else _without_ids(step.params))
        for step, qubits in every_instruction(circuit)
    ]
    return zlib.crc32(np.concatenate(model.figures[:5]).tobytes() + repr(steps).encode())


def with_more_shots(point, experiment, answer):
    began_s, rng = time.process_time(), np.random.default_rng([point["digest"], point["shots"]])
    share = score(simulated_counts(experiment, BATCH_SHOTS, rng), answer).success_probability
    return point | {
        "right": point["right"] + round(share * BATCH_SHOTS),
        "shots": point["shots"] + BATCH_SHOTS,
        "cpu_s": round(point["cpu_s"] + time.process_time() - began_s, 1),
    }


def simulate_row(name, device, saved=(), only=None):
    """By column, the points of its circuits. Equal circuits share one simulation."""
    case, backend = Case(*CIRCUITS[name]()), load_backend(device)
    circuit, answer, _ = case
    if circuit.has_control_flow_op() and "if_else" not in backend.target:
        return {}
    model, row = load_model(backend), {}
    known = {point["digest"]: point for point in saved if point["shots"] <= SHOTS}
    compiled = compilations(circuit, recipe_runs(case, backend), backend, model)
    columns = zip(COLUMNS, compiled, strict=True)
    if circuit.has_control_flow_op():
        compiled = dynamic_compilations(circuit, backend, model)
        columns = zip((*DYNAMIC_COLUMNS, *FAST_COLUMNS), compiled, strict=False)
    for column, forms in columns:
        for form, error in forms if column in (only or [column]) else ():
            digest, experiment = digest_of(form, model), Simulation(form, noise_of(model))
            point = known.get(digest, {"digest": digest, "right": 0, "shots": 0, "cpu_s": 0})
            while point["shots"] < SHOTS:
                point = with_more_shots(point, experiment, answer)
            known[digest] = point | {"whole_error": error and round(error, 6)}
            row.setdefault(column, []).append(known[digest])
    return row


def update(rows, name, device):
    key = f"{name} | {device}"
    if row := simulate_row(name, device, points_of(rows.get(key, {}))):
        rows[key] = row
        print(key, *(f"{success(best(row[column])):.3f}" for column in row), flush=True)
        write_atomically(DATA, (json.dumps(rows, indent=1) + "\n").encode())


def points_of(row):
    return list({point["digest"]: point for points in row.values() for point in points}.values())


def best(points):
    return max(points, key=success)


def success(point):
    return point["right"] / point["shots"]


def standard_error(point):
    return math.sqrt(success(point) * (1 - success(point)) / point["shots"])


def success_table(rows, columns):
    lines = []
    for name, device in product(CIRCUITS, DEVICES):
        if columns[0] not in (row := rows.get(f"{name} | {device}", {})):
            continue
        cells = [
            f"{success(best(row[column])):.3f}" if column in row else "-" for column in columns
        ]
        spread = max(standard_error(best(points)) for points in row.values())
        lines.append([name, device.removeprefix("fake_").title(), *cells, f"{spread:.3f}"])
    return markdown_table(["circuit", "device", *columns, "±"], lines)


def headline_cells(row):
    """Qiskit's best, the best by hand, and ours."""
    sides = (
        [point for column in columns for point in row.get(column, ())]
        for columns in (STOCK, BY_HAND, OURS)
    )
    return [f"{success(best(points)):.0%}" if points else "-" for points in sides]


def headline_table(rows):
    lines = [
        [title, *(c for device in DEVICES[:2] for c in headline_cells(rows[f"{name} | {device}"]))]
        for name, title in TITLES.items()
    ]
    sides = ["by hand", "**ours**"]
    return markdown_table(["circuit", "Pittsburgh: Qiskit", *sides, "Fez: Qiskit", *sides], lines)


def wide_table():
    """Modelled only, since these are too wide to simulate."""
    backend, lines = load_backend(DEVICES[0]), []
    cases = {"Trotter-60": trotter(60), "sparse QAOA-30": qaoa(30), "QFT-20": qft(20)}
    entrants = {name: (case.circuit, recipe_runs(case, backend)) for name, case in cases.items()}
    entrants["LUCJ-52"] = lucj(26, backend)
    for name, (circuit, recipes_isa) in entrants.items():
        columns = compilations(circuit, recipes_isa, backend, load_model(backend))
        lines.append([name, *(f"{min(error for _, error in forms):.2f}" for forms in columns)])
    return markdown_table(["whole error", *COLUMNS], lines)


def lucj(orbitals, backend):
    """The ansatz of IBM's SQD tutorial, and twelve runs of ffsim's own pass manager for it."""
    import ffsim  # only this row needs it

    chain = [(orbital, orbital + 1) for orbital in range(orbitals - 1)]
    pairs = chain, [(orbital, orbital) for orbital in range(0, 20, 4)]
    operator = ffsim.random.random_ucj_op_spin_balanced(
        orbitals, interaction_pairs=pairs, with_final_orbital_rotation=True, seed=0
    )
    circuit = QuantumCircuit(2 * orbitals)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(orbitals, (5, 5)), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    circuit.measure_all()
    runs = []
    for seed in range(12):
        manager, _ = ffsim.qiskit.generate_lucj_pass_manager(
            backend, orbitals, "heavy-hex", pairs, optimization_level=3, seed_transpiler=seed
        )
        runs.append(manager.run(circuit))
    return ffsim.qiskit.PRE_INIT.run(circuit), runs  # Qiskit's columns get ffsim's merging too


def agreement(rows):
    distinct = [[p for p in points_of(row) if p["whole_error"]] for row in rows.values()]
    apart = [
        (success(a) > success(b)) == (a["whole_error"] < b["whole_error"])
        for row in distinct
        for a, b in combinations(row, 2)
        if abs(success(a) - success(b)) > 2 * math.hypot(standard_error(a), standard_error(b))
    ]
    points = [point for row in distinct for point in row]
    simulated = np.array([success(point) for point in points])
    estimate = np.exp([-point["whole_error"] for point in points])
    low, middle, high = np.quantile(estimate - simulated, [0, 0.5, 1])
    print(f"Simulating took {sum(point['cpu_s'] for point in points) / 60:.0f} minutes of CPU")
    return (
        f"The simulator tells {len(apart)} pairs within a row apart by two standard errors, and "
        f"the whole error orders {sum(apart)} of them the same way.\n"
        f"Over all {len(points)} distinct compilations, the rank correlation of estimated and "
        f"simulated success is {spearmanr(estimate, simulated).statistic:.2f}.\n"
        f"Estimate minus simulation runs from {low:+.2f} to {high:+.2f}, "
        f"with a median of {middle:+.2f}.\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fresh", action="store_true", help="simulate every point again")
    is_saved = not parser.parse_args().fresh and DATA.exists()
    rows = json.loads(DATA.read_text()) if is_saved else {}
    rows = {key: row for key, row in rows.items() if key.split(" | ")[0] in CIRCUITS}
    for device in DEVICES:
        for name in CIRCUITS:
            update(rows, name, device)
    replace_marked("../README.md", "headline", headline_table(rows))
    replace_marked("results.md", "success", success_table(rows, COLUMNS))
    replace_marked("results.md", "wide", wide_table())
    dynamic = success_table(rows, (*DYNAMIC_COLUMNS, *FAST_COLUMNS))
    replace_marked("results.md", "dynamic", dynamic)
    replace_marked("results.md", "agreement", agreement(rows))


if __name__ == "__main__":
    main()
