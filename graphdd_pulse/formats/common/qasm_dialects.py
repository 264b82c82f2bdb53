"""Rewrite the non-standard OpenQASM that Qiskit and PennyLane export, keeping line numbers."""

import re

from graphdd_pulse.formats.common.qasm_text import blank

# Qiskit 1 leaves out the type of a loop variable.
_UNTYPED_LOOP = re.compile(r"\bfor(?=\s+\w+\s+in\b)")
# Qiskit spells out GlobalPhaseGate as an empty gate on no qubits.
_EMPTY_PHASE_GATE = re.compile(r"\bgate\s+(global_phase\w*)\s*\(\w+\)\s*\{\s*\}")
# Qiskit and stdgates.inc define CNOT this way, which dates from when U had no phase.
_CNOT_FROM_U = re.compile(
    r"\bgate\s+(?:cx|CX)\s+(\w+),\s*(\w+)\s*\{\s*"
    r"ctrl\s*@\s*U\((?:pi|π),\s*0,\s*(?:pi|π)\)\s*\1,\s*\2;\s*\}"
)
# PennyLane writes a global phase on any number of qubits, and tests single bits.
_OPERAND = r"\w+(?:\[\d+\])?"
_GLOBAL_PHASE = re.compile(
    r"(?:\bif\s*\([^()]*\)\s*)?\bgphase\s*\((?:[^();]|\([^();]*\))*\)"
    rf"\s*(?:{_OPERAND}(?:\s*,\s*{_OPERAND})*\s*)?;"
)
_DEFINES_GLOBAL_PHASE = re.compile(r"\b(?:gate|opaque)\s+gphase\b")
_TEST_OF_A_BIT = re.compile(r"\bif\s*\(\s*\w+\s*\[")


def standardised(version: int, text: str) -> tuple[int, str]:
    """Return the OpenQASM version to parse a program as, and its text in standard form."""
    if version == 3:
        for name in _EMPTY_PHASE_GATE.findall(text):
            text = re.sub(rf"\b{name}\b", "gphase", _EMPTY_PHASE_GATE.sub(blank, text))
        return 3, _UNTYPED_LOOP.sub("for int", _CNOT_FROM_U.sub(blank, text))
    if "gphase" in text and not _DEFINES_GLOBAL_PHASE.search(text):
        text = _GLOBAL_PHASE.sub(blank, text)  # with no modifiers, nothing can observe it
    # Only version 3 can test a single bit. It gives a version 2 program the same meaning, unless
    # that uses ^, which is a power in version 2 and XOR in version 3.
    return (3 if _TEST_OF_A_BIT.search(text) and "^" not in text else 2), text
