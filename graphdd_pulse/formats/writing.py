"""Circuits as the bytes of a QPY or OpenQASM 3 file."""

import re
from collections.abc import Sequence
from typing import Literal

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import CircuitInstruction, ParameterExpression
from qiskit.circuit.classical import types
from qiskit.exceptions import QiskitError

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.formats.common.qasm_text import BARE_ANNOTATION
from graphdd_pulse.formats.common.standard_gates import is_device_instruction
from graphdd_pulse.formats.qpy.writer import write_qpy
from graphdd_pulse.schedule.read.delays import BARE_LABEL
from graphdd_pulse.schedule.read.physical import every_instruction, mark_as_physical


def serialise(circuits: Sequence[QuantumCircuit], format: Literal["qpy", "qasm3"]) -> bytes:
    """Serialise circuits reproducibly. Qubit n of a circuit is the device's qubit n."""
    if format not in ("qpy", "qasm3"):
        raise GraphDDError(f"unknown circuit format {format!r}: choose qpy or qasm3")
    if not circuits:
        raise GraphDDError("there is no circuit to write")
    if format == "qpy":
        return write_qpy(circuits)
    if len(circuits) > 1:
        raise GraphDDError(
            f"an OpenQASM 3 file holds one circuit, not {len(circuits)}: "
            "write QPY, or one file for each circuit"
        )
    return _qasm3(circuits[0]).encode()


def _qasm3(circuit: QuantumCircuit) -> str:
    instructions = [instruction for instruction, _ in every_instruction(circuit)]
    delays = [instruction for instruction in instructions if instruction.name == "delay"]
    if any(isinstance(delay.params[0], ParameterExpression) for delay in delays):
        raise GraphDDError(
            f"cannot write {circuit.name!r} as OpenQASM 3: the length of a delay is a parameter. "
            "Bind it, or write QPY."
        )
    physical = circuit.copy()
    mark_as_physical(physical)
    try:
        # Left to itself, the exporter rounds an angle that is near a fraction of π.
        text: str = qasm3.dumps(
            physical, disable_constants=True, implicit_defcals=_device_instructions(instructions)
        )
    except (QiskitError, TypeError, ValueError) as error:
        cause = getattr(error, "message", error)
        raise GraphDDError(
            f"cannot write {circuit.name!r} as OpenQASM 3: {cause}. Write QPY instead."
        ) from error
    _warn_of_losses(circuit, text)
    # The exporter drops labels, so each bare delay gets an annotation on the line before it.
    marks = (rf"\1@{BARE_ANNOTATION}\n" if delay.label == BARE_LABEL else "" for delay in delays)
    return re.sub(r"(?m)^( *)(?=delay\[)", lambda at: at.expand(next(marks)) + at[1], text)


def _device_instructions(
    instructions: Sequence[CircuitInstruction],
) -> dict[str, qasm3.DefcalInstruction]:
    """Describe instructions such as `measure_2`, which the device defines and the file calls."""
    return {
        step.name: qasm3.DefcalInstruction(step.name, 0, 1, types.Bool() if step.clbits else None)
        for step in instructions
        if is_device_instruction(step.name)
    }


def _warn_of_losses(circuit: QuantumCircuit, text: str) -> None:
    """Warn if the OpenQASM 3 text has lost the layout, the global phase or a name."""
    dropped = []
    if layout := circuit.layout:
        ends = (layout.initial_index_layout(filter_ancillas=True), layout.final_index_layout())
        if any(places != list(range(len(places))) for places in ends):
            dropped.append("the layout (which $n holds each qubit of the original)")
    if circuit.global_phase != 0:
        dropped.append("the global phase")
    if dropped:
        warn(
            f"OpenQASM 3 drops {' and '.join(dropped)} of {circuit.name!r}. "
            "Counts are not affected; QPY keeps everything."
        )
    declared = set(re.findall(r"(?m)^(?:input|bit)\b.* (\w+);$", text))
    if renamed := [x.name for x in (*circuit.cregs, *circuit.parameters) if x.name not in declared]:
        warn(
            f"OpenQASM 3 cannot keep the names {', '.join(renamed[:5])} in {circuit.name!r}. Use "
            "the file's names to read results and to bind parameters, whose order may change; "
            "or write QPY."
        )
