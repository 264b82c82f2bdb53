"""Carry out one order. Only workers import this, since it loads numba."""

from __future__ import annotations

import pickle
import warnings
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import platformdirs
from filelock import FileLock
from qiskit.circuit import Delay, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, Target

from calibration_store import Calibration
from graphdd_pulse.compiler.compile_circuit import compile_verified
from graphdd_pulse.compiler.model.device_model import DeviceModel, make_model
from graphdd_pulse.compiler.options import METHODS
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.snapshots import snapshot_from_backend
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
from graphdd_pulse.schedule.read.physical import every_instruction

_VERSIONS = installed_versions()
_LONGEST_WAIT_FOR_NUMBA_S = 300
_WARM_UP = b"""OPENQASM 3; qubit[2] q; bit[2] c;
h q; cx q[0], q[1]; delay[50us] q; cx q[0], q[1]; c = measure q;"""


class _Backend(NamedTuple):
    """All that compiling reads of a backend."""

    name: str
    target: Target


def carry_out(order: Order) -> Built | Failure:
    if order.versions != _VERSIONS:
        return Failure(
            f"the worker has {_VERSIONS} and the job runs with {order.versions}: "
            "install the same versions on both"
        )
    try:
        return _build(order, *_unpacked(order.device))
    except BaseException as error:  # a Rust panic is no Exception
        return failure_from(error)


def warm_up() -> None:
    """Compile or load the inner loops, one worker at a time, so that the rest find them cached."""
    target = Target(num_qubits=2, dt=4e-9)
    timed = InstructionProperties(duration=32e-9, error=1e-4)
    for gate in (XGate(), SXGate(), Measure()):
        target.add_instruction(gate, {(0,): timed, (1,): timed})
    target.add_instruction(RZGate(Parameter("angle")), {(0,): None, (1,): None})
    target.add_instruction(CZGate(), {(0, 1): timed})
    target.add_instruction(Delay(Parameter("length")), {(0,): None, (1,): None})
    backend, calibration = _Backend("warm-up", target), Calibration(snapshot_from_backend(target))
    isa = ensure_isa(parse_circuits(_WARM_UP, Path("warm-up"))[0], backend)  # slow imports
    lock = FileLock(platformdirs.user_cache_path("graphdd-pulse") / "warm-up.lock")
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # the lock only saves work
            held.enter_context(lock.acquire(timeout=_LONGEST_WAIT_FOR_NUMBA_S))
        for method in METHODS:
            compile_verified(isa, make_model(backend, calibration, method=method))


@lru_cache(maxsize=32)
def _unpacked(device: bytes) -> tuple[DeviceModel, SearchOptions]:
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
        for instruction, where in every_instruction(result.original)
        if instruction.name not in ("delay", "barrier")
        for qubit in where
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
