"""Bring a live backend up to date, without losing what its user has changed.

A Target does not say whether it was edited. We take it to be unedited if it equals one that IBM's
figures give. Those may be older than the backend's own `properties()`, since
`properties(refresh=True)` renews the properties and leaves the Target as it was.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from weakref import WeakKeyDictionary

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

from graphdd_pulse.devices.account import talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn

_EARLIER_CALIBRATIONS_TRIED = 6
_as_last_refreshed: WeakKeyDictionary[IBMBackend, list[Any]] = WeakKeyDictionary()


def refresh(backend: BackendV2) -> None:
    """Fetch the newest calibration, or else warn and leave the backend's Target as it is."""
    if not isinstance(backend, IBMBackend):
        return
    with talking_to_ibm(f"read {backend.name}", backend.service):
        held = contents(backend.target)
    try:
        with talking_to_ibm(f"refresh {backend.name}", backend.service):
            if held == _as_last_refreshed.get(backend) or held in _ibms_targets(backend):
                backend.refresh()
                _as_last_refreshed[backend] = contents(backend.target)
            else:
                _warn_of_edits(backend)
    except GraphDDError as error:
        warn(f"{error} The calibration that was fetched earlier is used.")


def contents(target: Target) -> list[Any]:
    """Everything in a Target that compiling reads, for telling whether it has changed."""
    entries = {
        (name, qubits): figures and (figures.duration, figures.error)
        for name, by_qubits in target.items()
        for qubits, figures in by_qubits.items()
    }
    qubits = [qubit and (qubit.t1, qubit.t2) for qubit in target.qubit_properties or ()]
    return [target.dt, vars(target.timing_constraints()), entries, qubits]


def _ibms_targets(backend: IBMBackend) -> Iterator[list[Any]]:
    """The `contents` of the Targets that IBM's calibrations give, from the backend's backwards."""
    properties = backend.properties()
    yield contents(convert_to_target(backend.configuration(), properties))
    for _ in range(_EARLIER_CALIBRATIONS_TRIED if properties else 0):
        just_before = properties.last_update_date - timedelta(seconds=1)
        if (properties := backend.properties(datetime=just_before)) is None:
            return
        yield contents(convert_to_target(backend.configuration(), properties))


def _warn_of_edits(backend: IBMBackend) -> None:
    """Warn that the Target is not refreshed, and name a gate whose duration is not IBM's."""
    newest = backend.target_history(datetime.now(UTC))
    changed = [
        f"{name} on {list(qubits)}"
        for name, by_qubits in newest.items()
        for qubits, figures in by_qubits.items()
        if figures and (held := backend.target.get(name, {}).get(qubits))
        if held.duration != figures.duration
    ]
    timing = (
        f". IBM has another duration for {changed[0]}, so pulses may be mistimed" if changed else ""
    )
    warn(
        f"the target of {backend.name} was edited, or is many calibrations old, so it is used as "
        f"it is and not refreshed{timing}. Call backend.refresh() for IBM's newest figures, and "
        "then make any edits again."
    )
