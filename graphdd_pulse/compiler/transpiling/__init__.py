"""Qiskit's transpiler, and warnings about what it does to a circuit."""
