"""Backends by name: `fake_*` snapshots offline, `ibm_*` devices through the saved account."""

from __future__ import annotations

import difflib
from typing import TYPE_CHECKING

from graphdd_pulse.errors import GraphDDError

if TYPE_CHECKING:
    from qiskit.providers import BackendV2


def fake_backend_classes() -> dict[str, type[BackendV2]]:
    from qiskit_ibm_runtime import fake_provider

    members = vars(fake_provider).values()
    return {
        vars(member)["backend_name"]: member
        for member in members
        if isinstance(member, type) and isinstance(vars(member).get("backend_name"), str)
    }


def load_backend(name: str) -> BackendV2:
    if name.startswith("ibm"):
        from graphdd_pulse.devices.account import live_backend

        return live_backend(name)
    fakes = fake_backend_classes()
    if name not in fakes:
        near = difflib.get_close_matches(name, fakes, n=3, cutoff=0.5) or ["fake_brisbane"]
        raise GraphDDError(
            f"unknown backend {name!r}: give an ibm_* device of your account, "
            f"or an offline snapshot such as {', '.join(near)}"
        )
    return fakes[name]()
