"""The OpenQASM 3 reader.

`syntax.py` parses the text, and `reader.py` interprets it statement by statement. Whatever can be
known *while reading*, such as a constant or a `for` loop, is worked out then. A *run-time* value is
one that depends on a measurement or a stretch, and it becomes a Qiskit expression in the circuit.
"""
