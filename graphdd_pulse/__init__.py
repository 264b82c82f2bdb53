"""GraphDD dynamical decoupling for IBM quantum devices."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from graphdd_pulse.errors import GraphDDError, GraphDDWarning, VerificationError

if TYPE_CHECKING:
    from graphdd_pulse.compiler import embed
    from graphdd_pulse.schedule.verifier import verify
    from graphdd_pulse.transpiler_pass import GraphDD

__all__ = ["GraphDD", "GraphDDError", "GraphDDWarning", "VerificationError", "embed", "verify"]

# Every `transpile` call imports this package for its plugin, so the rest loads on first use.
_MODULES = {"embed": "compiler", "verify": "schedule.verifier", "GraphDD": "transpiler_pass"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
