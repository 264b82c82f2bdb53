"""Embed a circuit once for each calibration, however often a variational loop runs it."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import SamplerOptions

from graphdd_pulse.compiler.model.device_model import DeviceModel, load_model
from graphdd_pulse.compiler.report.report import Report
from graphdd_pulse.devices.refreshing import contents, refresh
from graphdd_pulse.runtime.circuits.programs import embed_item
from graphdd_pulse.runtime.inputs.fingerprint import circuit_digest
from graphdd_pulse.runtime.planning.costs import Cost, circuit_cost

Kept = TypeVar("Kept")
REFRESH_EVERY_S = 300  # IBM recalibrates about hourly
_RUNS_KEPT = 8  # a loop may take turns between a few lists of circuits


class Memory:
    """The embeddings and costs of a primitive's latest runs."""

    def __init__(self) -> None:
        self._refreshed_s = -float("inf")
        self._basis: object = None
        self._runs: list[dict[object, Any]] = []

    def start_run(self, backend: BackendV2, embedding: dict[str, Any]) -> DeviceModel:
        """Read the device and the store, and forget everything if either has changed."""
        if time.monotonic() - self._refreshed_s >= REFRESH_EVERY_S:
            refresh(backend)
            self._refreshed_s = time.monotonic()
        model = load_model(backend, **embedding)
        basis = contents(backend.target), model.calibration, model.options
        self._runs = [{}, *self._runs[: _RUNS_KEPT - 1]] if basis == self._basis else [{}]
        self._basis = basis
        return model

    def embed_item(
        self, circuit: QuantumCircuit, source: QuantumCircuit | None, model: DeviceModel
    ) -> tuple[QuantumCircuit, Report]:
        other = None if source is None or source is circuit else circuit_digest(source)
        key = circuit_digest(circuit), other, None if source is None else source.name
        return self._recall(key, lambda: embed_item(circuit, source, model))

    def cost(self, circuit: QuantumCircuit, backend: BackendV2, options: SamplerOptions) -> Cost:
        """The cost of a circuit that `embed_item` returned."""
        key = id(circuit), options.execution.rep_delay, options.execution.init_qubits
        # The circuit is kept too, so that no other can take its id.
        return self._recall(key, lambda: (circuit_cost(circuit, backend, options), circuit))[0]

    def _recall(self, key: object, make: Callable[[], Kept]) -> Kept:
        found: Kept = next((run[key] for run in self._runs if key in run), None) or make()
        self._runs[0][key] = found
        return found
