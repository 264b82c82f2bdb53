"""The algorithm, on integers. Nothing here knows of Qiskit or of the store."""
