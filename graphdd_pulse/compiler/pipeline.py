"""What every workflow does with a user's circuit: make it ISA, embed, and verify."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.embed import embed_in, make_model
from graphdd_pulse.compiler.options import HISTORY_KEYWORDS
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.transpiling import ensure_isa
from graphdd_pulse.devices.calibrations import synced_calibration
from graphdd_pulse.verification.verifier import Verification, verify


class Compiled(NamedTuple):
    isa: QuantumCircuit  # before embedding
    result: Result
    verification: Verification


def synced_model(backend: BackendV2, store: str | Path | None, **keywords: Any) -> DeviceModel:
    """Sync the backend into the store (None: the default one), as the commands do.

    `keywords` are `embed`'s.
    """
    reading = {name: keywords.pop(name, None) for name in HISTORY_KEYWORDS}
    return make_model(backend, synced_calibration(backend, store, **reading), **keywords)


def compile_verified(
    circuit: QuantumCircuit, backend: BackendV2, model: DeviceModel, *, seed: int = 0
) -> Compiled:
    isa = ensure_isa(circuit, backend, seed=seed)
    result = embed_in(model, isa)
    return Compiled(isa, result, verify(isa, result.circuit, backend))
