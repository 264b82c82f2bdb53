"""GraphDD dynamical decoupling for IBM quantum devices.

Use `compile_circuit` for any circuit, and `embed` to add pulses to one that you have transpiled
yourself. Bad input raises `GraphDDError`. If something has to be changed or left out, such as a
delay that is rounded to the device's grid, you get a `GraphDDWarning`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from graphdd_pulse.errors import GraphDDError, GraphDDWarning, VerificationError

if TYPE_CHECKING:
    from graphdd_pulse.compiler.compile_circuit import compile_circuit
    from graphdd_pulse.compiler.embed import embed
    from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
    from graphdd_pulse.devices.backends import load_backend
    from graphdd_pulse.devices.snapshots import snapshot_from_backend
    from graphdd_pulse.formats.reading import read_circuits
    from graphdd_pulse.plugin.transpiler_pass import GraphDD
    from graphdd_pulse.support.paths import default_store
    from graphdd_pulse.verification.verifier import verify

__all__ = [
    "GraphDD",
    "GraphDDError",
    "GraphDDWarning",
    "VerificationError",
    "compile_circuit",
    "default_store",
    "embed",
    "ensure_isa",
    "load_backend",
    "read_circuits",
    "snapshot_from_backend",
    "verify",
]

# Every `transpile` call imports this package for its plugin, so the rest loads on first use.
_MODULES = {
    "GraphDD": "plugin.transpiler_pass",
    "default_store": "support.paths",
    "compile_circuit": "compiler.compile_circuit",
    "embed": "compiler.embed",
    "ensure_isa": "compiler.transpiling.to_isa",
    "load_backend": "devices.backends",
    "read_circuits": "formats.reading",
    "snapshot_from_backend": "devices.snapshots",
    "verify": "verification.verifier",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("graphdd-pulse")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
