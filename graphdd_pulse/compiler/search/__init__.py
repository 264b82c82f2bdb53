"""The search of `compile_circuit`. `searching` has its steps in order."""
