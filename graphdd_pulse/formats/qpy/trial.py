"""The trial load of a QPY file: a program that the reader runs in a separate process.

Qiskit allocates whatever a file declares, and a corrupt file can abort the process. So this program
first loads the file from its standard input, with capped memory and time, and checks the limits. To
refuse the file, it prints the reason and exits with `REFUSED_STATUS`.
"""

import io
import mmap
import signal
import sys
from contextlib import suppress
from pathlib import Path

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ParameterExpression
from qiskit.exceptions import MissingOptionalLibraryError

from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.common.limits import SourceError

TRIAL_STARTED = "QPY trial started"
REFUSED_STATUS = 3
DAMAGED = "this QPY file is truncated or corrupt. Copy or save it again."
TOO_LARGE = (
    "this QPY file is corrupt or declares something enormous: loading it went over the limit on "
    "memory or time for a file of its size. Save it again, or make the circuit smaller."
)
TOO_DEEP_FOR_QPY = (
    "Qiskit cannot load QPY with an expression that is about 100 levels deep. Save OpenQASM 3."
)
_MEMORY_BYTES, _MEMORY_PER_FILE_BYTE = 500_000_000, 100
_PROCESSOR_S, _PROCESSOR_S_PER_FILE_BYTE = 4, 5e-6


def _cap_resources(file_bytes: int) -> None:
    """Limit this process's memory and processor time, where the system allows it."""
    if sys.platform == "win32":
        return
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.setitimer(signal.ITIMER_PROF, _PROCESSOR_S + _PROCESSOR_S_PER_FILE_BYTE * file_bytes)
    with suppress(OSError, ValueError):  # not Linux, or a tighter cap is set already
        used = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
        most = used + _MEMORY_BYTES + _MEMORY_PER_FILE_BYTE * file_bytes
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def expanded_size(circuit: QuantumCircuit, gate_depth: int = 0, block_depth: int = 0) -> int:
    """The number of operations once gates and loops are expanded, checking every limit."""
    limits.QUBITS.check(circuit.num_qubits)
    limits.CLBITS.check(circuit.num_clbits)
    limits.GATE_NESTING.check(gate_depth)
    limits.BLOCK_NESTING.check(block_depth)
    size = 0
    for instruction in circuit.data:
        size += 1
        if instruction.is_standard_gate():
            continue
        if instruction.name == "delay":
            _check_delay(instruction.params[0])
        operation = instruction.operation
        if instruction.is_control_flow():
            passes = operation.params[0] if instruction.name == "for_loop" else None
            repeats = (
                len(passes[: limits.OPERATIONS.most + 1])
                if isinstance(passes, range | tuple)
                else 1
            )
            inner = sum(expanded_size(b, gate_depth, block_depth + 1) for b in operation.blocks)
            size += repeats * max(inner, 1)
        elif (definition := getattr(operation, "definition", None)) is not None:
            size += expanded_size(definition, gate_depth + 1, block_depth)
        limits.OPERATIONS.check(size)
    limits.OPERATIONS.check(size)
    return size


def _check_delay(length: object) -> None:
    """Refuse an unbound or float delay. QPY stores no unit, so 5 µs would load as 5 dt."""
    if isinstance(length, float):
        raise SourceError(
            f"a delay of {length} has lost its unit, which QPY does not store. Give delays as "
            "whole numbers of dt before saving (transpiling does that), or save OpenQASM 3."
        )
    if isinstance(length, ParameterExpression):
        raise SourceError(f"a delay has the unbound length {length}. Bind it before saving.")


def _verdict(content: bytes) -> str | None:
    """Why the file is refused, or None if it is fine."""
    try:
        for circuit in qpy.load(io.BytesIO(content)):
            expanded_size(circuit)
    except SourceError as error:
        return str(error)
    except RecursionError:
        return TOO_DEEP_FOR_QPY
    except (ImportError, MissingOptionalLibraryError):
        return (
            "this old QPY file holds symengine or sympy expressions, which are not safe to load. "
            "If you trust it, load it with Qiskit 1.4 and save it again."
        )
    except BaseException as error:  # a Rust panic is no Exception
        if isinstance(error, MemoryError) or "memory allocation" in str(error):
            return TOO_LARGE
        return (
            f"{DAMAGED} Qiskit also fails to load some of its own library's gates, which must be "
            f"decomposed before saving. It says: {str(error)[:200]!a}"
        )
    return None


def main() -> None:
    content = sys.stdin.buffer.read()
    # Before version 13, QPY could hand its bytes to these; here they cannot be imported.
    sys.modules.update(symengine=None, sympy=None)  # type: ignore[call-overload]
    print(TRIAL_STARTED, flush=True)
    _cap_resources(len(content))
    if verdict := _verdict(content):
        print(verdict)
        sys.exit(REFUSED_STATUS)


if __name__ == "__main__":
    main()
