"""The gates that a device reports as broken, and Targets for the transpiler without them."""

from collections.abc import Callable, Collection, Iterable

from qiskit.circuit import BoxOp, Delay, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.devices.snapshots import name_of, target_of
from graphdd_pulse.devices.targets import ByQubits, edited_target
from graphdd_pulse.errors import warn
from graphdd_pulse.schedule.read.physical import every_instruction

ON_EVERY_DEVICE = {"barrier", "delay", "box", "store"}


def broken_qubits_of(target: Target) -> set[int]:
    return {q for name in ("x", "sx", "measure") for at in _broken(target, name) for q in at}


def healthy_target(target: Target, broken_qubits: Iterable[int] = ()) -> Target:
    """A copy of the Target without the couplers that are broken or lead to a broken qubit."""
    broken = broken_qubits_of(target).union(broken_qubits)
    return _target_with(
        target,
        lambda name, at: (
            len(at) < 2 or (broken.isdisjoint(at) and not _is_broken(target, name, at))
        ),
    )


def whole_target(
    target: Target, *, without: frozenset[int] = frozenset(), both_ways: bool = False
) -> Target:
    """A copy of the Target with `box` and `delay`, less the couplers of the qubits `without`."""
    return _target_with(
        target, lambda _, at: len(at) < 2 or without.isdisjoint(at), both_ways=both_ways
    )


def _target_with(
    target: Target, keep: Callable[[str, tuple[int, ...]], bool], *, both_ways: bool = False
) -> Target:
    """A copy with only the instructions that `keep` accepts, plus `box` and `delay`."""

    def chosen(name: str, entries: ByQubits) -> ByQubits:
        kept = {at: p for at, p in entries.items() if at is None or keep(name, at)}
        return {**{at[::-1]: p for at, p in kept.items() if at and both_ways}, **kept}

    copy = edited_target(target, chosen)
    for name, kind in (("box", BoxOp), ("delay", Delay)):
        if name not in copy:
            copy.add_instruction(kind, name=name)
    return copy


def _is_broken(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    properties = target[name].get(qubits) if name in target else None
    return properties is not None and (properties.error or 0) >= 1


def _broken(target: Target, name: str) -> list[tuple[int, ...]]:
    return [at for at in target.get(name, ()) if _is_broken(target, name, at)]


def broken_among(
    used: Iterable[tuple[str, tuple[int, ...]]], target: Target, broken_qubits: Collection[int]
) -> list[str]:
    """Of these instructions, each a name and qubits, the broken ones in words."""
    return [
        f"{name} on {list(at)}"
        for name, at in dict.fromkeys(used)
        if _is_broken(target, name, at)
        or (name not in ON_EVERY_DEVICE and any(q in broken_qubits for q in at))
    ]


def warn_of_broken_gates(
    circuit: QuantumCircuit, backend: BackendV2 | Target, broken_qubits: Collection[int] = ()
) -> None:
    name = name_of(backend) or "the target"
    used = ((step.name, qubits) for step, qubits in every_instruction(circuit))
    if broken := broken_among(used, target_of(backend), broken_qubits):
        warn(
            f"{circuit.name!r} uses {', '.join(broken[:5])}, for which {name} or its store "
            "reports an error of 1: the results may be noise. Choose other qubits or device."
        )
