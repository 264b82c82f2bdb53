"""Regenerate the table of docs/tuning.md. Everything is simulated or modelled.

python scripts/figures/tuning_figures.py
"""

import tempfile
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import networkx as nx
import numpy as np
from doc_tables import markdown_table, replace_marked
from qiskit import transpile

from calibration_store import Calibration, QubitCalibration, TunedValue
from graphdd_pulse import GraphDDWarning, embed, load_backend, snapshot_from_backend
from graphdd_pulse.compiler.embed import embed_in
from graphdd_pulse.compiler.model.device_model import load_model, make_model
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result

QUBITS = 10


def plant(backend, rng):
    """A calibration and options whose noise is far from the snapshot's and from the defaults."""
    snapshot, count = snapshot_from_backend(backend), backend.num_qubits

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    qubits = dict(snapshot.qubits)
    for qubit, reported in snapshot.qubits.items():
        if reported.t2_s and reported.x_error < 1:
            rate = max(1 / reported.t2_s - 0.5 / reported.t1_s, 0.1 / reported.t2_s) * spread(
                0.5, 4
            )
            x_error = min(reported.x_error * spread(0.5, 8), 0.02)
            qubits[qubit] = QubitCalibration(
                reported.t1_s, 1 / (rate + 0.5 / reported.t1_s), x_error
            )
    typical_hz = np.median(np.abs([*snapshot.zz_hz.values()] or [10e3]))
    edges = sorted({tuple(sorted(edge)) for edge in backend.coupling_map})
    zz_hz = {edge: typical_hz * spread(0.25, 4) for edge in edges}
    detunings_hz = {
        qubit: TunedValue(rng.choice([-1, 1]) * spread(1e3, 100e3), "manual", datetime.now(UTC))
        for qubit in range(count)
    }
    options = {
        "drift_share": rng.choice([0.02, 0.5, 0.95], count).tolist(),
        "angle_error_rad": [spread(0.002, 0.06) for _ in range(count)],
        "axis_error_rad": [spread(0.002, 0.06) for _ in range(count)],
    }
    return Calibration(replace(snapshot, qubits=qubits, zz_hz=zz_hz), {}, detunings_hz), options


def measure(backend, store, qubits, seed):
    """Tune a simulated device with planted noise, and return the model of that noise."""
    truth, options = plant(backend, np.random.default_rng(seed))
    experiment = prepare_experiment(backend, store, qubits=qubits)
    sampler = NoisySampler(backend, calibration=truth, seed=seed, **options)
    tune_from_result(backend, store, experiment.run(sampler))
    return make_model(backend, truth, **options)


def error_ratios(true_model, model, circuits):
    """The error of each circuit compiled with `model`, over that with the truth; both judged so."""

    def error(circuit, believed):
        output = embed_in(believed, circuit).circuit
        return headline(true_model, circuit, output)["predicted_error"]

    return [error(circuit, model) / error(circuit, true_model) for circuit in circuits]


def circuits_on(backend, qubits, examples):
    """Routed within these qubits."""
    edges = [list(edge) for edge in backend.coupling_map if set(qubits).issuperset(edge)]
    within = nx.Graph(edges)
    circuits = []
    for example, _ in examples:
        layout = [*nx.bfs_tree(within, qubits[0])][: example.num_qubits]
        links = [[layout.index(a), layout.index(b)] for a, b in within.subgraph(layout).edges]
        both_ways = links + [link[::-1] for link in links]
        routed = transpile(
            example, coupling_map=both_ways, basis_gates=["u", "cx"], seed_transpiler=1
        )
        circuits.append(transpile(routed, backend, initial_layout=layout, routing_method="none"))
    return circuits


def patch_of(backend):
    """Connected qubits whose gates all work."""
    gate = next(name for name in ("cz", "ecr", "cx") if name in backend.target)
    graph = nx.Graph(
        [edge for edge, properties in backend.target[gate].items() if properties.error < 1]
    )
    return [*nx.bfs_tree(graph, sorted(graph)[len(graph) // 2])][:QUBITS]


def main(folder):
    examples = bernstein_vazirani(QUBITS - 1), one_hot_qft(5), one_hot_qft(8)
    rows = []
    for name in ("fake_brisbane", "fake_fez", "fake_berlin"):
        backend = load_backend(name)
        qubits, store = patch_of(backend), folder / f"{name}.db"
        circuits = circuits_on(backend, qubits, examples)
        cost_s = round(prepare_experiment(backend, store).qpu_seconds)

        tune_from_model(backend, store)
        before, after = (embed(circuits, backend, method="exact", store=s) for s in (None, store))
        pairs = zip(before, after, strict=True)
        derived = [new.report.predicted_error / old.report.predicted_error for old, new in pairs]

        true_model = measure(backend, store, qubits, seed=0)
        untuned, tuned = (
            error_ratios(true_model, load_model(backend, store=s), circuits) for s in (None, store)
        )
        spans = (f"{min(ratios):.2f} to {max(ratios):.2f}" for ratios in (untuned, tuned, derived))
        rows.append([name.removeprefix("fake_").title(), cost_s, *spans])
    headers = [
        "device",
        "QPU time (s)",
        "error untuned (× best)",
        "error after measuring (× best)",
        "error of `exact` after free tuning (× untuned)",
    ]
    replace_marked("tuning.md", "tuning", markdown_table(headers, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", GraphDDWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
