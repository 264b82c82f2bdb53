"""Cut a dynamic circuit into sections whose timing is known, and the waits between them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction

from graphdd_pulse.schedule.read.program import Program, Step
from graphdd_pulse.schedule.read.roles import Role


class Section(NamedTuple):
    timed: bool  # False: control flow, or a region that holds a stretch
    instructions: list[CircuitInstruction]
    steps: list[Step]


def find_sections(program: Program) -> list[Section]:
    if not program.is_dynamic:
        return [Section(True, program.instructions, program.steps)]
    sections: list[Section] = []
    done = 0
    for first, stop in _stretch_regions(program):
        sections += _layers(program, range(done, first))
        sections.append(_section(program, False, range(first, stop)))
        done = stop
    return [*sections, *_layers(program, range(done, len(program.steps)))]


def _section(program: Program, timed: bool, places: Iterable[int]) -> Section:
    section = Section(timed, [], [])
    for place in places:
        section.instructions.append(program.instructions[place])
        section.steps.append(program.steps[place])
    return section


def _layers(program: Program, places: range) -> Iterator[Section]:
    """Put each step in the earliest section it can be in, so parallel branches share one wait."""
    reached = [0] * program.num_wires  # timed sections are even, waits are odd
    layers: dict[int, list[int]] = defaultdict(list)
    for place in places:
        step = program.steps[place]
        layer = max((reached[wire] for wire in step.wires), default=0)
        layer += layer % 2 != (step.role is Role.CONTROL)
        for wire in step.wires:
            reached[wire] = layer
        layers[layer].append(place)
    for layer in sorted(layers):
        yield _section(program, layer % 2 == 0, layers[layer])


def _stretch_regions(program: Program) -> list[tuple[int, int]]:
    """The runs of steps, from barrier to barrier, against which a stretch is resolved."""
    steps = program.steps
    barriers: dict[int, list[int]] = defaultdict(list)
    for place, step in enumerate(steps):
        if step.role is Role.BARRIER:
            for qubit in step.qubits:
                barriers[qubit].append(place)
    busy = padded_qubits(program)

    found = set()
    for place, step in enumerate(steps):
        if step.role is Role.STRETCH:
            own = barriers[step.qubits[0]]
            after = bisect_left(own, place)
            closed = after < len(own)
            waiting = busy.intersection(steps[own[after]].qubits) if closed else busy
            opening = (at for at in reversed(own[:after]) if waiting.issubset(steps[at].qubits))
            found.add((next(opening, 0), own[after] + 1 if closed else len(steps)))
    regions: list[tuple[int, int]] = []
    for first, stop in sorted(found):
        if regions and first < regions[-1][1]:
            first, earlier_stop = regions.pop()
            stop = max(stop, earlier_stop)
        regions.append((first, stop))
    return regions


def padded_qubits(program: Program) -> set[int]:
    """The qubits to fill with delays: those with instructions, and any alone in a barrier."""
    barriers = set()
    padded: set[int] = set()
    for step in program.distinct:
        if step.role is Role.BARRIER:
            barriers.add(step.qubits)
        else:
            padded.update(step.qubits)
    return padded.union(*(qubits for qubits in barriers if padded.isdisjoint(qubits)))
