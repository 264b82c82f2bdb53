"""Find the gates and qubits that a device reports as broken.

IBM marks a gate whose calibration is stale or has failed by giving it an error of 1.
"""

from collections.abc import Collection, Iterable

from qiskit.transpiler import Target

ON_EVERY_DEVICE = {"barrier", "delay", "box", "store"}
_MOST_NAMED = 5


def is_broken(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    properties = target[name].get(qubits) if name in target else None
    return properties is not None and (properties.error or 0) >= 1


def broken_qubits_of(target: Target) -> set[int]:
    """The qubits whose `x`, `sx` or measurement is broken."""
    return {
        qubit
        for name in ("x", "sx", "measure")
        for qubits in target.get(name, ())
        if is_broken(target, name, qubits)
        for qubit in qubits
    }


def broken_among(
    used: Iterable[tuple[str, tuple[int, ...]]], target: Target, broken_qubits: Collection[int]
) -> list[str]:
    """Describe, as "cz on [3, 4]", each instruction that is broken or is on a broken qubit.

    `used` gives each instruction as its name and its physical qubits.
    """
    return [
        f"{name} on {list(qubits)}"
        for name, qubits in dict.fromkeys(used)
        if name not in ON_EVERY_DEVICE
        and (is_broken(target, name, qubits) or any(qubit in broken_qubits for qubit in qubits))
    ]


def broken_gates_warning(broken: list[str], device_name: str) -> str:
    """What to tell the user of a circuit that uses the instructions which `broken_among` found."""
    return (
        f"it uses {', '.join(broken[:_MOST_NAMED])}, for which {device_name} or its store reports "
        "an error of 1: the results may be noise. Choose other qubits or another device."
    )
