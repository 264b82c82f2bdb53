"""Load a backend by its name.

A `fake_*` name is one of the offline snapshots in IBM's client. An `ibm_*` or `mock_*` name is a
*live* device, which is reached through the saved account. *Fractional gates* are the `rx` and `rzz`
that some devices offer, and that IBM hides unless they are asked for.
"""

from __future__ import annotations

import difflib
from typing import TYPE_CHECKING

from graphdd_pulse.errors import GraphDDError, require
from graphdd_pulse.private.runtime import show_gates

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

FRACTIONAL_SUFFIX = "+fractional"
FRACTIONAL_GATES = frozenset({"rx", "rzz"})
LIVE_PREFIXES = ("ibm", "mock_")


def to_keep_fractional_gates(name: str) -> str:
    """A sentence for a warning, which says how to load this device with fractional gates."""
    device = name if name.startswith((*LIVE_PREFIXES, "fake_")) else "NAME"
    return f"To keep fractional gates, name it {device}{FRACTIONAL_SUFFIX}, if it has them."


def fake_backend_classes() -> dict[str, type[BackendV2]]:
    """The fake backends of the installed client, by name."""
    from qiskit_ibm_runtime import fake_provider

    members = vars(fake_provider).values()
    return {
        vars(member)["backend_name"]: member
        for member in members
        if isinstance(member, type) and isinstance(vars(member).get("backend_name"), str)
    }


def has_fractional_gates(backend: BackendV2) -> bool:
    return any(name in backend.target for name in FRACTIONAL_GATES)


def with_fractional_gates(backend: BackendV2) -> BackendV2 | None:
    """The same device loaded with fractional gates; None if it has them already, or cannot."""
    if has_fractional_gates(backend) or "cz" not in backend.target:
        return None
    try:
        return load_backend(backend.name + FRACTIONAL_SUFFIX)
    except GraphDDError:
        return None


def load_backend(name: str) -> BackendV2:
    """Load a backend by its name.

    Args:
        name: A `fake_*` name gives one of IBM's offline snapshots, and needs no account. An `ibm_*`
            or `mock_*` name gives a device of your saved IBM account. End the name with
            `+fractional`, as in `"ibm_fez+fractional"`, to add IBM's `rx` and `rzz` gates.

    Returns:
        A Qiskit backend.

    Raises:
        GraphDDError: If the name is unknown, a snapshot lacks the fractional gates that were asked
            for, no account is saved, or IBM cannot be reached.

    Example:
        >>> load_backend("fake_manila").num_qubits
        5
    """
    require(isinstance(name, str), "name", 'text such as "fake_fez" or "ibm_fez"', name)
    name, fractional = name.removesuffix(FRACTIONAL_SUFFIX), name.endswith(FRACTIONAL_SUFFIX)
    if name.startswith(LIVE_PREFIXES):
        from graphdd_pulse.devices.account import live_backend

        return live_backend(name, fractional=fractional)
    fakes = fake_backend_classes()
    if name not in fakes:
        near = difflib.get_close_matches(name, fakes, n=3, cutoff=0.5) or ["fake_brisbane"]
        raise GraphDDError(
            f"unknown backend {name!r}: give an ibm_* device of your account, "
            f"or an offline snapshot such as {', '.join(near)}"
        )
    backend = fakes[name]()
    if fractional and not has_fractional_gates(backend):
        if not FRACTIONAL_GATES.issubset(gate.gate for gate in backend.properties().gates):
            raise GraphDDError(
                f"the snapshot {name} has no fractional gates: use a Heron, such as "
                f"fake_pittsburgh{FRACTIONAL_SUFFIX}"
            )
        show_gates(backend, sorted(FRACTIONAL_GATES))
    return backend
