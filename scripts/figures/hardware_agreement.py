"""Set the noisy simulator against figures measured on hardware, for docs/simulation.md.

Cusco: Shirizly, Misguich and Landa, PRL 132, 010601. Medians of their Ramsey fits.
Fez: Heuremen LLC, "A Readout Is Not an Idle", Zenodo 10.5281/zenodo.23169755, CC BY 4.0.
Aachen: IBM and Quantum Elements, the tutorial "QFT with dynamic circuits" for Orbit, CC BY-SA 4.0.
Kingston: github.com/digonto10602/su2qc-skqd, reports/H0_ddrep_ibm_kingston.md, MIT.
"""

import math
from dataclasses import replace

import numpy as np
from doc_tables import markdown_table, replace_marked
from qiskit import QuantumCircuit, transpile
from success_circuits import measured_qft

from calibration_store import Calibration, QubitCalibration, TunedValue
from graphdd_pulse import embed, load_backend
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.simulation import NoisySampler

CUSCO_T1_S, CUSCO_T2_S, CUSCO_RATIOS = 138e-6, 89e-6, "0.75 to 0.81"
FEZ_STEP_S, FEZ_DETUNING_HZ = 1.66e-6, 24e3
FEZ_GAINS = {2: 0.019, 4: 0.011, 8: -0.017, 16: -0.022}  # by the number of steps
FEZ_INTERVALS = ["+0.016 to +0.024", "-0.003 to +0.019", "-0.038 to -0.002", "-0.081 to +0.014"]
FEZ_NOISES = {
    "defaults": {},
    "1/f share 0.05": {"drift_share": 0.05},
    "all white": {"drift_share": 0},
}
AACHEN_QUBITS = [0, 20, 25, 27, 33, 59, 74, 80, 95, 144]
# By width, the measured success with no DD, and with Orbit's DD and readout mitigation.
AACHEN_SUCCESS = {3: (0.970, 0.966), 5: (0.658, 0.888), 7: (0.226, 0.833), 10: (0.034, 0.700)}
AACHEN_INPUTS, AACHEN_SHOTS = 8, 100
KINGSTON_QUBITS = [59, 71, 72, 73, 74, 75, 79, 91, 92, 93, 94, 95]
# By train, the chance of reading 1 on those qubits: the median, the lowest and the highest.
KINGSTON_ONES = {
    ("XX", 8): (0.007, 0.000, 0.014),
    ("XX", 32): (0.068, 0.028, 0.092),
    ("XX", 128): (0.923, 0.757, 0.976),
    ("XpXm", 128): (0.046, 0.025, 0.137),
}


def coherences(sampler, backend, qubits, step_s, steps, pulses, shots):
    """Each qubit's |<X> + i<Y>| after these steps from |+>, each with this many X pulses."""
    circuits, x_dt = [], round(backend.target["x"][0,].duration / backend.dt)
    for angle in (0, math.pi / 2):
        circuit = QuantumCircuit(backend.num_qubits, len(qubits))
        circuit.sx(qubits)
        circuit.rz(math.pi / 2, qubits)
        for _ in range(steps * pulses):
            half_dt = round((step_s / pulses / backend.dt - x_dt) / 2)
            circuit.delay(half_dt, qubits)
            circuit.x(qubits)
            circuit.delay(half_dt, qubits)
        if not pulses:
            circuit.delay(round(steps * step_s / backend.dt), qubits)
        circuit.rz(angle, qubits)
        circuit.sx(qubits)
        circuit.measure(qubits, circuit.clbits)
        circuits.append(circuit)
    results = sampler.run(circuits, shots=shots).result()
    return np.hypot(*(1 - 2 * result.data.c.to_bool_array("little").mean(0) for result in results))


def cusco_table(backend):
    """Any device will do, as its T1 and T2 are replaced and its readout is divided out."""
    snapshot = snapshot_from_backend(backend)
    qubits = {**snapshot.qubits, 0: QubitCalibration(CUSCO_T1_S, CUSCO_T2_S)}
    truth, ratios = Calibration(replace(snapshot, qubits=qubits)), np.linspace(0, 1.1, 23)
    cells, shares = [], (0.05, 0.2, 1)
    for share in shares:
        sampler = NoisySampler(backend, calibration=truth, detuning_hz=0, drift_share=share, seed=0)
        left = [coherences(sampler, backend, [0], r * CUSCO_T2_S, 1, 0, 200_000)[0] for r in ratios]
        falling = np.minimum.accumulate(left) / left[0]
        cells.append(f"{np.interp(-1 / math.e, -falling, ratios):.2f}")
    headers = ["", "measured", *(f"simulated, 1/f share {share}" for share in shares)]
    return markdown_table(headers, [["median T2*/T2", CUSCO_RATIOS, *cells]])


def fez_table(backend):
    snapshot, qubits = snapshot_from_backend(backend), list(range(backend.num_qubits))
    drawn_hz = np.random.default_rng(0).normal(0, FEZ_DETUNING_HZ, len(qubits)).tolist()
    fixed = {q: TunedValue(hz, "manual", "2026-01-01T00:00:00Z") for q, hz in enumerate(drawn_hz)}
    truth = Calibration(snapshot, detunings_hz=fixed)
    rows = [["measured", *(f"{gain:+.3f}" for gain in FEZ_GAINS.values())]]
    rows.append(["its confidence interval", *FEZ_INTERVALS])
    for name, noise in FEZ_NOISES.items():
        sampler, gains = NoisySampler(backend, calibration=truth, zz_hz=0, seed=0, **noise), []
        for steps in FEZ_GAINS:
            on, off = (
                coherences(sampler, backend, qubits, FEZ_STEP_S, steps, pulses, 2000)
                for pulses in (2, 0)
            )
            gains.append(np.median(on - off))
        rows.append([f"simulated, {name}", *(f"{gain:+.3f}" for gain in gains)])
    return markdown_table(["", *(f"{n * FEZ_STEP_S * 1e6:.0f} µs" for n in FEZ_GAINS)], rows)


def aachen_table(backend):
    sampler, rng, rows = NoisySampler(backend, seed=0), np.random.default_rng(0), []
    for width, measured in AACHEN_SUCCESS.items():
        right = np.zeros(2)
        for value in rng.integers(2**width, size=AACHEN_INPUTS):
            circuit, answer = measured_qft(width, f"{value:0{width}b}")
            isa = transpile(circuit, backend, initial_layout=AACHEN_QUBITS[:width])
            results = sampler.run([isa, embed(isa, backend).circuit], shots=AACHEN_SHOTS).result()
            right += [result.data.c.get_counts().get(answer, 0) for result in results]
        pairs = zip(measured, right / (AACHEN_INPUTS * AACHEN_SHOTS), strict=True)
        rows.append([width, *(f"{share:.2f}" for pair in pairs for share in pair)])
    headers = ["no DD, measured", "no DD, simulated", "Orbit, measured", "ours, simulated"]
    return markdown_table(["qubits", *headers], rows)


def ones_after_train(backend, sequence, pulses):
    """The median chance of 1 after pulses back to back, with the readout error taken out."""
    circuit, qubits = QuantumCircuit(backend.num_qubits, len(KINGSTON_QUBITS)), KINGSTON_QUBITS
    for _ in range(pulses):
        circuit.x(qubits)
        if sequence == "XpXm":
            circuit.rz(math.pi, qubits)
    circuit.measure(qubits, circuit.clbits)
    (result,) = NoisySampler(backend, seed=0).run([circuit], shots=6000).result()
    misread = np.array([backend.target["measure"][qubit,].error for qubit in qubits])
    read = result.data.c.to_bool_array("little").mean(0)
    return np.median((read - misread) / (1 - 2 * misread))


def kingston_table(backend):
    rows = [
        [
            f"{pulses} pulses, {sequence}",
            f"{median:.3f}",
            f"{lowest:.3f} to {highest:.3f}",
            f"{ones_after_train(backend, sequence, pulses):.3f}",
        ]
        for (sequence, pulses), (median, lowest, highest) in KINGSTON_ONES.items()
    ]
    return markdown_table(["train", "measured, median", "its range", "simulated, median"], rows)


if __name__ == "__main__":
    replace_marked("simulation.md", "kingston", kingston_table(load_backend("fake_kingston")))
    fez = load_backend("fake_fez")
    replace_marked("simulation.md", "aachen", aachen_table(load_backend("fake_aachen")))
    replace_marked("simulation.md", "cusco", cusco_table(fez))
    replace_marked("simulation.md", "fez", fez_table(fez))
