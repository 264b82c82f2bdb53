"""Qiskit's Sabre, which routes anything, from many orders of the gates and many layouts."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import Controlled, Kept, Piece
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.placing.regions import grown_region
from graphdd_pulse.compiler.search.placing.usage import PAIR
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.compiler.search.skeleton import Skeleton, continued

# A round repeats its tries 400 / (the number of pieces) times, but from one to four times.
_PIECES_PER_ROUND, _MOST_PER_ROUND = 400, 4
_TRIALS = 2  # random layouts for each routing of a round; Sabre keeps the one with fewest swaps
_SHARE_LAYERED = 0.75  # of the fresh routings; the rest keep the user's order


def by_sabre(form: Form, ground: Ground, rng: np.random.Generator) -> Iterator[Estimate | None]:
    """Each round tries new layouts, and variations of the best one so far."""
    repeats = min(max(_PIECES_PER_ROUND // max(len(form.pieces), 1), 1), _MOST_PER_ROUND)
    layout, least = ground.starts or ground.known_layout, math.inf
    for number in count():
        routings = []
        for _ in range(repeats if number else 1):
            if not ground.starts:
                routings.append(_fresh(form, ground, _TRIALS * repeats, rng, anywhere=number > 0))
            routings += _varied(form, ground, layout, rng)
            routings += _with_bodies_in_view(form, ground, rng)
        best = ground.best_of(routings, rng)
        if best and best.error < least:
            layout, least = ground.layout_of(best), best.error
        yield best


def _fresh(
    form: Form, ground: Ground, trials: int, rng: np.random.Generator, *, anywhere: bool
) -> Routing:
    """A routing from new layouts: on the device, its working part or, if `anywhere`, a patch."""
    pieces = form.layered(rng) if rng.random() < _SHARE_LAYERED else form.as_given
    skeleton, seed = Skeleton(pieces, form.circuit, form.width), int(rng.integers(2**31))
    if not ground.regions:  # the device is not connected, so Sabre would panic at a start
        return skeleton.routed(ground.whole_device, seed, (), trials=trials, passes=3)
    healthy, size = ground.regions[-1], math.ceil(form.width * rng.uniform(1.2, 3))
    # Sabre often does better with no holes in the device, and the result can then be moved. But a
    # wide routing that crosses a broken coupler has nowhere to be moved to.
    regions = ground.regions[:] if 4 * form.width < len(healthy.qubits) else [healthy]
    if anywhere and size < len(healthy.qubits):
        regions.append(grown_region(healthy, size, ground.placer.errors(PAIR), rng))
    region = regions[rng.integers(len(regions))]
    line = region.random_line(form.width, rng)
    return skeleton.routed(region, seed, line, trials=trials, passes=3)


def _with_bodies_in_view(form: Form, ground: Ground, rng: np.random.Generator) -> Iterator[Routing]:
    """A routing from a layout that suits the gates inside control flow too, if there are any.

    Sabre chooses a layout for the gates outside control flow alone. So it is first shown a circuit
    with those inside copied out, and the real one is then routed from the layout that it finds.
    """
    flat = [part for piece in form.as_given for part in _flattened(piece)]
    if ground.starts or not ground.regions or len(flat) == len(form.as_given):
        return
    region, seed = ground.regions[-1], int(rng.integers(2**31))
    seen = Skeleton(flat, form.circuit, form.width).routed(
        region, seed, region.random_line(form.width, rng), trials=2 * _TRIALS, passes=3
    )
    layout = [region.qubits[wire] for wire in seen.starts[: form.width]]
    start = Routing.without_swaps([], form.width, layout)
    yield continued(start, form.as_given, form.circuit, region, seed)


def _flattened(piece: Piece) -> Iterator[Piece]:
    """The piece, after a stand-in for each two-qubit gate in its bodies."""
    if isinstance(piece, Kept) and piece.classical:
        for first, second, _ in piece.links:
            yield Controlled((piece.qubits[first], piece.qubits[second]), "ZZ")
    yield piece


def _varied(
    form: Form, ground: Ground, layout: list[int], rng: np.random.Generator
) -> Iterator[Routing]:
    """A routing from this layout, with the gates whose qubits start nearest put first."""
    region = (ground.regions or [ground.whole_device])[-1]
    start = region.wires_of(layout)
    if not start or not (ground.starts or ground.regions):
        return
    seed, passes = rng.integers((2**31, 3)).tolist()
    pieces = form.layered(rng, region.distances[np.ix_(start, start)])
    if ground.starts:
        yield continued(
            Routing.without_swaps([], form.width, layout), pieces, form.circuit, region, seed
        )
    else:
        yield Skeleton(pieces, form.circuit, form.width).routed(
            region, seed, start, trials=0, passes=passes
        )
