"""Cut a dynamic circuit into *sections*, each either timed or a wait.

In a *timed* section every length is known. A *wait* is control flow of unknown length, such as a
loop, or the region round one of the user's stretches. A static circuit is one timed section.
"""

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
    """The sections in the order of writing. Every instruction is in exactly one."""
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
    """Put each step in the earliest section that it can be in, so that parallel loops share a wait.

    This follows the wires as `as_soon_as_possible` does, but counts sections and not time.
    """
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
    """The ranges of places (first, stop) within which the hardware's compiler resolves a stretch.

    A range ends with the next barrier on the stretched qubit. It begins with the last earlier
    barrier that spans all the busy qubits of that one. Ranges that overlap are merged.
    """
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
            places = barriers[step.qubits[0]]
            after = bisect_left(places, place)
            closed = after < len(places)
            waiting = busy.intersection(steps[places[after]].qubits) if closed else busy
            opening = (at for at in reversed(places[:after]) if waiting.issubset(steps[at].qubits))
            found.add((next(opening, 0), places[after] + 1 if closed else len(steps)))
    regions: list[tuple[int, int]] = []
    for first, stop in sorted(found):
        if regions and first < regions[-1][1]:
            first, earlier_stop = regions.pop()
            stop = max(stop, earlier_stop)
        regions.append((first, stop))
    return regions


def padded_qubits(program: Program) -> set[int]:
    """The qubits to fill with delays: those with instructions other than barriers.

    The qubits of a barrier that spans none of those are filled too, or nothing would hold it in
    place.
    """
    barriers = set()
    padded: set[int] = set()
    for step in program.distinct:
        if step.role is Role.BARRIER:
            barriers.add(step.qubits)
        else:
            padded.update(step.qubits)
    return padded.union(*(qubits for qubits in barriers if padded.isdisjoint(qubits)))
