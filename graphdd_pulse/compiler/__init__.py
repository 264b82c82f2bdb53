"""The two ways to compile: `embed` adds pulses, and `compile_circuit` also chooses the gates.

`model/` turns a device and its calibration into noise figures, and chooses the pulses with them.
`report/` works out the error that is left. `transpiling/` wraps Qiskit's transpiler, and `search/`
tries many transpilations to find the one with the least error.
"""
