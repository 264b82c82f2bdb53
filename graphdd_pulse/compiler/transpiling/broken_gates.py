"""Keep the transpiler off the gates that a device reports as broken, or warn that it was not."""

from collections.abc import Callable, Collection, Iterable

from qiskit.circuit import BoxOp, Delay, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from graphdd_pulse.devices.broken import (
    broken_among,
    broken_gates_warning,
    broken_qubits_of,
    is_broken,
)
from graphdd_pulse.devices.snapshots import name_of, target_of
from graphdd_pulse.devices.targets import ByQubits, edited_target
from graphdd_pulse.errors import warn
from graphdd_pulse.schedule.read.physical import every_instruction


def healthy_target(target: Target, broken_qubits: Iterable[int] = ()) -> Target:
    """A copy of the Target without the couplers that are broken or lead to a broken qubit."""
    broken = broken_qubits_of(target).union(broken_qubits)
    return _target_with(
        target,
        lambda name, at: len(at) < 2 or (broken.isdisjoint(at) and not is_broken(target, name, at)),
    )


def whole_target(
    target: Target, *, without: frozenset[int] = frozenset(), both_ways: bool = False
) -> Target:
    """A copy of the Target that keeps its broken gates, but no coupler of the qubits `without`.

    With `both_ways`, each two-qubit gate may also run against its coupler's direction.
    """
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


def warn_of_broken_gates(
    circuit: QuantumCircuit, backend: BackendV2 | Target, broken_qubits: Collection[int] = ()
) -> None:
    """Warn if the circuit uses a gate that the device reports as broken, or a broken qubit."""
    name = name_of(backend) or "the target"
    used = ((step.name, qubits) for step, qubits in every_instruction(circuit))
    if broken := broken_among(used, target_of(backend), broken_qubits):
        warn(f"circuit {circuit.name!r}: {broken_gates_warning(broken, name)}")
