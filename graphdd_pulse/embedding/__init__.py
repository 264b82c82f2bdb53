"""Where to put the pulses: the algorithms and the error model, with no Qiskit and no store.

Start with `problem.py`, which defines the terms. `splitting.py` and `graph.py` turn a problem into
a graph, and `exact/` or `calibrated/` places the pulses on it. All times are in dt.
"""
