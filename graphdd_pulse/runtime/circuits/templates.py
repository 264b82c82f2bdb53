"""Refuse to twirl or fold a circuit if that would displace the pulses that it already has.

A *template* is what IBM's client makes of a circuit that it twirls: the same gates, with one-qubit
gates around them whose angles are drawn anew for each randomization. Twirling gates always breaks
the timing. Twirling only the measurements usually keeps it, so there we compare the times.
"""

from collections import defaultdict

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.runtime.circuits.artefacts import check_artefact
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import has_mark, is_compiled, is_padded
from graphdd_pulse.schedule.read.physical import every_instruction, mark_as_physical
from graphdd_pulse.schedule.time.replay import replay

# How far a gate may move, in lengths of an X gate. Twirling a measurement moves gates a little,
# since it puts two sx in place of the few one-qubit gates before it.
_MOST_SHIFT_IN_PULSES = 4


def embedded_too_soon(circuit: QuantumCircuit, change: str) -> GraphDDError:
    """The error for a compiled circuit that is about to undergo `change`."""
    return GraphDDError(
        f"circuit {circuit.name!r} already has DD pulses, and {change} would put them and its "
        "delays out of step with its gates: give the ISA circuit as it was before it was embedded"
    )


def check_pulses_survive(source: QuantumCircuit, template: QuantumCircuit, device: Device) -> None:
    """Refuse a `template` in which twirling or folding has displaced the DD pulses of `source`."""
    if _twirls_gates(template):
        physical = source.copy()
        mark_as_physical(physical)  # a template that stands as its own source has lost its layout
        if is_compiled(physical, device):
            raise embedded_too_soon(source, "gate twirling")
        if is_padded(source, device):
            warn(
                f"circuit {source.name!r} is padded with delays, and gate twirling makes each a "
                "wait of its own, which lengthens it: transpile it without a scheduling_method"
            )
    if not is_compiled(source, device):
        return
    try:
        check_artefact(source, device)
    except GraphDDError:
        if has_mark(source):
            raise
        warn(
            f"circuit {source.name!r} has pulses of its own, which are kept. If it was compiled "
            "earlier, its timing no longer fits the device: give the original circuit."
        )
        return
    if source.has_control_flow_op() or source.num_stretches:
        return
    slack_dt = _MOST_SHIFT_IN_PULSES * max(dt or 0 for dt in device.pulse_lengths_dt)
    found = _starts_dt(template, device)
    for (name, qubits), starts_dt in _starts_dt(source, device).items():
        now_dt = found[name, qubits]
        if len(now_dt) != len(starts_dt) or any(
            abs(now - then) > slack_dt for now, then in zip(now_dt, starts_dt, strict=True)
        ):
            raise embedded_too_soon(source, f"IBM's moving of {name} on qubits {qubits}")


def _twirls_gates(template: QuantumCircuit) -> bool:
    """Whether a multi-qubit gate lies in a twirling box, between barriers labelled Ln and Rn."""
    boxed: set[int] = set()
    for instruction, qubits in every_instruction(template):
        if instruction.name != "barrier":
            if len(qubits) > 1 and not instruction.is_control_flow() and boxed.issuperset(qubits):
                return True
        elif (label := instruction.label or "")[1:2].isdigit():
            boxed = boxed.difference(qubits) if label[0] == "R" else boxed
            boxed.update(qubits if label[0] == "L" else ())
    return False


def _starts_dt(
    circuit: QuantumCircuit, device: Device
) -> defaultdict[tuple[str, tuple[int, ...]], list[int]]:
    """Start times of two-qubit gates, measurements and resets, which twirling never merges."""
    starts_dt = defaultdict(list)
    for operation in replay(circuit, device):
        name, qubits = operation.name, operation.qubits
        if name.startswith(("measure", "reset")) or (len(qubits) > 1 and name != "barrier"):
            starts_dt[name, qubits].append(operation.start_dt)
    return starts_dt
