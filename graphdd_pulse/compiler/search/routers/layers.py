"""Run layers of commuting terms by one plan of swaps, forwards and backwards in turn.

A *layer* is the set of pairs whose terms are ready when the core begins. A plan brings each of them
together once. Run backwards, it does the same for the next layer, such as QAOA's, and returns the
qubits to where they started. A term is run with the swap of its own two qubits if the plan has one,
which makes that swap cost one native gate in place of three.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import Piece, Terms, is_pair, swap
from graphdd_pulse.compiler.search.pieces.order import Order
from graphdd_pulse.compiler.search.routers.core import Core, Progress, core_of
from graphdd_pulse.compiler.search.routing import Routing

Pair = tuple[int, int]
_LEAST_SHARE = 0.4  # of the pairs: a pass that would run fewer is left to Sabre


@dataclass(frozen=True)
class Layer:
    """The first layer of a core. In `pairs`, each qubit is given by its position in `qubits`."""

    core: Core
    qubits: list[int]
    pairs: list[Pair]


def layer_of(form: Form) -> Layer | None:
    """The first layer of a form's core; None if there is no core, or the layer is small."""
    if (core := core_of(form)) is None:
        return None
    start = Progress(core, {}, form.width)
    start.write_what_needs_no_coupler()
    if len(start.waiting) < _LEAST_SHARE * len(core.pairs):
        return None
    numbers = {qubit: number for number, qubit in enumerate(core.qubits)}
    return Layer(core, core.qubits, [(numbers[a], numbers[b]) for a, b in sorted(start.waiting)])


def run_by_plan(
    layer: Layer,
    starts: list[int],
    swaps: Sequence[Pair],
    couplers: Sequence[Pair],
    fixed: list[int] | None = None,
) -> Progress:
    """Run the core's pieces by going through `swaps` forwards and backwards, while that pays.

    `starts` has a wire for each of the layer's qubits, and then the wires that are left. `fixed`
    has the wire on which each of the circuit's qubits must start, if the user chose them.
    """
    visits = list(_visits(layer, starts, swaps, couplers))
    plan = Routing(visits, starts, starts).tidied(may_start_elsewhere=not fixed)
    order = Order(plan.pieces)
    steps = order.earliest_first([-work for work in order.work_left])
    core, width = layer.core, max(len(starts), layer.core.form.width)
    wires = dict(enumerate(fixed)) if fixed else dict(zip(layer.qubits, plan.starts, strict=False))
    progress = Progress(core, wires, width)
    progress.write_what_needs_no_coupler()
    left = sum(map(is_pair, core.order.pieces))
    while (
        sum(map(bool, progress.waiting.values())) >= min(_LEAST_SHARE * len(layer.pairs), left) > 0
    ):
        if not (count := _run_once(steps, progress)):
            break
        steps, left = steps[::-1], left - count
    return progress


def _visits(
    layer: Layer, starts: list[int], swaps: Sequence[Pair], couplers: Sequence[Pair]
) -> Iterator[Piece]:
    """The swaps, and among them a stand-in term for each pair, where that pair is to be run.

    That is at the swap of its own two qubits if there is one, and otherwise when they first meet.
    """
    neighbours: list[list[int]] = [[] for _ in starts]
    for first, second in couplers:
        neighbours[first].append(second)
        neighbours[second].append(first)
    holders = sorted(range(len(starts)), key=starts.__getitem__)
    wanted, at_the_end = set(map(frozenset, layer.pairs)), list(holders)
    with_a_swap = set()
    for first, second in swaps:
        at_the_end[first], at_the_end[second] = at_the_end[second], at_the_end[first]
        with_a_swap.add(frozenset((at_the_end[first], at_the_end[second])))

    def visit(first: int, second: int, *, is_swapped: bool) -> Iterator[Piece]:
        pair = frozenset((holders[first], holders[second]))
        if pair in wanted and (is_swapped or pair not in with_a_swap):
            wanted.remove(pair)
            yield Terms((first, second), (("ZZ", 1.0),))

    for first, second in couplers:
        yield from visit(first, second, is_swapped=False)
    for first, second in swaps:
        yield from visit(first, second, is_swapped=True)
        yield swap(first, second)
        holders[first], holders[second] = holders[second], holders[first]
        for wire in (first, second):
            for other in neighbours[wire]:
                yield from visit(wire, other, is_swapped=False)


def _run_once(steps: list[Piece], progress: Progress) -> int:
    """Go through the plan once, and return how many pieces were run on its pairs."""
    wires, count = progress.wires, 0
    holders = sorted(range(len(wires)), key=wires.__getitem__)
    for step in steps:
        first, second = step.qubits
        one, other = holders[first], holders[second]
        for number in list(progress.waiting.get((min(one, other), max(one, other)), ())):
            progress.write(number)
            count += 1
        if isinstance(step, Terms) and step.swaps:
            progress.pieces.append(swap(first, second))
            holders[first], holders[second], wires[one], wires[other] = other, one, second, first
        progress.write_what_needs_no_coupler()
    return count
