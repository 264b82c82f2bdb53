"""A router that knows that the terms of a layer commute, in the manner of 2QAN (arXiv:2108.02099).

Sabre must take the terms in the order given. This one takes each as soon as its qubits meet, and
prefers swaps that merge with a term. Each *try* picks a *patch*, which is a connected part of the
device, anneals the qubits onto it, and searches for a plan of swaps (see `swap_search`). It then
searches again from where that plan ends, since a plan run backwards is a plan too, so its end is a
good start.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import is_pair, needs_couplers
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.placing.regions import Region, grown_region
from graphdd_pulse.compiler.search.placing.usage import DECAY, PAIR, TERM, WHITE, Usage
from graphdd_pulse.compiler.search.routers.annealing import annealed_wires
from graphdd_pulse.compiler.search.routers.layers import Layer, layer_of, run_by_plan
from graphdd_pulse.compiler.search.routers.swap_search import Patch, Plan, cheapest_plan
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.embedding.problem import Floats, Ints

_MOST_DENSITY = 0.4  # above this, Twine and swap networks are far ahead
_SMALL = 10  # up to this many qubits, it is tried at any density
_PATCHES = 10  # how many are drawn for each try
_PATCH_SIZES = 1.1, 1.7  # the range of their sizes, in wires for each qubit of the layer
_CHAINS, _SWEEPS_PER_QUBIT = 4, 25  # of the annealing
# The beam's width is 1200 over the number of pairs, kept from 8 to 24. The number of plans in a
# try is found in the same way. So a larger layer gets a narrower search.
_WORK_PER_STEP, _BEAMS = 1200, (8, 24)
_PAIRS_PER_TRY, _PASSES = 200, (2, 4)
_URGENCIES = 2.4, 4.2  # the range from which `cheapest_plan` gets its urgency
_AGAIN = 3  # one try in so many starts from the best layout so far, whichever router found it
_WORK_PER_ROUND = 45  # a try uses up a round for every so many qubits and swaps
_NEAR_FIT = 0.85  # a layout is kept if more than this share of the pairs are neighbours in it
_LEAST_PRICE = 0.02  # of a gate, even if the device reports no error for it


def by_commuting_router(
    form: Form, ground: Ground, rng: np.random.Generator
) -> Iterator[Estimate | None]:
    """One try for each round, if the form has a layer that is sparse or small."""
    if not ground.regions or (layer := layer_of(form)) is None:
        return
    if layer.core.density > _MOST_DENSITY and len(layer.qubits) > _SMALL and not ground.starts:
        return
    if ground.starts and any(map(needs_couplers, layer.core.before)):  # their swaps move qubits
        return
    whole, passes = ground.regions[-1], int(np.clip(_PAIRS_PER_TRY // len(layer.pairs), *_PASSES))
    for number in count():
        layout = ground.starts or ground.best_layout
        starts = _given_starts(layer, whole, layout)
        if ground.starts or (
            layout and (number % _AGAIN == 1 or _nearly_fits(layer, whole, starts))
        ):
            patch = _patch(whole, layer, ground)
        else:
            patch = _good_patch(layer, ground, rng)
            sweeps = _SWEEPS_PER_QUBIT * len(layer.qubits)
            starts = annealed_wires(
                layer.pairs, _path_prices(patch), rng, chains=_CHAINS, sweeps=sweeps
            )
        plans = list(islice(_plans(layer, patch, starts, rng), 1 if ground.starts else passes))
        yield ground.best_of(
            filter(None, [_routed(layer, min(plans), patch.region, ground, rng)]), rng
        )
        yield from [None] * _rounds_of_rest(layer, plans)


def _rounds_of_rest(layer: Layer, plans: list[Plan]) -> int:
    """A try on a large layer is slow, so rounds are sat out; fewer if its plan is run often."""
    work = len(layer.qubits) + sum(len(plan.swaps) for plan in plans) / len(plans)
    repeats = sum(map(is_pair, layer.core.order.pieces)) / len(layer.pairs)
    return int(work / repeats / _WORK_PER_ROUND)


def _given_starts(layer: Layer, region: Region, layout: list[int]) -> Ints:
    """A layout as one row of starts: a wire for each of the layer's qubits, and then those left.

    A qubit that the layout puts outside the region gets the free wire nearest to its partners.
    """
    wire_of = {qubit: wire for wire, qubit in enumerate(region.qubits)}
    places = {
        n: wire_of.get(layout[qubit]) if layout else None for n, qubit in enumerate(layer.qubits)
    }
    wires = {number: wire for number, wire in places.items() if wire is not None}
    free = sorted(set(wire_of.values()).difference(wires.values()))
    for number in (number for number in places if number not in wires):
        near = [
            wires[other]
            for pair in layer.pairs
            if number in pair
            for other in pair
            if other in wires
        ]
        wires[number] = free.pop(region.distances[np.ix_(free, near)].sum(axis=1).argmin())
    return np.array([[*(wires[number] for number in places), *free]])


def _nearly_fits(layer: Layer, region: Region, starts: Ints) -> bool:
    """Whether most pairs are neighbours already.

    That is so for a copy of the device's own lattice, but round a dead qubit. Annealing seldom
    finds such a layout.
    """
    gaps = region.distances[*starts[0][np.array(layer.pairs).T]]
    return bool((gaps == 1).mean() > _NEAR_FIT)


def _good_patch(layer: Layer, ground: Ground, rng: np.random.Generator) -> Patch:
    """Of a few patches grown from random qubits, the one with the cheapest paths across it."""
    size = max(math.ceil(len(layer.qubits) * rng.uniform(*_PATCH_SIZES)), layer.core.form.width)
    errors = ground.placer.errors(PAIR)
    regions = (grown_region(ground.regions[-1], size, errors, rng) for _ in range(_PATCHES))
    return min(
        (_patch(region, layer, ground) for region in regions),
        key=lambda patch: _path_prices(patch).mean(),
    )


def _patch(region: Region, layer: Layer, ground: Ground) -> Patch:
    """A region with the prices of its couplers, as multiples of the error of a typical gate."""
    placer, couplers = ground.placer, sorted({(min(edge), max(edge)) for edge in region.edges})
    length_dt = round(placer.lengths.pair_dt + placer.lengths.single_dt)

    def waiting(*wires: int) -> Usage:
        return Usage({(name, (wire,)): length_dt for name in (DECAY, WHITE) for wire in wires})

    def gate(kind: str, a: int, b: int) -> Usage:
        """One gate, and a wait as long as it, so that qubits which decay fast are dear too."""
        return Usage({(kind, (a, b)): 1, ("sx", (a,)): 1, ("sx", (b,)): 1}) + waiting(a, b)

    typical = placer.typical_error(gate(PAIR, 0, 1)) or 1.0
    gates, terms = (
        np.array([placer.error_on(region.qubits, gate(kind, *pair)) for pair in couplers]) / typical
        for kind in (PAIR, TERM)
    )
    time_price = len(layer.qubits) * placer.typical_error(waiting(0)) / typical
    return Patch(region, np.array(couplers), gates + _LEAST_PRICE, terms + _LEAST_PRICE, time_price)


def _path_prices(patch: Patch) -> Floats:
    """The distances between wires, where a coupler is as long as its gate is dear."""
    size = len(patch.region.qubits)
    lengths = coo_array((patch.gate_prices, patch.couplers.T), shape=(size, size))
    prices: Floats = shortest_path(lengths.toarray(), directed=False)
    return prices


def _plans(layer: Layer, patch: Patch, starts: Ints, rng: np.random.Generator) -> Iterator[Plan]:
    """Plans without end, each starting where the one before it ended."""
    beam = int(np.clip(_WORK_PER_STEP // len(layer.pairs), *_BEAMS))
    while True:
        plan = cheapest_plan(
            layer.pairs, patch, starts, beam=beam, urgency=rng.uniform(*_URGENCIES)
        )
        starts = np.array([plan.ends])
        yield plan


def _routed(
    layer: Layer, plan: Plan, region: Region, ground: Ground, rng: np.random.Generator
) -> Routing | None:
    """The whole form, with its core run by this plan."""
    fixed = region.wires_of(ground.starts or [])
    return run_by_plan(layer, plan.starts, plan.swaps, region.edges, fixed).completed(
        ground, rng, region.qubits
    )
