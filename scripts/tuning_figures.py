"""Regenerate the tables of docs/tuning.md. Everything is simulated or modelled.

python scripts/tuning_figures.py
"""

import math
import tempfile
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from scipy.special import zeta

from calibration_store import Calibration, QubitCalibration, TunedValue
from graphdd_pulse import GraphDDWarning, embed
from graphdd_pulse.backends import load_backend
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.isa import ensure_isa
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.snapshots import snapshot_from_backend
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result

QUBITS = 24
IDLES_S = (10e-6, 20e-6, 40e-6)
SHOTS = 40_000
COMMON_THRESHOLDS_S = (2.5e-6, 3.4e-6, 5e-6, 7e-6, 10e-6, 20e-6)


def spread_qubits(backend):
    """Working qubits from all over the device, no two of them neighbours."""
    figures = snapshot_from_backend(backend).qubits
    colours = nx.bipartite.color(nx.Graph(list(backend.coupling_map)))
    working = [q for q, own in figures.items() if colours[q] and own.t2_s and own.x_error < 1]
    return [working[place * len(working) // QUBITS] for place in range(QUBITS)]


def plant(backend, qubits, rng):
    """The truth: dephasing and pulse faults of 1/2 to 4 times the snapshot's, and a detuning."""
    snapshot = snapshot_from_backend(backend)
    figures, detunings_hz = dict(snapshot.qubits), {}
    for qubit in qubits:
        own = figures[qubit]
        rate = dephasing_rate(own) * 2 ** rng.uniform(-1, 2)
        t2_s = 1 / (rate + 1 / (2 * own.t1_s))
        x_error = own.x_error * 2 ** rng.uniform(-1, 2) + t1_share(backend, qubit, own)
        figures[qubit] = QubitCalibration(own.t1_s, t2_s, x_error)
        detunings_hz[qubit] = TunedValue(rng.normal(0, 30e3), "manual", datetime.now(UTC))
    return Calibration(replace(snapshot, qubits=figures), {}, detunings_hz)


def dephasing_rate(figures):
    return max(1 / figures.t2_s - 1 / (2 * figures.t1_s), 0.1 / figures.t2_s)


def t1_share(backend, qubit, figures):
    """The part of the X error that is decay, which goes on with or without the pulse."""
    return backend.target["x"][qubit,].duration / (3 * figures.t1_s)


def planted_spacing_s(backend, truth, qubit):
    """Where the pulses of a long train cost as much as the 1/f noise left, in closed form."""
    own = truth.snapshot.qubits[qubit]
    fault = 1.5 * (own.x_error - t1_share(backend, qubit, own))
    train = 7 * zeta(3) / math.pi**2 * 2 * dephasing_rate(own) ** 2 / math.log(2)
    return math.sqrt(4 * fault / train)


def waiting(backend, qubits, idle_s, turn):
    circuit = QuantumCircuit(backend.num_qubits, len(qubits))
    circuit.sx(qubits)
    circuit.rz(turn, qubits)
    circuit.delay(round(idle_s / backend.dt / 16) * 16, qubits)
    circuit.rz(-turn, qubits)
    circuit.sx(qubits)
    circuit.measure(qubits, range(len(qubits)))
    return circuit


def idle_error(backend, truth, qubits, idles_s=IDLES_S, **options):
    """The mean share of wrong bits. Every call has the same seed, so shot noise mostly cancels."""
    bare = [waiting(backend, qubits, idle_s, math.pi / 4) for idle_s in idles_s]
    if options:
        bare = [result.circuit for result in embed(bare, backend, method="exact", **options)]
    results = NoisySampler(backend, calibration=truth, seed=1).run(bare, shots=SHOTS).result()
    return 1 - np.mean([result.data.c.to_bool_array().mean() for result in results])


def measure_and_compare(name, folder):
    backend = load_backend(name)
    qubits = spread_qubits(backend)
    truth = plant(backend, qubits, np.random.default_rng(0))
    modelled, measured = folder / f"{name}-model.db", folder / f"{name}-measured.db"
    tune_from_model(backend, modelled)
    tune_from_model(backend, measured)
    experiment = prepare_experiment(backend, measured, qubits=qubits)
    result = experiment.run(NoisySampler(backend, calibration=truth, seed=0))
    changes = tune_from_result(backend, measured, result)

    planted_s = {qubit: planted_spacing_s(backend, truth, qubit) for qubit in qubits}
    decided = [change for change in changes if change.spacing_s]
    steps = [abs(math.log2(change.spacing_s / planted_s[change.qubit])) for change in decided]
    guessed = tune_from_model(backend, modelled, qubits=qubits, list_unchanged=True)
    guesses = [abs(math.log2(one.spacing_s / planted_s[one.qubit])) for one in guessed]
    misses_khz = [
        abs(change.detuning_hz - truth.detunings_hz[change.qubit].value) / 1e3
        for change in changes
        if change.detuning_hz is not None
    ]
    found = (
        f"| {name} | {len(decided)} of {QUBITS} | {np.median(steps):.2f}, {max(steps):.2f} "
        f"| {np.median(guesses):.2f}, {max(guesses):.2f} "
        f"| {len(misses_khz)} of {QUBITS} | {np.median(misses_khz):.1f}, {max(misses_khz):.1f} |"
    )

    rows = []
    for noise, true in (("as in the snapshot", None), ("planted", truth)):
        floor = idle_error(backend, true, qubits, idles_s=(0,) * len(IDLES_S))
        common, common_s = min(
            (idle_error(backend, true, qubits, max_idle=threshold_s), threshold_s)
            for threshold_s in COMMON_THRESHOLDS_S
        )
        errors = [idle_error(backend, true, qubits, store=modelled)]
        errors += [idle_error(backend, true, qubits, store=measured)] if true else []
        never = idle_error(backend, true, qubits, max_idle=math.inf)
        default = idle_error(backend, true, qubits, store=None)
        rows.append(
            f"| {name} | {noise} | {never - floor:.2%} | {default - floor:.2%} "
            f"| {common - floor:.2%} ({common_s * 1e6:g} µs) | "
            + " | ".join([*(f"{error - floor:.2%}" for error in errors), "-"][:2])
            + " |"
        )
    return found, rows


def effect_on_circuits(name, folder):
    backend, store = load_backend(name), folder / f"{name}-circuits.db"
    tune_from_model(backend, store)
    examples = bernstein_vazirani(10), bernstein_vazirani(30), one_hot_qft(6), one_hot_qft(14)
    circuits = [ensure_isa(circuit, backend) for circuit, _ in examples]
    for method in ("exact", "calibrated"):
        before, after = (embed(circuits, backend, method=method, store=s) for s in (None, store))
        cells = (
            f"{old.report.predicted_error:.3g} → {new.report.predicted_error:.3g}"
            for old, new in zip(before, after, strict=True)
        )
        yield f"| {name} | {method} | {' | '.join(cells)} |"


def print_table(headers, rows):
    print(f"| {' | '.join(headers)} |", "|---" * len(headers) + "|", *rows, "", sep="\n")


def main():
    warnings.simplefilter("ignore", GraphDDWarning)
    names = ("fake_brisbane", "fake_fez")
    with tempfile.TemporaryDirectory() as folder:
        found, errors = zip(*(measure_and_compare(n, Path(folder)) for n in names), strict=True)
        headers = ["device", "spacings decided", "miss (steps)", "the model's miss (steps)"]
        print_table([*headers, "detunings decided", "miss (kHz)"], found)
        headers = ["device", "true noise", "never split", "default", "best single threshold"]
        print_table([*headers, "from the model", "measured"], [r for rows in errors for r in rows])
        rows = [row for name in names for row in effect_on_circuits(name, Path(folder))]
        print_table(["device", "method", "BV-10", "BV-30", "QFT-6", "QFT-14"], rows)


if __name__ == "__main__":
    main()
