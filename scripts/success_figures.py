"""Simulate `compile_circuit` beside the best that Qiskit alone gives.

    python scripts/success_figures.py            # simulate what has changed, and write the tables
    python scripts/success_figures.py --fresh    # simulate all, as after a change in the simulator

Each row is saved as it ends, so a run can be interrupted.
"""

import argparse
import json
import math
import time
import zlib
from functools import partial
from itertools import combinations

import numpy as np
from doc_tables import DOCS, markdown_table, replace_marked
from qiskit import transpile
from scipy.stats import spearmanr
from success_circuits import measured_qft, repetition_memory

from graphdd_pulse import compile_circuit, load_backend
from graphdd_pulse.compiler.baselines import BASELINES, without_dd
from graphdd_pulse.compiler.compile_circuit import DEFAULT_CANDIDATES, choose_circuit
from graphdd_pulse.compiler.device_model import load_model
from graphdd_pulse.compiler.embed import embed_quietly
from graphdd_pulse.compiler.prediction import headline
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.paths import write_atomically
from graphdd_pulse.schedule.reading import read_program
from graphdd_pulse.schedule.scheduling import schedule_program
from graphdd_pulse.schedule.standard_dd import standard_pulses
from graphdd_pulse.schedule.writing import write_circuit
from graphdd_pulse.simulation.comparison import noise_of, simulated_score
from graphdd_pulse.simulation.experiment import Experiment

DATA = DOCS / "data" / "success.json"
DEVICES = ("fake_pittsburgh", "fake_fez", "fake_berlin")
CIRCUITS = {
    "BV-20": (partial(bernstein_vazirani, 20), 4_000),
    "QFT-12": (partial(one_hot_qft, 12), 1_000),
    "memory": (partial(repetition_memory, 5, 3), 4_000),
    "measured QFT-8": (partial(measured_qft, 8), 4_000),
}
TITLES = {
    "BV-20": "Bernstein-Vazirani, 20 qubits",
    "QFT-12": "Fourier transform, 12 qubits",
    "memory": "Repetition-code memory, 9 qubits",
    "measured QFT-8": "Fourier transform with mid-circuit measurement, 8 qubits",
}
BATCH_SHOTS = 500  # each has its own seed, so that raising the shots keeps what is done
COLUMNS = ("Qiskit", "Qiskit, 12 seeds", "+ search", "+ pulses", "+ measure early")


def with_qiskit_dd(isa, model):
    """With no DD, and with the DD that has the least whole error: each circuit and that error."""
    device = model.device
    if isa.has_control_flow_op():  # Qiskit's passes refuse it, so place standard DD for them
        schedule = schedule_program(read_program(isa, device), device)
        grid = model.pulse_lengths_dt, device.pulse_alignment_dt
        pulses = [standard_pulses(section, *grid) for section in schedule.timed]
        forms = [without_dd(isa, device.target), write_circuit(schedule, device, pulses).circuit]
    else:
        forms = [add_dd(isa, device.target) for add_dd in BASELINES.values()]
    bare, *decoupled = ((form, headline(model, isa, form)["whole_error"]) for form in forms)
    return [bare, min(decoupled, key=lambda pair: pair[1])]


def compilations(circuit, backend, model):
    """For each of COLUMNS, the circuits of which the best counts, with their whole errors."""
    seeded = [
        transpile(circuit, backend, optimization_level=3, seed_transpiler=seed)
        for seed in range(DEFAULT_CANDIDATES)
    ]

    def reported_error(isa):
        causes = embed_quietly(model, isa).report.whole_error_by_cause
        return causes["gates"] + causes["readout"]

    ours = choose_circuit(circuit, model, None, 0)[1]
    for isa in (seeded[0], min(seeded, key=reported_error), ours):
        yield with_qiskit_dd(isa, model)
    for early in (False, True):
        result = compile_circuit(circuit, backend, measure_early=early)
        yield [(result.circuit, result.report.whole_error)]


def digest_of(circuit, model):
    steps = [
        (step.name, [circuit.find_bit(qubit).index for qubit in step.qubits], step.params)
        for step in circuit.data
        if not step.is_control_flow()
    ]
    return zlib.crc32(np.concatenate(model.figures).tobytes() + repr(steps).encode())


def with_more_shots(point, experiment, answer):
    began_s, rng = time.process_time(), np.random.default_rng([point["digest"], point["shots"]])
    share = simulated_score(experiment, answer, BATCH_SHOTS, rng).success_probability
    return point | {
        "right": point["right"] + round(share * BATCH_SHOTS),
        "shots": point["shots"] + BATCH_SHOTS,
        "cpu_s": round(point["cpu_s"] + time.process_time() - began_s, 1),
    }


def update(rows, name, device):
    """Equal circuits share one simulation."""
    (circuit, answer), shots = CIRCUITS[name][0](), CIRCUITS[name][1]
    backend = load_backend(device)
    if circuit.has_control_flow_op() and "if_else" not in backend.target:
        return
    model, key = load_model(backend), f"{name} | {device}"
    known = {point["digest"]: point for point in points_of(rows.get(key, {}))}
    row = rows[key] = {}
    for column, forms in zip(COLUMNS, compilations(circuit, backend, model), strict=True):
        for form, error in forms:
            digest, experiment = digest_of(form, model), Experiment(form, noise_of(model))
            point = known.get(digest, {"digest": digest, "right": 0, "shots": 0, "cpu_s": 0})
            while point["shots"] < shots:
                point = with_more_shots(point, experiment, answer)
            known[digest] = point | {"whole_error": round(error, 6)}
            row.setdefault(column, []).append(known[digest])
    print(key, *(f"{success(best(row[column])):.3f}" for column in COLUMNS), flush=True)
    write_atomically(DATA, (json.dumps(rows, indent=1) + "\n").encode())


def points_of(row):
    return list({point["digest"]: point for points in row.values() for point in points}.values())


def best(points):
    return max(points, key=success)


def success(point):
    return point["right"] / point["shots"]


def standard_error(point):
    return math.sqrt(success(point) * (1 - success(point)) / point["shots"])


def success_table(rows):
    lines = []
    for key, row in rows.items():
        name, device = key.split(" | ")
        cells = [f"{success(best(row[column])):.3f}" for column in COLUMNS]
        spread = max(standard_error(best(points)) for points in row.values())
        lines.append([name, device.removeprefix("fake_").title(), *cells, f"{spread:.3f}"])
    return markdown_table(["circuit", "device", *COLUMNS, "±"], lines)


def headline_table(rows):
    names = {"Qiskit": "Qiskit", "Qiskit, 12 seeds": "Qiskit, best of 12 seeds"}
    names |= {"+ pulses": "**graphdd-pulse**", "+ measure early": "measuring early too"}
    lines = []
    for circuit in CIRCUITS:
        row = rows[f"{circuit} | {DEVICES[0]}"]
        points = (best(row[column]) for column in names)
        cells = (f"{success(own):.1%} ± {100 * standard_error(own):.1f}" for own in points)
        lines.append([TITLES[circuit], *cells])
    return markdown_table(["circuit", *names.values()], lines)


def agreement(rows):
    distinct = [points_of(row) for row in rows.values()]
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
    for name in CIRCUITS:
        for device in DEVICES:
            update(rows, name, device)
    replace_marked("../README.md", "headline", headline_table(rows))
    replace_marked("results.md", "success", success_table(rows))
    replace_marked("results.md", "agreement", agreement(rows))


if __name__ == "__main__":
    main()
