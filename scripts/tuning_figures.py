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
from graphdd_pulse.compiler.transpiling import ensure_isa
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result

QUBITS = 24
IDLES_S = (9e-6, 19e-6, 41e-6)
SHOTS = 30_000
COMMON_THRESHOLDS_S = (1.8e-6, 2.5e-6, 3.5e-6, 5e-6, 7e-6, 10e-6)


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
    drift = 2 * dephasing_rate(own) / own.t2_s / math.log(2)  # with T1, an echo is 1/e at T2
    return math.sqrt(4 * fault / (7 * zeta(3) / math.pi**2 * drift))


def waiting(backend, qubits, idle_s, before):
    """Ideally all ones. One sx before the idle holds a superposition in it, and two hold |1>."""
    circuit = QuantumCircuit(backend.num_qubits, len(qubits))
    for _ in range(before):
        circuit.sx(qubits)
    circuit.delay(round(idle_s / backend.dt / 16) * 16, qubits)
    for _ in range(2 - before):
        circuit.sx(qubits)
    circuit.measure(qubits, range(len(qubits)))
    return circuit


def idle_error(backend, truth, qubits, **options):
    """The infidelity over the Bloch sphere: two parts the equator's and one part the pole's."""
    circuits = [waiting(backend, qubits, idle_s, before) for idle_s in IDLES_S for before in (1, 2)]
    embedded = [result.circuit for result in embed(circuits, backend, method="exact", **options)]
    results = NoisySampler(backend, calibration=truth, seed=1).run(embedded, shots=SHOTS).result()
    shares = [result.data.c.to_bool_array().mean() for result in results]
    return 1 - np.average(shares, weights=[2, 1] * len(IDLES_S))


def with_only_t1(calibration):
    figures = {
        qubit: QubitCalibration(own.t1_s, own.t1_s and 2 * own.t1_s, 1e-12)
        for qubit, own in calibration.snapshot.qubits.items()
    }
    return Calibration(replace(calibration.snapshot, qubits=figures))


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
    floor = idle_error(backend, with_only_t1(truth), qubits, max_idle=math.inf)
    for noise, true in (("as in the snapshot", None), ("planted", truth)):

        def cell(true=true, **options):
            return 100 * (idle_error(backend, true, qubits, **options) - floor)

        common, common_s = min((cell(max_idle=one_s), one_s) for one_s in COMMON_THRESHOLDS_S)
        rows.append(
            f"| {name} | {noise} | {cell(max_idle=math.inf):.2f} "
            f"| {common:.2f} ({common_s * 1e6:g} µs) | {cell():.2f} | {cell(store=modelled):.2f} "
            f"| {f'{cell(store=measured):.2f}' if true else '-'} | {100 * floor:.1f} |"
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
        headers = ["device", "true noise", "never split", "best single threshold", "default"]
        headers += ["from the model", "measured", "T1 and readout"]
        print_table(headers, [row for rows in errors for row in rows])
        rows = [row for name in names for row in effect_on_circuits(name, Path(folder))]
        print_table(["device", "method", "BV-10", "BV-30", "QFT-6", "QFT-14"], rows)


if __name__ == "__main__":
    main()
