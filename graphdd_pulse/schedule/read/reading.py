"""Read a circuit into a `Program`, and refuse whatever the device cannot run.

A large circuit repeats the same few gates on the same qubits. Each is checked once, and its later
uses share that step.
"""

from __future__ import annotations

import math
from typing import Any

from qiskit.circuit import CircuitInstruction, ParameterExpression, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources, node_resources

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import as_soon_as_possible
from graphdd_pulse.schedule.read.delays import BARE_LABEL, delay_length_dt
from graphdd_pulse.schedule.read.feed_forward import branch_effects, link_readers
from graphdd_pulse.schedule.read.look_alikes import is_look_alike
from graphdd_pulse.schedule.read.program import Program, Step, distinct
from graphdd_pulse.schedule.read.roles import OPERATIONS, Role

MAX_NESTING = 32
# Control flow that the Target must list, though it gives no durations for it.
_UNTIMED = frozenset(
    {"if_else", "switch_case", "for_loop", "while_loop", "break_loop", "continue_loop"}
)
_ON_EVERY_DEVICE = frozenset({"box", "store"})


def check_is_circuit(circuit: object) -> None:
    if not isinstance(circuit, QuantumCircuit):
        hint = ": give its .circuit" if hasattr(circuit, "circuit") else ""
        raise GraphDDError(f"expected a QuantumCircuit, got {circuit!r:.80}{hint}")


def read_program(circuit: QuantumCircuit, device: Device) -> Program:
    check_is_circuit(circuit)
    if circuit.num_qubits > device.num_qubits:
        raise GraphDDError(
            f"circuit {circuit.name!r} has {circuit.num_qubits} qubits and {device.name} has "
            f"{device.num_qubits}: transpile it for this backend, or choose a larger one"
        )
    return _Reader(circuit, tuple(range(circuit.num_qubits)), device, circuit.name, 0).read()


class _Reader:
    """Reads a circuit, or a body of control flow, whose bits stand for these physical `qubits`."""

    def __init__(
        self,
        circuit: QuantumCircuit,
        qubits: tuple[int, ...],
        device: Device,
        name: str,
        depth: int,
    ) -> None:
        self.circuit, self.device, self.name, self.depth = circuit, device, name, depth
        self.physical = dict(zip(circuit.qubits, qubits, strict=True))
        self.clbit_wires = {bit: device.num_qubits + i for i, bit in enumerate(circuit.clbits)}
        self.variable_wire = device.num_qubits + circuit.num_clbits
        self.rounded_delays = 0
        self.delay_labels: set[str] = set()
        self.is_dynamic = False

    def read(self) -> Program:
        instructions = list(self.circuit.data)
        known: dict[tuple[str, Any], Step] = {}
        steps, made = [], []
        for instruction in instructions:
            key = instruction.name, instruction.qubits
            step = known.get(key)
            if step is None or not (instruction.is_standard_gate() or step.role is Role.BARRIER):
                step = self._step(instruction)
                made.append(step)
                alike = step.role in OPERATIONS or step.role is Role.BARRIER or step.name == "id"
                if alike and not instruction.clbits and self._takes_any_angle(step):
                    known[key] = step
            steps.append(step)
        bits = {qubit: bit for bit, qubit in self.physical.items()}
        num_wires = self.variable_wire + 1
        if self.is_dynamic:
            num_wires = link_readers(steps, num_wires, self.device.latency_dt)
            made = distinct(steps)[0]
        return Program(
            self.circuit,
            bits,
            instructions,
            steps,
            made,
            num_wires,
            self.rounded_delays,
            frozenset(self.delay_labels),
            self.is_dynamic,
        )

    def _takes_any_angle(self, step: Step) -> bool:
        """Whether the gate has no bounds on its angle, so that one check covers all its uses."""
        return not self.device.target.gate_has_angle_bounds(step.name)

    def _step(self, instruction: CircuitInstruction) -> Step:
        name = instruction.name
        qubits = tuple(self.physical[bit] for bit in instruction.qubits)
        if not instruction.is_standard_gate() and is_look_alike(instruction.operation):
            problem = "is a sub-circuit, and no instruction of the device: transpile it first, "
            raise self._refusal(name, qubits, problem + "or give it to compile_circuit")
        if name == "barrier":
            return Step(name, Role.BARRIER, qubits, qubits, 0)
        if name in _UNTIMED or name in _ON_EVERY_DEVICE:
            return self._control_step(instruction, qubits)
        if not self.device.supports(name, qubits):
            raise self._refusal(
                name, qubits, f"is not an instruction of {self.device.name}: transpile it first"
            )
        if name == "delay":
            return self._delay_step(instruction, qubits)
        duration_dt = self.device.duration_dt(name, qubits)
        if duration_dt is None:
            problem = f"has no duration on {self.device.name}: use a backend with timing data"
            raise self._refusal(name, qubits, problem)
        role = Role.GATE
        if name.startswith(("measure", "reset")):
            role = Role.MEASURE if name.startswith("measure") else Role.RESET
        elif name == "rz" and duration_dt == 0:
            role = Role.FRAME
        elif name == "id":  # IBM runs it as a delay
            role = Role.DELAY
        writes = tuple(self.clbit_wires[bit] for bit in instruction.clbits)
        step = Step(name, role, qubits, qubits + writes, duration_dt, writes=writes)
        if not (self._takes_any_angle(step) or self._angles_in_bounds(instruction)):
            problem = f"has the angle {instruction.params}, out of bounds: transpile it first"
            raise self._refusal(name, qubits, problem)
        return step

    def _angles_in_bounds(self, instruction: CircuitInstruction) -> bool:
        angles = instruction.params
        if any(isinstance(angle, ParameterExpression) for angle in angles):
            return True
        return bool(self.device.target.supported_angle_bound(instruction.name, angles))

    def _delay_step(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> Step:
        try:
            length_dt = delay_length_dt(instruction.operation, self.device.dt_s)
        except ValueError as error:
            raise self._refusal("delay", qubits, str(error)) from None
        if length_dt is None:
            self.is_dynamic = True
            return Step("delay", Role.STRETCH, qubits, qubits, 0)
        self.rounded_delays += length_dt % 1 != 0
        self.delay_labels.add(label := instruction.label or "")
        role = Role.BARE_DELAY if label == BARE_LABEL else Role.DELAY
        return Step("delay", role, qubits, qubits, math.ceil(length_dt))

    def _control_step(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> Step:
        """The step of control flow: a BRANCH if its length is known, and else a CONTROL."""
        name, operation = instruction.name, instruction.operation
        if name in _UNTIMED and name not in self.device.target:
            problem = f"is not supported by {self.device.name}: remove it or choose another backend"
            raise self._refusal(name, qubits, problem)
        if self.depth == MAX_NESTING:
            raise self._refusal(name, qubits, f"is nested over {MAX_NESTING} deep: flatten it")
        self.is_dynamic = True
        bodies = tuple(
            _Reader(block, qubits, self.device, self.name, self.depth + 1).read()
            for block in getattr(operation, "blocks", ())
        )
        reads = {self.clbit_wires[bit] for bit in _clbits_read(operation)}
        variables = {self.variable_wire} if self.circuit.num_vars else set()
        is_plain = not any(body.is_dynamic or body.measures for body in bodies)
        if name in ("if_else", "switch_case") and is_plain:
            effects = branch_effects(body.steps for body in bodies)
            held, read = tuple(effects), tuple(sorted(reads | variables))
            step = Step(name, Role.BRANCH, held, held, 0, bodies, tuple(effects.values()), read)
            runs = (as_soon_as_possible(body.steps, body.num_wires) for body in bodies)
            return step.lengthened(self.device.branch_dt(run.duration_dt for run in runs))
        # Its bodies may write any bit that it lists, and a store any bit that it names.
        writes = {self.clbit_wires[bit] for bit in instruction.clbits} | variables
        writes, reads = (writes, reads) if bodies else (writes | reads, set())
        wires = tuple(sorted({*(qubits or self.physical.values()), *writes}))
        step = Step(name, Role.CONTROL, qubits, wires, 0, bodies)
        return step._replace(reads=tuple(sorted(reads)), writes=tuple(sorted(writes)))

    def _refusal(self, name: str, qubits: tuple[int, ...], problem: str) -> GraphDDError:
        where = f"qubit {qubits[0]}" if len(qubits) == 1 else f"qubits {qubits}"
        return GraphDDError(f"in circuit {self.name!r}, {name} on {where} {problem}")


def _clbits_read(operation: Any) -> list[Any]:
    """The classical bits that a condition or a store reads, which it need not list as its own."""
    if operation.name == "store":
        resources = [node_resources(operation.lvalue), node_resources(operation.rvalue)]
    elif operation.name == "switch_case":
        resources = [node_resources(expr.lift(operation.target))]
    elif operation.name in ("if_else", "while_loop"):
        resources = [condition_resources(operation.condition)]
    else:
        resources = []
    groups = [group for found in resources for group in (found.clbits, *found.cregs)]
    return [bit for group in groups for bit in group]
