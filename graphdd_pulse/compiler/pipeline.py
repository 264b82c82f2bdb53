"""What every workflow does with a user's circuit: make it ISA, embed, and verify."""

from __future__ import annotations

from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2

from graphdd_pulse.compiler.device_model import DeviceModel
from graphdd_pulse.compiler.embed import embed_in
from graphdd_pulse.compiler.result import Result
from graphdd_pulse.compiler.transpiling import ensure_isa
from graphdd_pulse.verification.verifier import Verification, verify


class Compiled(NamedTuple):
    isa: QuantumCircuit  # before embedding
    result: Result
    verification: Verification


def compile_verified(
    circuit: QuantumCircuit, backend: BackendV2, model: DeviceModel, *, seed: int = 0
) -> Compiled:
    isa = ensure_isa(circuit, backend, seed=seed)
    result = embed_in(model, isa)
    return Compiled(isa, result, verify(isa, result.circuit, backend))
