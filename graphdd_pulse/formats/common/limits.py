"""How large a circuit file may be, and the errors that the readers raise.

A few lines of loops or nested gates can stand for billions of operations. The limits make the
readers refuse such a file quickly, before it takes all the memory or time.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qiskit.exceptions import QiskitError


class SourceError(Exception):
    """A fault in a file. `parse_circuits` adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class LimitError(SourceError):
    """A file asks for more than a limit allows."""


class Limit(NamedTuple):
    """The most that is allowed of something, and its description for the error message."""

    most: int
    what: str

    def check(self, amount: float, line: int | None = None) -> None:
        if amount > self.most:
            raise LimitError(
                f"over the limit of {self.most:,} {self.what}. Make it smaller or split it.", line
            )


FILE_BYTES = Limit(100_000_000, "bytes in a file")
CIRCUITS = Limit(10_000, "circuits in a file")
QUBITS = Limit(10_000, "qubits")
CLBITS = Limit(100_000, "classical bits")
OPERATIONS = Limit(2_000_000, "operations once gates and loops are expanded")
STEPS = Limit(1_500_000, "steps of work to expand loops and gates into operations")
GATE_DEFINITIONS = Limit(5_000, "gate definitions")
GATE_NESTING = Limit(64, "levels of gates defined by other gates")
BLOCK_NESTING = Limit(32, "levels of nested blocks")
# Qiskit writes the parity of n bits with n levels of brackets, and a device has up to 156 qubits.
BRACKET_NESTING = Limit(256, "levels of nested brackets")
OPERATORS = Limit(1000, "operators in one statement or expression")
DELAY = Limit(10**15, "time units in one duration")
DIGITS = Limit(400, "digits in a number")
INTEGER_BITS = Limit(1024, "bits in an integer")
TOO_DEEP = "this is nested too deeply. Break it into steps."
_CALLS_PER_OPERATOR = 8


class Work:
    """Counts the steps spent on reading a program, and refuses the program past `STEPS`.

    A step is the evaluation of one name, number or operator: about two microseconds.
    """

    # The steps that other kinds of work count for.
    STATEMENT = 5  # a statement, or one iteration of a loop
    SYMBOLIC = 50  # an operator on inputs or measured bits
    BLOCK = 100  # a branch, or the power of a matrix
    _FREE_PER_CHARACTER = 10  # steps that do not count, so that mere length is never refused

    def __init__(self, text: str) -> None:
        self._steps = -self._FREE_PER_CHARACTER * len(text)

    def spend(self, steps: int) -> None:
        self._steps += steps
        STEPS.check(self._steps)


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """Raise Python's limit on recursion, as a parser takes several calls for each operator."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + _CALLS_PER_OPERATOR * OPERATORS.most)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


@contextmanager
def blaming(line: int | None) -> Iterator[None]:
    """Turn an error in the block into a `SourceError` at `line`, unless it already has a line."""
    try:
        yield
    except SourceError as error:
        error.line = error.line or line
        raise
    except RecursionError as error:
        raise LimitError(TOO_DEEP, line) from error
    except QiskitError as error:
        raise SourceError(error.message, line) from error
    except OverflowError as error:
        raise SourceError("a number is too large", line) from error
    except ZeroDivisionError as error:
        raise SourceError("division by zero", line) from error
    except (TypeError, ValueError) as error:
        raise SourceError("a value here is of the wrong type or out of range", line) from error
