"""Simulation with the noise that DD acts on. docs/simulation.md states the model.

A circuit goes through four steps:

1. `noise/clock.py` gives each instruction its time.
2. `experiment.py` splits the qubits into groups that nothing joins.
3. `noise/tracing.py` writes out each group's gates and noise as a list of *events*.
4. For each batch of shots, `noise/realisations.py` draws the random noise, and `few_qubits.py` or
   `aer_runs.py` runs what results.

The simulator shares two things with the compiler's error model: the clock that times a circuit, and
the noise figures, including those that stand in for missing ones. So it cannot show a fault in
those. It works out the effect of the noise by itself.
"""

from graphdd_pulse.simulation.estimator import NoisyEstimator
from graphdd_pulse.simulation.sampler import NoisySampler

__all__ = ["NoisyEstimator", "NoisySampler"]
