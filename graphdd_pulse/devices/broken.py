"""What a device reports as broken. IBM gives an error of 1 to a stale or failed calibration."""

from collections.abc import Collection, Iterable

from qiskit.transpiler import Target

ON_EVERY_DEVICE = {"barrier", "delay", "box", "store"}
_MOST_NAMED = 5


def is_broken(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    properties = target[name].get(qubits) if name in target else None
    return properties is not None and (properties.error or 0) >= 1


def broken_qubits_of(target: Target) -> set[int]:
    """The qubits that cannot be turned or cannot be read."""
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
    """Of these instructions, each a name and its qubits, the broken ones in words."""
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
