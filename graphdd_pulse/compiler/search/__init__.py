"""The search of `compile_circuit`: many ways to put a logical circuit on a device."""
