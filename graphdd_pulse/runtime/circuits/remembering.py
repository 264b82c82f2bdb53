"""Embed a circuit once for each calibration, however often a variational loop runs it.

A primitive keeps what its last few runs worked out, keyed by the content of each circuit. All of it
is dropped when the device, the calibration or the options change, so a run always sends what a new
primitive with the same backend would.
"""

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
from graphdd_pulse.runtime.inputs.swept_delays import without_swept_delays
from graphdd_pulse.runtime.planning.costs import Cost, circuit_cost
from graphdd_pulse.support.symbolic import is_long

Kept = TypeVar("Kept")
REFRESH_EVERY_S = 300  # IBM recalibrates about hourly
_RUNS_KEPT = 8  # a loop may take turns between a few lists of circuits


class Memory:
    """The embeddings and costs of a primitive's latest runs."""

    def __init__(self) -> None:
        self._refreshed_s = -float("inf")
        self._basis: object = None  # the Target's contents and the options, as last seen
        self._model: DeviceModel | None = None
        self._runs: list[dict[object, Any]] = []  # what each run kept, newest first

    def start_run(self, backend: BackendV2, embedding: dict[str, Any]) -> DeviceModel:
        """Read the device and the store, and forget everything if either has changed."""
        if is_due := time.monotonic() - self._refreshed_s >= REFRESH_EVERY_S:
            refresh(backend)
            self._refreshed_s = time.monotonic()
        basis, model = (contents(backend.target), repr(embedding)), self._model
        is_same = basis == self._basis
        # Another process can change a store at any time, so it is read for every run.
        if model is None or is_due or not is_same or embedding.get("store") is not None:
            old, model = model, load_model(backend, **embedding)
            is_same &= old is not None and old.calibration == model.calibration
        self._runs = [{}, *self._runs[: _RUNS_KEPT - 1]] if is_same else [{}]
        self._model, self._basis = model, basis
        return model

    def embed_item(
        self, circuit: QuantumCircuit, source: QuantumCircuit | None, model: DeviceModel
    ) -> tuple[QuantumCircuit, Report]:
        """What `programs.embed_item` returns, from an earlier run if possible."""
        about = None if source is None else (source.name, self._digest(source))
        key = about, None if circuit is source else circuit_digest(circuit)
        return self._recall(key, lambda: embed_item(circuit, source, model))

    def cost(self, circuit: QuantumCircuit, backend: BackendV2, options: SamplerOptions) -> Cost:
        """The cost of a circuit that `embed_item` returned."""
        key = id(circuit), options.execution.rep_delay, options.execution.init_qubits

        def cost_and_circuit() -> tuple[Cost, QuantumCircuit]:
            """The circuit is kept too, so that no other can take its id."""
            return circuit_cost(without_swept_delays(circuit), backend, options), circuit

        return self._recall(key, cost_and_circuit)[0]

    def _digest(self, source: QuantumCircuit) -> bytes:
        """The circuit's digest, which is kept with a copy of the circuit to tell if it is edited.

        Comparing with the copy is ten times quicker than hashing again. It overlooks labels, so a
        circuit that may have labelled delays is always hashed.
        """
        if source.has_control_flow_op() or "delay" in source.count_ops():
            return circuit_digest(source)
        key = "digest", id(source)
        kept, digest = self._recall(key, lambda: _copy_and_digest(source))
        if kept is None:
            return circuit_digest(source)
        if (kept.data, kept.qubits, kept.cregs) != (source.data, source.qubits, source.cregs):
            kept, digest = self._runs[0][key] = _copy_and_digest(source)
        return digest

    def _recall(self, key: object, make: Callable[[], Kept]) -> Kept:
        """What a recent run kept under `key`, or else `make()`. This run keeps it too."""
        found: Kept = next((run[key] for run in self._runs if key in run), None) or make()
        self._runs[0][key] = found
        return found


def _copy_and_digest(circuit: QuantumCircuit) -> tuple[QuantumCircuit | None, bytes]:
    """A copy, or None if an angle is too long for Qiskit to compare, and the digest."""
    angles = (angle for step in circuit.data if step.is_parameterized() for angle in step.params)
    return None if any(map(is_long, angles)) else circuit.copy(), circuit_digest(circuit)
