"""Set the noisy simulator against figures measured on hardware, for docs/simulation.md.

Cusco: Shirizly, Misguich and Landa, PRL 132, 010601. Medians of their Ramsey fits.
Fez: Heuremen LLC, "A Readout Is Not an Idle", Zenodo 10.5281/zenodo.23169755, CC BY 4.0.
"""

import math
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from calibration_store import Calibration, QubitCalibration, TunedValue
from graphdd_pulse import load_backend
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.simulation import NoisySampler

CUSCO_T1_S, CUSCO_T2_S, CUSCO_RATIOS = 138e-6, 89e-6, "0.75 to 0.81"
FEZ_STEP_S, FEZ_DETUNING_HZ = 1.66e-6, 24e3
FEZ_GAINS = {2: 0.019, 4: 0.011, 8: -0.017, 16: -0.022}  # by the number of steps
PERFECT_PULSES = {"angle_error_rad": 0, "axis_error_rad": 0}
FEZ_NOISES = {
    "all 1/f, no coherent error": {"drift_share": 1, **PERFECT_PULSES},
    "the defaults": {},
    "1/f share 0.05": {"drift_share": 0.05},
    "all white": {"drift_share": 0},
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
    return np.hypot(*(1 - 2 * own.data.c.to_bool_array("little").mean(0) for own in results))


def print_cusco(backend):
    """Any device will do, as its T1 and T2 are replaced and its readout is divided out."""
    snapshot = snapshot_from_backend(backend)
    qubits = {**snapshot.qubits, 0: QubitCalibration(CUSCO_T1_S, CUSCO_T2_S)}
    truth, ratios = Calibration(replace(snapshot, qubits=qubits)), np.linspace(0, 1.1, 23)
    print(f"| 1/f share | T2*/T2 |\n|---|--:|\n| measured | {CUSCO_RATIOS} |")
    for share in (0, 0.05, 0.2, 1):
        sampler = NoisySampler(backend, calibration=truth, detuning_hz=0, drift_share=share, seed=0)
        left = [coherences(sampler, backend, [0], r * CUSCO_T2_S, 1, 0, 200_000)[0] for r in ratios]
        falling = np.minimum.accumulate(left) / left[0]
        print(f"| {share} | {np.interp(-1 / math.e, -falling, ratios):.2f} |")


def print_fez(backend):
    snapshot, qubits = snapshot_from_backend(backend), list(range(backend.num_qubits))
    drawn_hz = np.random.default_rng(0).normal(0, FEZ_DETUNING_HZ, len(qubits)).tolist()
    fixed = {q: TunedValue(hz, "manual", "2026-01-01T00:00:00Z") for q, hz in enumerate(drawn_hz)}
    truth = Calibration(snapshot, detunings_hz=fixed)
    print("\n| noise", *(f"{steps * FEZ_STEP_S * 1e6:.0f} µs" for steps in FEZ_GAINS), sep=" | ")
    print("| measured", *(f"{gain:+.3f}" for gain in FEZ_GAINS.values()), sep=" | ")
    for name, noise in FEZ_NOISES.items():
        sampler, gains = NoisySampler(backend, calibration=truth, zz_hz=0, seed=0, **noise), []
        for steps in FEZ_GAINS:
            on, off = (
                coherences(sampler, backend, qubits, FEZ_STEP_S, steps, pulses, 2000)
                for pulses in (2, 0)
            )
            gains.append(np.median(on - off))
        print(f"| {name}", *(f"{gain:+.3f}" for gain in gains), sep=" | ")


if __name__ == "__main__":
    fez = load_backend("fake_fez")
    print_cusco(fez)
    print_fez(fez)
