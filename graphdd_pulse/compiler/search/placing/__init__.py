"""Estimate what a routed circuit costs on given qubits, and find the best qubits for it."""
