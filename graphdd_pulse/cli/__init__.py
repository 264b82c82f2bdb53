"""The `graphdd-pulse` command: arguments and printing.

Qiskit takes a second to import, so modules here import the library inside their commands.
"""
