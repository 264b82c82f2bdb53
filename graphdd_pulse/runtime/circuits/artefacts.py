"""Recognise a circuit that was compiled earlier, and check it against the device as it is now."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate

from qiskit.circuit import QuantumCircuit

from graphdd_pulse.devices.backends import FRACTIONAL_GATES, to_keep_fractional_gates
from graphdd_pulse.errors import GraphDDError, VerificationError
from graphdd_pulse.runtime.planning.runnable import check_alignment, section_timings
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import MARK_PREFIX, is_embedded, refocuses
from graphdd_pulse.schedule.read.physical import every_instruction
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Role


def is_artefact(circuit: QuantumCircuit, device: Device) -> bool:
    """Whether a circuit is already compiled: it has `embed`'s mark, or DD trains and padding.

    OpenQASM loses the mark, hence the second test. That is loose, so that a compiled circuit that
    no longer fits the device is not mistaken for one with an echo that its user wrote.
    """
    if is_marked(circuit):
        return True
    if circuit.layout is None or not _pulsed_qubits(circuit):
        return False
    try:
        program = read_program(circuit, device)
    except GraphDDError:
        return True
    return all(short_dt <= filled_dt for _, short_dt, filled_dt in _wires(program))


def check_artefact(circuit: QuantumCircuit, device: Device) -> None:
    try:
        program = read_program(circuit, device)
        _check_timing(program, device)
        if broken := sorted(filter(device.x_is_broken, _pulsed_qubits(circuit))):
            raise GraphDDError(f"qubits {broken} have pulses, and their X gate is reported broken")
    except GraphDDError as error:
        problem = str(error).removesuffix(": transpile it first")
        remedy = "Compile it again from the original circuit, or submit that."
        if any(name not in device.target for name in FRACTIONAL_GATES & circuit.count_ops().keys()):
            remedy += f" {to_keep_fractional_gates(device.name)}"
        if not is_marked(circuit):
            remedy += " If you wrote its pulses yourself, compile it first, which keeps them."
        raise VerificationError(
            f"the compiled circuit {circuit.name!r} does not fit {device.name} as it is now: "
            f"{problem}. {remedy}"
        ) from None


def _check_timing(program: Program, device: Device) -> None:
    try:
        is_embedded(program, device)
    except GraphDDError:
        raise GraphDDError("gate durations or alignment have changed since") from None
    for qubit, short_dt, _ in _wires(program):
        if short_dt:
            raise GraphDDError(
                f"its wires no longer meet (qubit {qubit} is {short_dt} dt short), "
                "so it was edited or gate durations have changed since"
            )
    check_alignment(program, device)


def _wires(program: Program) -> Iterator[tuple[int, int, int]]:
    """Yield (qubit, the dt that its wire is short, the dt of its gates and delays) by section."""
    # With feed-forward or a stretch, the lengths depend on what the device makes of those.
    if any(part.has_feed_forward or part.has_stretch for part in program.walk()):
        return
    for timing in (timing for part in program.walk() for timing in section_timings(part)):
        filled_dt, measured_dt = Counter[int](), Counter[int]()
        for step in timing.steps:
            if step.role is not Role.BARRIER:
                own_dt = measured_dt if step.role is Role.MEASURE else filled_dt
                own_dt.update(dict.fromkeys(step.qubits, step.duration_dt))
        for qubit in sorted(filled_dt.keys() | measured_dt.keys()):
            yield (
                qubit,
                timing.duration_dt - filled_dt[qubit] - measured_dt[qubit],
                filled_dt[qubit],
            )


def is_marked(circuit: QuantumCircuit) -> bool:
    labels = (step.label for step in circuit.data if step.name == "delay")
    return any(label and label.startswith(MARK_PREFIX) for label in labels)


def _pulsed_qubits(circuit: QuantumCircuit) -> set[int]:
    return {qubit for qubit, waits_dt in _runs_of_x(circuit) if _is_train(waits_dt)}


def _runs_of_x(circuit: QuantumCircuit) -> Iterator[tuple[int, list[int]]]:
    """Yield (qubit, waits around each X gate) for each stretch of a wire with only x and rz."""
    waits_dt: dict[int, list[int]] = defaultdict(lambda: [0])
    for instruction, qubits in every_instruction(circuit):
        name = instruction.name
        if name == "x":
            waits_dt[qubits[0]].append(0)
        elif name == "delay" and instruction.operation.unit == "expr":
            waits_dt[qubits[0]][-1] += 1  # a stretch: some wait, of a length yet to be chosen
        elif name == "delay" and instruction.operation.unit == "dt":
            length_dt = instruction.operation.duration
            waits_dt[qubits[0]][-1] += length_dt if isinstance(length_dt, int) else 0
        elif name not in ("rz", "barrier"):
            yield from ((qubit, waits_dt.pop(qubit)) for qubit in qubits if qubit in waits_dt)
    yield from waits_dt.items()


def _is_train(waits_dt: list[int]) -> bool:
    """Whether two or more X gates look like DD: they separate three waits or refocus two."""
    count = sum(map(bool, waits_dt))
    refocused = count == 2 and refocuses(0, sum(waits_dt), list(accumulate(waits_dt[:-1])))
    return len(waits_dt) > 2 and (count > 2 or refocused)
