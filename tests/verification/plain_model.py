"""Small corruptions of a circuit, and a slow, plain way to tell if one changes what it does."""

import random
import zlib

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, Delay, ParameterExpression
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZGate, SXGate


def corruptions(circuit):
    """Every circuit that differs from this one by one slip, at any depth."""
    steps = list(circuit.data)
    for at, step in enumerate(steps):
        before, after = steps[:at], steps[at + 1 :]
        changed = [[*before, *change, *after] for change in _slips(step, circuit)]
        wires = {*step.qubits, *step.clbits}
        sharing = [n for n, other in enumerate(after) if wires & {*other.qubits, *other.clbits}]
        for last in sorted({0, *sharing[:1]}) if after else ():  # it runs too late
            changed.append([*before, *after[: last + 1], step, *after[last + 1 :]])
        for instructions in changed:
            out = circuit.copy_empty_like()
            for instruction in instructions:
                out._append(instruction)
            yield out


def _slips(step, circuit):
    """What may wrongly stand in the place of one instruction."""
    operation = step.operation
    yield []
    yield [step, step]
    if len(step.qubits) > 1:
        yield [step.replace(qubits=step.qubits[::-1])]
    if step.name == "measure" and circuit.num_clbits > 1:
        yield [step.replace(clbits=[circuit.clbits[circuit.find_bit(step.clbits[0]).index - 1]])]
    elif step.name == "rz":
        yield [step.replace(operation=RZGate(step.params[0] + 1e-3))]
    elif step.name == "x":
        yield [step.replace(operation=SXGate())]
    elif step.name == "delay" and operation.unit == "dt":
        yield [step.replace(operation=Delay(operation.duration // 2))]
    elif step.name == "if_else" and isinstance(operation.condition, tuple):
        opposite = operation.replace_blocks(operation.blocks)
        opposite.condition = operation.condition[0], not operation.condition[1]
        yield [step.replace(operation=opposite)]
    for number, body in enumerate(getattr(operation, "blocks", ())):
        for corrupted in corruptions(body):
            blocks = [*operation.blocks[:number], corrupted, *operation.blocks[number + 1 :]]
            yield [step.replace(operation=operation.replace_blocks(blocks))]


def outcome(circuit):
    """What a circuit makes of one random state, in which bits and variables are qubits too.

    A measurement, a reset or a store is a random matrix on its wires. Each body of control flow
    acts on a random share of the state, which depends on the wires that the condition reads. So two
    circuits have the same outcome only if they do the same whatever is measured.
    """
    wires = [*circuit.qubits, *circuit.clbits, *circuit.iter_vars()]
    return _run(circuit, _random("state", len(wires)), {wire: n for n, wire in enumerate(wires)})


def _run(circuit, state, axes):
    state = state * np.exp(1j * _number(circuit.global_phase))
    for step in circuit.data:
        on = [axes[wire] for wire in (*step.qubits, *step.clbits)]
        if step.is_control_flow():
            state = _branch(step.operation, state, axes, on)
        elif step.is_standard_gate():
            gate = step.operation.base_class(*map(_number, step.params))
            state = _apply(gate.to_matrix(), state, on[::-1])
        elif step.name not in ("delay", "barrier"):
            parts = step.operation.params
            on += sorted({axes[wire] for part in parts for wire in _wires_in(part)})
            state = _apply(_random(repr((step.name, parts)), 2 * len(on)), state, on)
    return state


def _branch(operation, state, axes, on):
    test = getattr(operation, "condition", getattr(operation, "target", None))
    read = sorted({axes[wire] for wire in _wires_in(test)})
    heading = [part for part in operation.params if not isinstance(part, QuantumCircuit)]
    result = state
    for number, body in enumerate(operation.blocks):
        shares = _random(repr((operation.name, test, heading, number)), len(read))
        share = _apply(np.diag(shares.ravel()), state, read)
        inside = axes | dict(zip((*body.qubits, *body.clbits), on, strict=True))
        result = result - share + _run(body, share, inside)
    return result


def _wires_in(part):
    if isinstance(part, tuple):
        return _wires_in(part[0])
    if isinstance(part, expr.Expr):
        found = ([v] if v.standalone else _wires_in(v.var) for v in expr.iter_vars(part))
        return [wire for wires in found for wire in wires]
    if isinstance(part, ClassicalRegister):
        return list(part)
    return [part] if isinstance(part, Clbit) else []


def _apply(matrix, state, on):
    first = np.moveaxis(state, on, range(len(on)))
    product = matrix.reshape(2 ** len(on), -1) @ first.reshape(2 ** len(on), -1)
    return np.moveaxis(product.reshape(state.shape), range(len(on)), on)


def _random(name, num_axes):
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    return np.exp(1j * rng.uniform(0, 7, (2,) * num_axes))


def _number(angle):
    if isinstance(angle, ParameterExpression):
        return float(angle.bind({p: random.Random(p.name).random() for p in angle.parameters}))
    return angle


def start_times(circuit, target):
    """The start of each instruction of a static circuit as it is written, and the circuit's end."""
    free_dt, starts_dt = dict.fromkeys((*circuit.qubits, *circuit.clbits), 0), []
    for step in circuit.data:
        wires = (*step.qubits, *step.clbits)
        starts_dt.append(max(free_dt[wire] for wire in wires))
        free_dt |= dict.fromkeys(wires, starts_dt[-1] + length_dt(step, circuit, target))
    return starts_dt, max(free_dt.values())


def length_dt(step, circuit, target):
    if step.name in ("delay", "barrier"):
        return sum(step.params)
    qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
    return round(target[step.name][qubits].duration / target.dt)
