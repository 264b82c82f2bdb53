"""QPY whose bytes depend on the circuits alone, so that equal results have equal hashes."""

import io
import struct
from collections.abc import Sequence

from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError

from graphdd_pulse.errors import GraphDDError, warn
from graphdd_pulse.formats.qpy.trial import TOO_DEEP_FOR_QPY
from graphdd_pulse.private.qiskit import append_unchecked
from graphdd_pulse.support.symbolic import is_long, without_phases

# The first version of QPY with no random names in it. The next three constants describe its bytes.
_VERSION = 18
_CIRCUIT_TABLE_OFFSET = 20
_LAYOUT = struct.Struct("!?iiiIi")  # present, three sizes, number of registers, input qubits
_REGISTER = struct.Struct("!c?IH??")  # kind, standalone, size, name size, in circuit, contiguous
_MOST_PHASE_BYTES = 0xFFFF  # past this, Qiskit writes a file that it cannot read


def write_qpy(circuits: Sequence[QuantumCircuit]) -> bytes:
    buffer, names = io.BytesIO(), ", ".join(repr(circuit.name) for circuit in circuits[:5])
    try:
        storable = [_with_steady_block_names(_with_phases_that_fit(one)) for one in circuits]
        qpy.dump(storable, buffer, version=_VERSION)
        if any(one.has_control_flow_op() or "store" in one.count_ops() for one in circuits):
            # Qiskit can save an expression that is too deep for it to load, so try that now.
            qpy.load(io.BytesIO(buffer.getvalue()))
    except RecursionError as error:
        raise GraphDDError(f"cannot write {names}: {TOO_DEEP_FOR_QPY}") from error
    except (QiskitError, TypeError, ValueError) as error:
        raise GraphDDError(
            f"cannot write {names} as QPY: {error}. Metadata must be plain JSON values, "
            "and boxes must have no annotations."
        ) from error
    content = bytearray(buffer.getvalue())
    starts = struct.unpack_from(f"!{len(circuits)}Q", content, _CIRCUIT_TABLE_OFFSET)
    for circuit, start, end in zip(circuits, starts, (*starts[1:], len(content)), strict=True):
        if circuit.layout is not None:
            _sort_layout_registers(content, start, end, circuit.num_qubits)
    return bytes(content)


def _with_phases_that_fit(circuit: QuantumCircuit) -> QuantumCircuit:
    fitting = without_phases(circuit, _overflows)
    if fitting is not circuit:
        warn(
            f"QPY cannot hold the global phase of {circuit.name!r}, an expression of over "
            f"{_MOST_PHASE_BYTES:,} bytes, so it is left out. Counts and expectation values are "
            "not affected. To keep it, bind the parameters first."
        )
    return fitting


def _overflows(phase: object) -> bool:
    """Whether a global phase takes more bytes than QPY can hold."""
    if not is_long(phase):
        return False
    qpy.dump(
        QuantumCircuit(name="phase", global_phase=phase), alone := io.BytesIO(), version=_VERSION
    )
    return len(alone.getvalue()) > _MOST_PHASE_BYTES


def _with_steady_block_names(circuit: QuantumCircuit) -> QuantumCircuit:
    """Give control-flow blocks a fixed name, since QPY stores Qiskit's counter-based ones."""
    if not circuit.has_control_flow_op():
        return circuit
    # A new circuit, since Qiskit can panic when control flow is replaced in place.
    renamed = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.is_control_flow():
            operation = instruction.operation
            blocks = [_with_steady_block_names(block).copy("block") for block in operation.blocks]
            instruction = instruction.replace(operation=operation.replace_blocks(blocks))
        append_unchecked(renamed, instruction)
    return renamed


def _sort_layout_registers(content: bytearray, start: int, end: int, num_qubits: int) -> None:
    """Sort the layout's registers at the end of a circuit's bytes: Qiskit's order is random."""
    # Only indices below `num_qubits` follow the layout's header, so the last match is the header.
    header = content.rfind(struct.pack("!?ii", True, num_qubits, num_qubits), start, end)
    if header < 0:  # a partial layout, which no transpiler leaves
        return
    first = offset = header + _LAYOUT.size
    records = []
    for _ in range(_LAYOUT.unpack_from(content, header)[4]):
        _, _, size, name_size, _, is_contiguous = _REGISTER.unpack_from(content, offset)
        length = _REGISTER.size + name_size + 4 * (1 if is_contiguous else size)
        records.append(content[offset : offset + length])
        offset += length
    content[first:offset] = b"".join(sorted(records))
