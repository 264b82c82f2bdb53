"""Tune a device, first from the model and then by measuring its noise. Adapt it freely.

python scripts/tune_thresholds.py [BACKEND [STORE]]
"""

import sys

from graphdd_pulse import default_store, load_backend
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result

backend = load_backend(sys.argv[1] if len(sys.argv) > 1 else "fake_manila")
store = sys.argv[2] if len(sys.argv) > 2 else default_store()
qubits = None  # or those that you use, such as [0, 1, 2]

print(f"The model changed {len(tune_from_model(backend, store, qubits=qubits))} thresholds.")

experiment = prepare_experiment(backend, store, qubits=qubits, shots=2000)
if backend.name.startswith("fake_"):
    print("The measurement is simulated.")
    result = experiment.run(NoisySampler(backend, seed=1))  # or any other Sampler
elif input(f"Spend about {experiment.qpu_seconds:.0f} s of QPU time? [y/N] ") == "y":
    submission = experiment.send()
    print(f"Waiting for job {submission.job_id}. If interrupted, run this again to take it up.")
    result = submission.result()
else:
    sys.exit("Nothing was sent.")

for change in tune_from_result(backend, store, result):
    old_us, new_us = change.old_threshold_s * 1e6, change.new_threshold_s * 1e6
    print(f"qubit {change.qubit}: {old_us:.2f} -> {new_us:.2f} µs  {change.note or ''}")
print(f"To use this, compile with embed(circuit, backend, store={str(store)!r}).")
