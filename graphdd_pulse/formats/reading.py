"""Read circuits from a file, detecting its format from the content."""

import gzip
import io
import zlib
from pathlib import Path

from qiskit import QuantumCircuit

from calibration_store.text import decode_text
from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.formats.common import limits, qasm_text
from graphdd_pulse.formats.common.limits import SourceError
from graphdd_pulse.formats.common.qasm_dialects import standardised
from graphdd_pulse.formats.qasm2_reader import read_qasm2
from graphdd_pulse.formats.qpy.reader import MAGIC, read_qpy
from graphdd_pulse.support.paths import as_path, as_text


def read_circuits(path: str | Path) -> list[QuantumCircuit]:
    """Read the circuits of an OpenQASM 2, OpenQASM 3 or QPY file.

    The format is found from the content, whatever the file is called, and the file may be gzipped.

    Args:
        path: The file.

    Returns:
        The circuits, in the file's order. An OpenQASM file holds one, which is named after the
        file.

    Raises:
        GraphDDError: If the file cannot be read, is not valid, uses a feature that is not
            supported, or is over a size limit. The message gives the line, where that is known.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("bell.qasm").write_text("qubit[2] q; h q[0]; cx q[0], q[1];")
        >>> (circuit,) = read_circuits("bell.qasm")
        >>> circuit.name, circuit.num_qubits
        ('bell', 2)
    """
    return parse_circuits(read_content(as_path(path)), Path(path))


def read_content(path: Path) -> bytes:
    """Read a file's bytes, stopping one byte past the size limit."""
    try:
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES.most + 1)
    except OSError as error:
        raise GraphDDError(
            f"cannot read {path}: {error.strerror}. Give an OpenQASM or QPY file."
        ) from error


def parse_circuits(content: bytes, path: Path) -> list[QuantumCircuit]:
    """Parse a file's bytes. `path` is not opened: it only names the circuits and the errors."""
    try:
        limits.FILE_BYTES.check(len(content))
        if content.startswith(b"\x1f\x8b"):
            content = _gunzipped(content)
        return read_qpy(content, path) if content.startswith(MAGIC) else [_read_qasm(content, path)]
    except SourceError as error:
        place = f"{path}, line {error.line}" if error.line else path
        # A parser quotes the character that it stopped at, which may be a terminal's escape code.
        fault = "".join(one if one.isprintable() else repr(one)[1:-1] for one in str(error))
        raise GraphDDError(f"{place}: {fault}") from error


def _gunzipped(content: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES.most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise SourceError("this gzip file is truncated or corrupt. Copy it again.") from error
    limits.FILE_BYTES.check(len(content))
    return content


@limits.room_to_recurse()
def _read_qasm(content: bytes, path: Path) -> QuantumCircuit:
    version, text = standardised(*qasm_text.prepare(decode_text(content)))
    if version == 2:
        circuit = read_qasm2(text)
    else:
        # The reference parser is slow to import.
        from graphdd_pulse.formats.qasm3.reader import read_qasm3

        circuit, cautions = read_qasm3(text)
        for caution in cautions:
            warn(f"{path}: {caution}")
    if not circuit.num_qubits:
        raise SourceError("the program has no qubits. Is the file cut short?")
    circuit.name = as_text(path.stem)
    return circuit
