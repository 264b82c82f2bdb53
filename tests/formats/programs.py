"""Reading a program from a string."""

from pathlib import Path

import pytest

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.formats.reading import parse_circuits


def read(text):
    (circuit,) = parse_circuits(text.encode(), Path("file.qasm"))
    return circuit


def refusal(text, line, cause):
    with pytest.raises(GraphDDError, match=rf"^file\.qasm, line {line}: .*({cause})"):
        read(text)
