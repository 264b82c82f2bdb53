"""Refuse a long OpenQASM program that has too many operations, without parsing it.

Parsing such a file only to refuse it would be slow, so we count with regular expressions first. The
count leaves out whatever it is unsure of, so it never refuses a file that a reader would accept.
"""

import re
from collections import Counter

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.standard_gates import STANDARD_GATES

_SHORTEST_TEXT = 100_000  # characters. The readers are quick on less, and can name the line
_REGISTER = re.compile(r"qreg\s+(\w+)\s*\[(\d{1,9})\]|qubit\s*\[(\d{1,9})\]\s*(\w+)")
_GATE = re.compile(r"\s*gate\s+(\w+)")
_LOOP = re.compile(r"\s*for\s[\w\s]+\[\s*(\d{1,9})\s*:\s*(\d{1,9})\s*\]\s*")
_OPERATION = re.compile(r"\s*(?:[\w\[\]]+\s*=\s*(?=measure))?(\w+)(?:\[\w*\])?\s+([$\w][^=]*)")
_NO_OPERATION = re.compile(
    r"if|else|for|while|const|input|output|let|opaque|[qc]reg|(qu)?bit|u?int|float|angle|bool"
    r"|complex|duration|stretch|array|pragma|nop|extern|return"
)


def check_operations(text: str) -> None:
    if len(text) < _SHORTEST_TEXT:
        return
    widths = {a or d: int(b or c) for a, b, c, d in _REGISTER.findall(text)}
    sizes: dict[str, int] = {}
    blocks: list[tuple[str, int]] = [("", 0)]  # the open ones: the heading, and the count so far
    pieces = re.split(r"([{}])", re.sub(r"\([^()]*\)", " ", text))
    for piece, brace in zip(pieces[::2], [*pieces[1::2], ""], strict=True):
        *statements, rest = piece.split(";")
        heading, count = blocks.pop()
        count += sum(n * _size(code, widths, sizes) for code, n in Counter(statements).items())
        if brace == "{":
            blocks += [(heading, count), (rest, 0)]
        elif not blocks:
            blocks.append((heading, count))
        elif (gate := _GATE.match(heading)) and gate[1] not in STANDARD_GATES:
            sizes[gate[1]] = min(count, limits.OPERATIONS.most + 1)
        elif loop := _LOOP.fullmatch(heading):
            rounds = max(int(loop[2]) - int(loop[1]) + 1, 0)
            blocks[-1] = blocks[-1][0], blocks[-1][1] + rounds * count
        limits.OPERATIONS.check(blocks[0][1])


def _size(statement: str, widths: dict[str, int], sizes: dict[str, int]) -> int:
    """The operations that a statement stands for, or 0 if it is not surely an operation.

    `widths` has the qubits of each register, and `sizes` the operations of each defined gate.
    """
    match = _OPERATION.fullmatch(statement)
    if not match or _NO_OPERATION.fullmatch(match[1]):
        return 0
    operands = [widths.get(name.strip(), 1) for name in match[2].partition("->")[0].split(",")]
    return sizes.get(match[1], 1) * max(operands)
