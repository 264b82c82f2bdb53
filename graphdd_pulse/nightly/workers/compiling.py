"""Carry out one order. Only workers import this, since it loads the whole compiler."""

import pickle
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target

from graphdd_pulse.compiler.compile_circuit import compile_verified
from graphdd_pulse.compiler.model.device_model import DeviceModel, make_model
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.errors import GraphDDWarning
from graphdd_pulse.formats.reading import parse_circuits
from graphdd_pulse.formats.writing import serialise
from graphdd_pulse.nightly.workers.messages import (
    Built,
    Failure,
    Order,
    failure_from,
    installed_versions,
)
from graphdd_pulse.schedule.read.physical import qubits_acted_on

_VERSIONS = installed_versions()
# Have Qiskit load its plugins now, so that this second does not count against the first task.
transpile(QuantumCircuit(1), basis_gates=["rz", "sx"])


class _Backend(NamedTuple):
    """All that compiling reads of a backend."""

    name: str
    target: Target


def carry_out(order: Order) -> Built | Failure:
    """Compile, verify and serialise an order's circuits. Any error becomes a `Failure`."""
    if order.versions != _VERSIONS:
        return Failure(
            f"the worker has {_VERSIONS} and the job runs with {order.versions}: "
            "install the same versions on both"
        )
    try:
        return _build(order, *_unpacked(order.device))
    except BaseException as error:  # a Rust panic is no Exception
        return failure_from(error)


@lru_cache(maxsize=32)
def _unpacked(device: bytes) -> tuple[DeviceModel, SearchOptions]:
    """Build the model of `Order.device`. It is cached, since many orders share a device."""
    name, target, calibration, options, search = pickle.loads(device)
    return make_model(_Backend(name, target), calibration, **options), search


def _build(order: Order, model: DeviceModel, search: SearchOptions) -> Built:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GraphDDWarning)
        circuits = parse_circuits(order.content, Path(order.name))
        results = [compile_verified(one, model, search, progress=False) for one in circuits]
        artefact = serialise([result.circuit for result in results], "qpy")
    qubits = {
        qubit
        for result in results
        for qubit in qubits_acted_on(result.original, "delay", "barrier")
    }
    return Built(
        content=artefact,
        reports=[result.report.to_dict() for result in results],
        warnings=[str(one.message) for one in caught if one.category is GraphDDWarning],
        qubits=sorted(qubits),
        transpiled=any(
            result.original is not given for result, given in zip(results, circuits, strict=True)
        ),
    )
