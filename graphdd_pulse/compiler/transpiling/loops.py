"""Write out `for` loops pass by pass, for a device that has none.

Inner loops are written out first. Each pass is then a copy of the body, with a number in place of
the loop's parameter or variable. What the body declares moves out to the scope round the loop,
under a new name: one variable serves all passes, and each pass gets stretches of its own.
"""

from collections.abc import Iterator, Sequence
from itertools import count

from qiskit.circuit import CircuitInstruction, Parameter, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from graphdd_pulse.compiler.transpiling.rewiring import Rewiring
from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.qiskit import append_unchecked, extend_unchecked, set_start_times

MOST_UNROLLED = 1_000_000  # instructions that the loops of one circuit may become


def loops_unrolled(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """`without_for_loops` if the device has no `for` loop, and else `circuit` itself."""
    return circuit if "for_loop" in target else without_for_loops(circuit)


def without_for_loops(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy with every `for` loop written out, at any depth; `circuit` itself if it has none.

    GraphDDError is raised for a loop with `break` or `continue`, and for loops that would become
    more than `MOST_UNROLLED` instructions.
    """
    if not _has_for_loop(circuit):
        return circuit
    try:
        if (size := _size_unrolled(circuit, is_in_loop=False)) > MOST_UNROLLED:
            raise QiskitError(
                f"they would become {size:,} instructions, over the limit of {MOST_UNROLLED:,}. "
                "Use fewer passes."
            )
        return _unrolled(circuit, set(_names_in(circuit)))
    except QiskitError as error:
        raise GraphDDError(
            f"cannot unroll the for loops of circuit {circuit.name!r}: {error.message}"
        ) from error


def _control_flow(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    steps = circuit.data if circuit.has_control_flow_op() else ()
    return [step for step in steps if step.is_control_flow()]


def _has_for_loop(circuit: QuantumCircuit) -> bool:
    return any(
        step.name == "for_loop" or any(map(_has_for_loop, step.operation.blocks))
        for step in _control_flow(circuit)
    )


def _size_unrolled(circuit: QuantumCircuit, *, is_in_loop: bool) -> int:
    """How many instructions the loops become, counted without writing them.

    An empty body counts as one instruction, as each of its passes still takes work.
    """
    size = len(circuit.data) if is_in_loop else 0
    for step in _control_flow(circuit):
        if step.name == "for_loop":
            indices, _, body = step.operation.params
            body_size = _size_unrolled(body, is_in_loop=True)
            size += _length(indices) * max(body_size, 1) - is_in_loop
        else:
            size += sum(_size_unrolled(b, is_in_loop=is_in_loop) for b in step.operation.blocks)
    return size


def _length(indices: Sequence[int]) -> int:
    if isinstance(indices, range):  # whose `len` overflows
        return max(0, -((indices.start - indices.stop) // indices.step))
    return len(indices)


def _names_in(circuit: QuantumCircuit) -> Iterator[str]:
    """The names of its variables, stretches and registers, at any depth."""
    named = (*circuit.iter_vars(), *circuit.iter_stretches(), *circuit.qregs, *circuit.cregs)
    yield from (item.name for item in named)
    for step in _control_flow(circuit):
        for block in step.operation.blocks:
            yield from _names_in(block)


def _unrolled(circuit: QuantumCircuit, taken: set[str]) -> QuantumCircuit:
    """A copy with its loops written out. `taken` has the names in use, and gains each new one."""
    out = circuit.copy_empty_like()
    set_start_times(out, None)
    for instruction in circuit.data:
        if instruction.name == "for_loop":
            _write_passes(out, instruction, taken)
            continue
        if instruction.is_control_flow():
            operation = instruction.operation
            blocks = [_unrolled(block, taken) for block in operation.blocks]
            instruction = instruction.replace(operation=operation.replace_blocks(blocks))
        append_unchecked(out, instruction)
    return out


def _write_passes(out: QuantumCircuit, loop: CircuitInstruction, taken: set[str]) -> None:
    """Append a copy of the loop's body to `out` for each pass."""
    indices, counter, body = loop.operation.params
    if not indices:
        return
    body = _unrolled(body, taken)
    _refuse_jumps(body)

    def new_name(old: str) -> str:
        names = (f"{old}_{number}" for number in count(len(taken)))
        taken.add(name := next(name for name in names if name not in taken))
        return name

    variables: dict[expr.Expr, expr.Expr] = {}
    for variable in body.iter_declared_vars():
        variables[variable] = expr.Var.new(new_name(variable.name), variable.type)
        out.add_uninitialized_var(variables[variable])  # the body's own store starts each pass
    bits = dict(zip((*body.qubits, *body.clbits), (*loop.qubits, *loop.clbits), strict=True))
    rewiring = Rewiring(bits, variables, {tuple(register): register for register in out.cregs})
    is_counted = isinstance(counter, Parameter) and counter in body.parameters
    for index in indices:
        for stretch in body.iter_declared_stretches():
            variables[stretch] = out.add_stretch(new_name(stretch.name))
        if isinstance(counter, expr.Var):
            variables[counter] = _as_value_of(counter, int(index))
        one_pass = body.assign_parameters({counter: index}) if is_counted else body
        extend_unchecked(out, list(rewiring.instructions(one_pass)))
        if is_counted:
            out.global_phase += one_pass.global_phase
    if not is_counted:
        out.global_phase += len(indices) * body.global_phase


def _as_value_of(counter: expr.Var, index: int) -> expr.Expr:
    """A pass's number, as a constant of the type of the loop's variable."""
    if not 0 <= index < 1 << counter.type.width:
        raise QiskitError(
            f"the variable {counter.name!r} is a {counter.type}, and cannot hold {index}. "
            "Change its type or the loop's range."
        )
    return expr.lift(index, counter.type)


def _refuse_jumps(body: QuantumCircuit) -> None:
    """Raise if a loop's body has a `break` or a `continue`, which cannot be written out."""
    for step in body.data:
        if step.name in ("break_loop", "continue_loop"):
            raise QiskitError(
                f"one has a {step.name.removesuffix('_loop')!r}. Leave that out, and put the "
                "instructions that it would skip under an `if`."
            )
        if step.is_control_flow() and step.name != "while_loop":  # its jumps stay inside it
            for block in step.operation.blocks:
                _refuse_jumps(block)
