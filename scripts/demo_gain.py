"""Simulate one circuit as Qiskit alone compiles it, and as graphdd-pulse does."""

from qiskit import transpile
from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from graphdd_pulse import compile_circuit, load_backend
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.scoring import score
from graphdd_pulse.simulation import NoisySampler

SHOTS = 1500

backend = load_backend("fake_pittsburgh")
circuit, answer = bernstein_vazirani(20)
standard_dd = PassManager(
    [
        ALAPScheduleAnalysis(target=backend.target),
        PadDynamicalDecoupling(dd_sequence=[XGate(), XGate()], target=backend.target),
    ]
)
level_3 = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
compilations = {
    "Qiskit, level 3 with standard DD": standard_dd.run(level_3),
    "graphdd-pulse": compile_circuit(circuit, backend).circuit,
    "graphdd-pulse, measuring early": compile_circuit(circuit, backend, measure_early=True).circuit,
}

print(f"How often {circuit.name} gives the right answer on {backend.name}, simulated:")
for name, compiled in compilations.items():
    (result,) = NoisySampler(backend, seed=0).run([compiled], shots=SHOTS).result()
    scored = score(result.join_data().get_counts(), answer)
    print(f"  {name:34}{scored.success_probability:.1%} ± {scored.success_probability_error:.1%}")
