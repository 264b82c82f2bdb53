"""Keep classical variables from the passes of Qiskit's that crash on them.

These passes replace one gate at a time, and panic if the circuit has a variable, whatever the gate.
So they are given each run of gates by itself, as a circuit that has none.
"""

from collections.abc import Sequence
from copy import copy
from itertools import groupby
from typing import Any

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import BaseController
from qiskit.transpiler import PassManager, TransformationPass
from qiskit.transpiler.passes import GateDirection, Unroll3qOrMore, WrapAngles

from graphdd_pulse.private.qiskit import append_unchecked, extend_unchecked

_CRASHING = (GateDirection, Unroll3qOrMore, WrapAngles)


def run_passes(manager: PassManager, circuit: QuantumCircuit) -> QuantumCircuit:
    """`manager.run(circuit)`, also where the circuit has classical variables."""
    if _has_variables(circuit):
        manager = PassManager([_guarded(manager.to_flow_controller())])
    return manager.run(circuit)


def _has_variables(circuit: QuantumCircuit) -> bool:
    steps = circuit.data if circuit.has_control_flow_op() else ()
    blocks = (block for step in steps if step.is_control_flow() for block in step.operation.blocks)
    return bool(circuit.num_identifiers) or any(map(_has_variables, blocks))


def _guarded(task: Any) -> Any:
    """A pass or a group of passes, with each pass that would crash wrapped in `_RunByRun`."""
    if isinstance(task, BaseController):
        task = copy(task)
        task.tasks = tuple(map(_guarded, task.tasks))
    return _RunByRun(task) if isinstance(task, _CRASHING) else task


class _RunByRun(TransformationPass):  # type: ignore[misc]
    """Runs the `inner` pass on each run of standard gates by itself, at any depth."""

    def __init__(self, inner: TransformationPass) -> None:
        super().__init__()
        self._inner = inner

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        width = dag.num_qubits()
        return circuit_to_dag(self._rewritten(dag_to_circuit(dag), range(width), width))

    def _rewritten(self, body: QuantumCircuit, wires: Sequence[int], width: int) -> QuantumCircuit:
        """`wires` are the body's qubits in the outermost circuit, which has `width` of them."""
        out, wire_of = body.copy_empty_like(), dict(zip(body.qubits, wires, strict=True))
        empty = QuantumCircuit(width)
        outer = {bit: empty.qubits[wire] for bit, wire in wire_of.items()}
        inner = {outer_bit: bit for bit, outer_bit in outer.items()}
        for are_gates, steps in groupby(body.data, CircuitInstruction.is_standard_gate):
            if are_gates:
                gates = empty.copy()
                extend_unchecked(gates, [_on(outer, step) for step in steps])
                gates = dag_to_circuit(self._inner.run(circuit_to_dag(gates)))
                extend_unchecked(out, [_on(inner, step) for step in gates.data])
                out.global_phase += gates.global_phase
                continue
            for step in steps:
                if step.is_control_flow():
                    on = [wire_of[bit] for bit in step.qubits]
                    blocks = [self._rewritten(block, on, width) for block in step.operation.blocks]
                    step = step.replace(operation=step.operation.replace_blocks(blocks))
                append_unchecked(out, step)
        return out


def _on(bits: dict[Any, Any], step: CircuitInstruction) -> CircuitInstruction:
    return step.replace(qubits=[bits[bit] for bit in step.qubits])
