"""Bring a live backend up to date, without losing what its user has changed."""

from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

from graphdd_pulse.devices.account import talking_to_ibm
from graphdd_pulse.errors import GraphDDError, warn


def refresh(backend: BackendV2) -> None:
    """Fetch the newest calibration, or else warn and leave the backend as it is."""
    if not isinstance(backend, IBMBackend):
        return
    with talking_to_ibm(f"read {backend.name}", backend.service):
        held = contents(backend.target)
    if held != contents(convert_to_target(backend.configuration(), backend.properties())):
        warn(
            f"the target of {backend.name} was edited, so it is used as it is and not refreshed: "
            "call backend.refresh() for IBM's newest figures, and then edit it again"
        )
        return
    try:
        with talking_to_ibm(f"refresh {backend.name}", backend.service):
            backend.refresh()
    except GraphDDError as error:
        warn(f"{error} The calibration that was fetched earlier is used.")


def contents(target: Target) -> list[Any]:
    """Everything in a Target that compiling reads, for telling whether it has changed."""
    entries = {
        (name, qubits): own and (own.duration, own.error)
        for name, by_qubits in target.items()
        for qubits, own in by_qubits.items()
    }
    qubits = [own and (own.t1, own.t2) for own in target.qubit_properties or ()]
    return [target.dt, vars(target.timing_constraints()), entries, qubits]
