"""Read OpenQASM 2 with Qiskit's parser.

First a *survey* of the text checks the size limits, which that parser lacks. After parsing, each
gate that the file defines is replaced by its body, or by the standard gate that it equals.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import CircuitInstruction, Delay

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError, blaming
from graphdd_pulse.formats.common.qasm_text import line_at
from graphdd_pulse.formats.common.standard_gates import (
    STANDARD_GATES,
    KnownGate,
    Steps,
    as_standard_gate,
)
from graphdd_pulse.private.qiskit import append_unchecked

_STATEMENT = re.compile(r"\s*([^;{}]*)([;{}]|\Z)")
_CONDITION = re.compile(r"if\s*\(\s*(\w+)[^)]*\)\s*")
_NAME = re.compile(r"\w*")
_DECLARATION = re.compile(r"\w+\s+(\w+)(?:\s*\[\s*(\d+))?")
_WITH_ANGLES = re.compile(r"(?:gate\s+|opaque\s+)?\w+\s*\(\s*[^\s)]")
_WHOLE_REGISTER = re.compile(r"\b(\w+)\b(?!\s*\[)")


def _delay(length_dt: float) -> Delay:
    limits.DELAY.check(length_dt)
    if length_dt < 0 or length_dt != int(length_dt):
        raise SourceError(f"delay({length_dt}) must be a whole, non-negative number of dt")
    return Delay(int(length_dt))


_BUILT_IN = STANDARD_GATES | {"delay": KnownGate(_delay, 1, 1)}
_TAKES_ANGLES = {name: gate.num_angles > 0 for name, gate in _BUILT_IN.items()} | {"U": True}


@dataclass
class _Survey:
    """The names that a program declares and its size so far, gathered statement by statement."""

    registers: dict[str, int] = field(default_factory=dict)  # the width of each
    gate_sizes: dict[str, int] = field(default_factory=dict)  # in operations, once expanded
    gate_depths: dict[str, int] = field(default_factory=dict)  # in levels of gates within gates
    gate_lines: dict[str, int] = field(default_factory=dict)
    bits: dict[str, int] = field(default_factory=lambda: {"qreg": 0, "creg": 0})
    operations: int = 0
    takes_angles: dict[str, bool] = field(default_factory=_TAKES_ANGLES.copy)
    open_gate: str | None = None  # the gate whose body is being read
    ends: list[int] = field(default_factory=list)  # the offset after each top-level statement

    def add(self, statement: str, line: int) -> None:
        """Count one statement, and refuse it if it takes the program over a limit."""
        condition = _CONDITION.match(statement)
        statement = statement[condition.end() :] if condition else statement
        keyword = _NAME.findall(statement)[0]
        declared = _DECLARATION.match(statement)
        has_angles = bool(_WITH_ANGLES.match(statement))
        if declared and keyword in ("gate", "opaque"):
            self.takes_angles[declared[1]] = has_angles
        elif self.takes_angles.get(keyword) and not has_angles:  # Qiskit's parser lets this pass
            raise SourceError(f"{keyword!r} takes angles, in brackets after its name", line)
        if declared and keyword in self.bits:
            self.registers[declared[1]] = int(declared[2] or 0)
            self.bits[keyword] += self.registers[declared[1]]
            limits.QUBITS.check(self.bits["qreg"], line)
            limits.CLBITS.check(self.bits["creg"], line)
        elif declared and keyword == "gate":
            self.open_gate = name = declared[1]
            self.gate_sizes[name], self.gate_depths[name], self.gate_lines[name] = 1, 1, line
            limits.GATE_DEFINITIONS.check(len(self.gate_sizes), line)
        elif name := self.open_gate or "":
            self.gate_sizes[name] += self.gate_sizes.get(keyword, 1)
            depth = max(self.gate_depths[name], self.gate_depths.get(keyword, 0) + 1)
            self.gate_depths[name] = depth
            limits.GATE_NESTING.check(depth, line)
        else:
            widths = [self.registers.get(word, 1) for word in _WHOLE_REGISTER.findall(statement)]
            size = self.gate_sizes.get(keyword, 1)
            size += self.registers.get(condition[1], 0) if condition else 0
            width = self.bits["qreg"] if statement.strip() == "barrier" else max(widths, default=1)
            self.operations += size * width
            limits.OPERATIONS.check(self.operations, line)


def _survey(text: str) -> _Survey:
    # Qiskit's parser panics on an index that overflows a machine word.
    if index := re.search(r"\[\s*\d{19,}", text):
        raise limits.LimitError("this size or index is too large", line_at(text, index.start()))
    survey, line, offset = _Survey(), 1, 0
    for match in _STATEMENT.finditer(text):
        line += text.count("\n", offset, match.start(1))
        offset = match.start(1)
        if match[1]:
            survey.add(match[1], line)
        if match[2] == "}":
            survey.open_gate = None
        if survey.open_gate is None:
            survey.ends.append(match.end())
    return survey


def _inverse_function(name: str, value: float) -> float:
    """Apply asin, acos or atan. Out of domain, return NaN so that the gate is refused later."""
    return getattr(math, name)(value) if name == "atan" or abs(value) <= 1 else math.nan


def read_qasm2(text: str) -> QuantumCircuit:
    survey = _survey(text)
    try:
        return _built(text, survey)
    except SourceError as error:
        if error.line is None:  # a bad value, found after parsing: bisect for its statement
            first = bisect_left(survey.ends, True, key=lambda end: _fails(text[:end], survey))
            error.line = line_at(text, survey.ends[min(first, len(survey.ends) - 1)])
        raise


def _fails(text: str, survey: _Survey) -> bool:
    try:
        _built(text, survey)
    except SourceError:
        return True
    return False


def _built(text: str, survey: _Survey) -> QuantumCircuit:
    # Qiskit's gates would override the file's, so register only the names the file leaves free.
    taken = survey.registers.keys() | survey.gate_sizes.keys()
    built_in = [
        qasm2.CustomInstruction(name, gate.num_angles, gate.num_qubits, gate.build, builtin=True)
        for name, gate in _BUILT_IN.items()
        if name not in taken
    ]
    functions = [
        qasm2.CustomClassical(name, 1, partial(_inverse_function, name))
        for name in ("asin", "acos", "atan")
        if re.search(rf"\b{name}\s*\(", text) and name not in taken
    ]
    try:
        with blaming(None):
            parsed = qasm2.loads(
                text, include_path=(), custom_instructions=built_in, custom_classical=functions
            )
    except SourceError as error:
        if placed := re.match(r"<input>:(\d+),\d+: (.*)", str(error), re.DOTALL):
            raise SourceError(placed[2], int(placed[1])) from error
        raise
    return _inlined(parsed, survey.gate_lines)


def _inlined(parsed: QuantumCircuit, defined: Mapping[str, int]) -> QuantumCircuit:
    """Inline the gates that the file defines, since the transpiler knows a gate only by name.

    `defined` has the line of each such gate's definition.
    """
    circuit = parsed.copy_empty_like()
    expansions: dict[tuple[object, ...], Steps] = {}
    for instruction in parsed.data:
        if instruction.is_control_flow():
            blocks = [_inlined(block, defined) for block in instruction.operation.blocks]
            operation = instruction.operation.replace_blocks(blocks)
            append_unchecked(circuit, instruction.replace(operation=operation))
        elif _is_defined(instruction, defined):
            if (call := (instruction.name, *instruction.params)) not in expansions:
                expansions[call] = _expanded(instruction, defined)
            for gate, places in expansions[call]:
                qubits = [instruction.qubits[at] for at in places]
                append_unchecked(circuit, CircuitInstruction(gate, qubits))
        else:
            append_unchecked(circuit, instruction)
    return circuit


def _is_defined(instruction: CircuitInstruction, defined: Mapping[str, int]) -> bool:
    """Whether this calls a gate that the file defines. An angle that is not finite is refused."""
    if not all(map(math.isfinite, instruction.params)):
        raise SourceError(f"an angle of a {instruction.name!r} gate is not a finite real number")
    # The built-in U and CX are named u and cx, as the file's own gates may be.
    return instruction.name in defined and not instruction.is_standard_gate()


def _expanded(call: CircuitInstruction, defined: Mapping[str, int]) -> Steps:
    """The built-in gates that a call stands for."""
    everywhere = tuple(range(len(call.qubits)))
    if not _is_defined(call, defined):
        return [(call.operation, everywhere)]
    with blaming(defined[call.name]):
        body = call.operation.definition
        steps = [
            (gate, tuple(body.find_bit(instruction.qubits[at]).index for at in places))
            for instruction in body.data
            for gate, places in _expanded(instruction, defined)
        ]
    standard = as_standard_gate(call.name, call.params, len(everywhere), steps)
    return steps if standard is None else [(standard, everywhere)]
