"""The core of a circuit: the stretch of it whose terms commute, which special routers can take.

A *seed* is a two-qubit piece that commutes with one on another pair, as the terms of a QAOA layer
do. A piece is `before` the core if it must come before some seed, and need not come after any. It
is `after` the core in the opposite case. Sabre routes those two parts: the first backwards from
where the core starts, and the second onwards from where it ends.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import (
    Piece,
    Terms,
    is_pair,
    needs_couplers,
    pair_of,
    relabelled,
)
from graphdd_pulse.compiler.search.pieces.order import Frontier, Order
from graphdd_pulse.compiler.search.placing.ground import Ground
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.compiler.search.skeleton import continued

# If a router takes fewer pairs than this share of those left to Sabre, Sabre may as well do it all.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Core:
    """A form in three parts. `order` has the pieces of the core itself."""

    form: Form
    before: list[Piece]
    order: Order
    after: list[Piece]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return sorted({pair_of(piece) for piece in self.order.pieces if is_pair(piece)})

    @cached_property
    def qubits(self) -> list[int]:
        return sorted({qubit for pair in self.pairs for qubit in pair})

    @property
    def density(self) -> float:
        """The share of all pairs of its qubits that meet."""
        return 2 * len(self.pairs) / (len(self.qubits) * (len(self.qubits) - 1))


def core_of(form: Form) -> Core | None:
    """The core of a form; None if it has no seeds."""
    if not form.order.can_reorder:
        return None
    order = Order(form.as_given)
    if not (seeds := _seeds(order)):
        return None
    follows, leads = (_beyond(seeds, order, backwards=way) for way in (False, True))
    before, after = leads - follows - seeds, follows - leads - seeds
    parts: dict[int, list[Piece]] = defaultdict(list)
    for number, piece in enumerate(order.pieces):
        parts[(number in after) - (number in before)].append(piece)
    return Core(form, parts[-1], Order(parts[0]), parts[1])


def _seeds(order: Order) -> set[int]:
    """The numbers of the seeds.

    A term is one if it shares a group with a piece on another pair, on either qubit. A controlled
    gate must do so on both, since with one it may be just a link in a chain.
    """
    shared: dict[int, int] = defaultdict(int)
    for group in (group for lane in order.groups.values() for group in lane if len(group) > 1):
        for number in group if len(order.partners(group)) > 1 else ():
            shared[number] += 1 + isinstance(order.pieces[number], Terms)
    return {number for number, count in shared.items() if count > 1}


def _beyond(seeds: set[int], order: Order, *, backwards: bool) -> set[int]:
    """The pieces that must come after some seed or, `backwards`, before one."""
    numbers, found = range(len(order.pieces)), set[int]()
    openers = {(w, group[-backwards]) for w, lane in order.groups.items() for group in lane}
    touched, passed = set[int](), set[int]()  # wires: in any group so far, and in an earlier one
    for number in reversed(numbers) if backwards else numbers:
        wires = order.wires[number]
        passed.update(wire for wire in wires if wire in touched and (wire, number) in openers)
        if not passed.isdisjoint(wires):
            found.add(number)
        if number in found or number in seeds:
            touched.update(wires)
    return found


class Progress:
    """A routing of a core in the making, on `width` wires. `starts` has a wire for some qubits.

    Attributes:
        pieces: What has been written so far, on wires. A router adds its swaps here.
        wires: The wire of each qubit and spare state, which a router keeps up to date.
        waiting: For each pair of qubits, the numbers of its pieces that are ready.
    """

    def __init__(self, core: Core, starts: dict[int, int], width: int) -> None:
        free = iter(sorted(set(range(width)).difference(starts.values())))
        self.wires = [starts[state] if state in starts else next(free) for state in range(width)]
        self._core, self._starts = core, list(self.wires)
        self.pieces, self.frontier = list[Piece](), Frontier(core.order)
        self.waiting: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._free: list[int] = []  # ready pieces that need no coupler
        self._sort(self.frontier.first)

    def finish(self, number: int) -> None:
        """Note that the router has written a ready piece, in whatever way."""
        piece = self._core.order.pieces[number]
        if is_pair(piece):
            self.waiting[pair_of(piece)].remove(number)
        self._sort(self.frontier.finish(number))

    def write(self, number: int) -> None:
        """Write a ready piece on the wires where its qubits now are."""
        self.pieces.append(relabelled(self._core.order.pieces[number], self.wires))
        self.finish(number)

    def write_what_needs_no_coupler(self) -> None:
        while self._free:
            if not self.frontier.is_done[number := self._free.pop()]:
                self.write(number)

    def _sort(self, ready: Iterable[int]) -> None:
        """File pieces that have just become ready, by whether they need a coupler."""
        for number in ready:
            piece = self._core.order.pieces[number]
            if is_pair(piece):
                self.waiting[pair_of(piece)].append(number)
            elif not needs_couplers(piece):
                self._free.append(number)

    def completed(
        self, ground: Ground, rng: np.random.Generator, places: list[int] | None = None
    ) -> Routing | None:
        """The routing of the whole form, with Sabre routing what is before, left over and after.

        `places` are the wires' physical qubits, if those are chosen. It is None if too little was
        routed here to be worth it, or if the wires fit nowhere in the working part of the device.
        """
        core, starts, ends = self._core, self._starts, self.wires
        left = [
            p
            for p, is_done in zip(core.order.pieces, self.frontier.is_done, strict=True)
            if not is_done
        ]
        before, after = core.before, left + core.after
        routing = Routing(self.pieces, starts, ends, places)
        if not any(map(needs_couplers, before + after)):
            first = [relabelled(piece, starts) for piece in before]
            return routing._replace(
                pieces=[*first, *self.pieces, *(relabelled(p, ends) for p in after)]
            )
        if sum(map(is_pair, self.pieces)) < _LEAST_SHARE * sum(map(is_pair, before + after)):
            return None
        if places is None:
            places = ground.placed(ground.estimated(routing), rng).routing.places
        region = ground.regions[-1]
        if places is None or not region.wires_of([places[starts[q]] for q in core.qubits]):
            return None
        routing = routing._replace(places=places)
        if not ground.starts:
            routing = routing._replace(places=_others_drawn_near(core, routing, ground))
        seed, circuit = int(rng.integers(2**31)), core.form.circuit
        routing = continued(routing.backwards(), before[::-1], circuit, region, seed).backwards()
        return continued(routing, after, circuit, region, seed)


def _others_drawn_near(core: Core, routing: Routing, ground: Ground) -> list[int]:
    """The routing's places, with each qubit outside the core near to one that it meets."""
    assert routing.places is not None
    region, places = ground.regions[-1], list(routing.places)
    used = {wire for piece in routing.pieces if needs_couplers(piece) for wire in piece.qubits}
    spot = {wire: region.qubits.index(places[wire]) for wire in used}
    meetings = [p.qubits for p in (*core.before[::-1], *core.after) if needs_couplers(p)]
    for qubits in (*meetings, *((qubit,) for qubit in range(len(places)))):
        wires = [routing.starts[qubit] for qubit in qubits]
        for wire in (wire for wire in wires if wire not in spot and len(spot) < len(region.qubits)):
            anchor = next((spot[other] for other in wires if other in spot), min(spot.values()))
            nearest = np.argsort(region.distances[anchor], kind="stable").tolist()
            spot[wire] = next(at for at in nearest if at not in spot.values())
    return [region.qubits[spot[wire]] for wire in range(len(places))]
