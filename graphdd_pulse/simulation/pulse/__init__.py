"""Pulse-level simulation with qiskit-dynamics. It needs the extra `dynamics`."""

from graphdd_pulse.simulation.pulse.comparison import PulseComparison, simulate_pulses

__all__ = ["PulseComparison", "simulate_pulses"]
