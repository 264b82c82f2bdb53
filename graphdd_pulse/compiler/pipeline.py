"""What every workflow does with a user's circuit: make it ISA, embed, and verify."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from graphdd_pulse.compiler.embed import embed_in, make_setting
from graphdd_pulse.compiler.isa import ensure_isa
from graphdd_pulse.compiler.options import HISTORY_KEYWORDS
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.setting import Setting
from graphdd_pulse.devices.calibrations import synced_calibration
from graphdd_pulse.schedule.verifier import Verification, verify


class Compiled(NamedTuple):
    isa: QuantumCircuit  # before embedding
    result: Result
    verification: Verification


def synced_setting(backend: BackendV2, store: str | Path | None, **keywords: Any) -> Setting:
    """Sync the backend into the store (None: the default one), as the commands do.

    `keywords` are `embed`'s.
    """
    reading = {name: keywords.pop(name, None) for name in HISTORY_KEYWORDS}
    return make_setting(backend, synced_calibration(backend, store, **reading), **keywords)


def compile_verified(
    circuit: QuantumCircuit, backend: BackendV2, setting: Setting, *, seed: int = 0
) -> Compiled:
    isa = ensure_isa(circuit, backend, seed=seed)
    result = embed_in(setting, isa)
    return Compiled(isa, result, verify(isa, result.circuit, backend))
