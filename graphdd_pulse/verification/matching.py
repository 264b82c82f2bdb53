"""Find each gate of a circuit again in its decoupled version.

Each qubit has a *lane*: its instructions in order. The two circuits' lanes are walked together.
Whatever lies between two matched gates is handed on, for `identity` to multiply out. Delays,
barriers and `rz` gates are never matched, since decoupling adds and divides those.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from graphdd_pulse.errors import VerificationError
from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.schedule.read.program import Program
from graphdd_pulse.schedule.read.roles import ONLY_TIMING, Effect, Role
from graphdd_pulse.support.symbolic import same_angles
from graphdd_pulse.verification.identity import Event


class Between(NamedTuple):
    """What the two circuits have on one wire between two of the original's gates."""

    was: list[Event]
    now: list[Event]


def check_only_a_barrier_is_gone(given: Program, early: Program) -> None:
    """Early measurement may drop one barrier, and only if nothing but measurements follows it."""
    kept = set(map(id, early.instructions))
    gone = [at for at, instruction in enumerate(given.instructions) if id(instruction) not in kept]
    for place in gone:
        wires = set(given.steps[place].wires)
        later = {step.role for step in given.steps[place + 1 :] if not wires.isdisjoint(step.wires)}
        if len(gone) > 1 or given.steps[place].role is not Role.BARRIER or later != {Role.MEASURE}:
            raise VerificationError(f"{given.steps[place].name} on qubits {sorted(wires)} was lost")


def check_order(original: Program, embedded: Program) -> None:
    """Check what no single qubit shows: the control flow, classical bits' order, and barriers."""
    orders, barriers = [], []
    for program in (original, embedded):
        order: dict[int, list[Any]] = defaultdict(lambda: [Counter()])
        for step in (step for step in program.steps if step.reads or step.writes):
            for wire in step.reads:  # those between two writings may come in any order
                order[wire][-1][step.name, step.listed] += 1
            for wire in step.writes:
                order[wire] += (step.name, step.qubits), Counter()
        orders.append(order)
        barriers.append(Counter(s.qubits for s in program.steps if s.role is Role.BARRIER))
    kinds = [
        Counter((step.name, step.listed) for step in program.steps if step.bodies)
        for program in (original, embedded)
    ]
    if kinds[0] != kinds[1]:
        raise VerificationError("the control flow changed")
    if orders[0] != orders[1]:
        raise VerificationError("the order of the operations on a classical bit changed")
    if lost := barriers[0] - barriers[1]:
        raise VerificationError(f"a barrier on qubits {min(lost)} was lost")


def events_by_qubit(
    instructions: list[CircuitInstruction], timing: Timing
) -> dict[int, list[Event]]:
    """The events of each qubit, in order."""
    lanes = defaultdict(list)
    for event in map(Event, instructions, timing.steps, timing.starts_dt):
        # What acts on no qubit, such as a store, goes on a lane of its own.
        for qubit in event.step.qubits or [-1] * (event.step.role is Role.CONTROL):
            lanes[qubit].append(event)
    return lanes


def match_gates(
    before: dict[int, list[Event]], after: dict[int, list[Event]], *, by_time: bool
) -> Iterator[tuple[int, Between]]:
    """Find each of the original's gates again, and yield what lies between them.

    With `by_time`, a gate must also start when it did. Without times, an x of the original cannot
    be told from a pulse, and so it lies between gates too.
    """
    for qubit in sorted({*before, *after}):
        remaining, between = iter(after.get(qubit, ())), Between([], [])
        for event in before.get(qubit, ()):
            step = event.step
            is_filler = step.role is Role.FRAME or step.role in ONLY_TIMING
            if is_filler or (step.name == "x" and not by_time):
                between.was.append(event)
                continue
            for candidate in remaining:
                if _same(event, candidate) and (
                    event.start_dt == candidate.start_dt or not by_time
                ):
                    break
                between.now.append(candidate)
            else:
                when = f" at {event.start_dt} dt" * by_time
                raise VerificationError(
                    f"{step.name} on qubits {step.qubits}{when} was moved, changed or lost"
                )
            if step.effects and step.effects[step.qubits.index(qubit)] is Effect.TURN:
                for events in between:  # to this qubit, the branch is an rz by an unknown angle
                    events.append(candidate)
            elif between.was or between.now:
                yield qubit, between
                between = Between([], [])
        between.now.extend(remaining)
        yield qubit, between


def _same(one: Event, other: Event) -> bool:
    """Whether two instructions agree in name, role, qubits, bits, and angles or condition."""
    if one.step[:3] != other.step[:3] or one.step.writes != other.step.writes:
        return False
    if one.step.role in (Role.BRANCH, Role.CONTROL):
        return _control(one.instruction) == _control(other.instruction)
    return same_angles(one.instruction.params, other.instruction.params)


def _control(instruction: CircuitInstruction) -> list[Any]:
    """All of a store or of control flow but its bodies. Qiskit's `==` overlooks the condition."""
    operation = instruction.operation
    parts = [getattr(operation, name, None) for name in ("condition", "target", "duration", "unit")]
    parts += [part for part in operation.params if not isinstance(part, QuantumCircuit)]
    if operation.name == "switch_case":
        parts += [values for values, _ in operation.cases_specifier()]
    return [*parts, instruction.clbits, len(getattr(operation, "blocks", ()))]
