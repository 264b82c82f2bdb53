"""Simulation with the noise that DD acts on. docs/simulation.md states the model."""

from graphdd_pulse.simulation.estimator import NoisyEstimator
from graphdd_pulse.simulation.sampler import NoisySampler

__all__ = ["NoisyEstimator", "NoisySampler"]
