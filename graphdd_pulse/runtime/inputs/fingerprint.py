"""A digest that is the same whenever the same work is asked for, in any process.

It is the *key* by which a retry finds its job record, so a later release must compute the same one.
Hashing QPY would not do: that holds parameters' UUIDs, and made-up names such as circuit-41.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import make_dataclass, replace
from typing import Any

import numpy as np
from qiskit.circuit import Clbit, Gate, Instruction, QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.compiler.options import Options
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.embedding.sequences import ROBUST, base_sequence
from graphdd_pulse.runtime.inputs.pubs import Pub, plain_metadata

# Job records of version 1 were keyed by these options alone, and the default sequence was XX.
_FIRST_OPTIONS = (
    "method",
    "sequence",
    "t2_fractions",
    "max_idles_s",
    "left_alone",
    "bare_delays",
    "protect_feed_forward",
    "detunings_hz",
    "zz_hz",
)
_FirstOptions = make_dataclass("Options", _FIRST_OPTIONS)


def ways_to_write(
    options: Options, *, fractional: bool = False, **others: object
) -> Iterator[object]:
    """Yield each form that the options can have in a key: today's, and then the first release's.

    Today's form lists only the options that are set, so a key stays valid when a release adds one.
    The first release's form is yielded only if that release had every option that is set.
    """
    given = {
        name: value
        for name, value in (vars(options) | others).items()
        if value or isinstance(value, float)
    }
    # The first release took a backend with fractional gates too, and did not tell it apart.
    yield sorted((given | {"fractional": True} if fractional else given).items())
    if given.keys() <= set(_FIRST_OPTIONS):
        if options.sequence.name == ROBUST:
            options = replace(options, sequence=base_sequence("XX"))
        yield _FirstOptions(*(getattr(options, name) for name in _FIRST_OPTIONS))


def search_in_key(search: SearchOptions, pubs: Sequence[Pub]) -> dict[str, Any]:
    """The search's options as a job key has them: sets sorted, and the layout for each circuit."""
    options = {"candidates": search.candidates, **search.demands()}
    if search.initial_layout:
        options["initial_layout"] = [search.starts_of(pub.circuit) for pub in pubs]
    return {
        name: sorted(value) if isinstance(value, frozenset) else value
        for name, value in options.items()
    }


def fingerprint(pubs: Sequence[Pub], *context: object) -> str:
    """A hex digest of the PUBs' circuits, values and shots, and of the `repr` of `context`."""
    digest = hashlib.sha256(repr(context).encode())
    for pub in pubs:
        digest.update(repr((pub.shots, pub.shape, plain_metadata(pub.circuit))).encode())
        digest.update(pub.values.tobytes())
        for line in _lines(pub.circuit):
            digest.update(f"{line}\n".encode(errors="backslashreplace"))
    return digest.hexdigest()


def circuit_digest(circuit: QuantumCircuit) -> bytes:
    """A hash that tells circuits apart by their parameters and content."""
    names = (parameter.name for parameter in circuit.parameters)
    text = repr([*names, *_lines(circuit)])
    return hashlib.sha256(text.encode(errors="backslashreplace")).digest()


def _lines(circuit: QuantumCircuit) -> Iterator[object]:
    """Yield what defines a circuit, piece by piece, as values that always print the same."""
    places = {bit: n for bits in (circuit.qubits, circuit.clbits) for n, bit in enumerate(bits)}
    yield circuit.num_qubits, circuit.num_clbits, circuit.layout is None, str(circuit.global_phase)
    yield [(register.name, [places[bit] for bit in register]) for register in circuit.cregs]
    for instruction in circuit.data:
        yield [places[bit] for bit in (*instruction.qubits, *instruction.clbits)], instruction.label
        if instruction.is_standard_gate():
            yield instruction.name, [str(angle) for angle in instruction.params]
        else:
            yield from _operation_lines(instruction.operation, places)
    yield "end"


def _operation_lines(operation: Any, places: dict[Any, int]) -> Iterator[object]:
    is_custom = type(operation) in (Gate, Instruction) and operation.definition is not None
    yield None if is_custom else operation.name
    for name in ("params", "unit", "condition", "target", "lvalue", "rvalue", "modifiers"):
        yield from _value_lines(getattr(operation, name, None), places)
    if hasattr(operation, "cases_specifier"):
        yield [labels for labels, _ in operation.cases_specifier()]
    if hasattr(operation, "base_op"):
        yield from _operation_lines(operation.base_op, places)
    elif hasattr(operation, "tableau"):
        yield operation.tableau.tobytes()
    elif operation.name != "unitary" and getattr(operation, "definition", None) is not None:
        yield from _lines(operation.definition)


def _value_lines(value: Any, places: dict[Any, int]) -> Iterator[object]:
    if isinstance(value, QuantumCircuit):
        yield from _lines(value)
    elif isinstance(value, list | tuple):
        yield len(value)
        for item in value:
            yield from _value_lines(item, places)
    elif isinstance(value, np.ndarray):
        yield value.shape, value.tobytes()
    elif isinstance(value, Clbit):
        yield "bit", places.get(value)
    elif isinstance(value, expr.Var | expr.Stretch):
        yield from _value_lines(value.name or value.var, places)
    elif isinstance(value, expr.Expr):
        for name in ("op", "type", "value", "operand", "left", "right", "target", "index"):
            yield from _value_lines(getattr(value, name, None), places)
    else:
        yield str(value)
