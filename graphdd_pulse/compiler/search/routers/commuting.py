"""A router that knows that the terms of a layer commute, in the manner of 2QAN (arXiv:2108.02099).

Sabre must take the terms in the order given. This one takes each as soon as its qubits meet, and
prefers swaps that merge with a term. It anneals the qubits onto a patch of the device, searches for
a plan of swaps, and then tries again from where that plan ends, as the reverse of a plan is one too.
"""

import math
from collections.abc import Iterator

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import needs_couplers
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.placing.regions import Region, grown_region
from graphdd_pulse.compiler.search.placing.usage import DECAY, PAIR, WHITE, Usage
from graphdd_pulse.compiler.search.routers.annealing import annealed_wires
from graphdd_pulse.compiler.search.routers.layers import Layer, layer_of, run_by_plan
from graphdd_pulse.compiler.search.routers.swap_search import Patch, Plan, cheapest_plan
from graphdd_pulse.compiler.search.routing import Routing

_MOST_DENSITY = 0.6  # above this, Twine and swap networks are far ahead
_CHAINS, _SWEEPS_PER_QUBIT = 8, 12
_WORK_PER_STEP, _BEAMS = 2000, (8, 48)  # the beam is this work over the pairs, within these limits
_PASSES = 3
_PATCH_SIZES = 1.2, 1.8  # times the qubits
_URGENCIES = 1.5, 3.0


def by_commuting_router(
    form: Form, ground: Ground, rng: np.random.Generator
) -> Iterator[Estimate | None]:
    if not ground.regions or (layer := layer_of(form)) is None:
        return
    if layer.core.density > _MOST_DENSITY and len(layer.qubits) > 8 and not ground.starts:
        return
    if ground.starts and any(map(needs_couplers, layer.core.before)):  # which would move them
        return
    whole = ground.regions[-1]
    fixed = whole.wires_of([ground.starts[qubit] for qubit in layer.qubits if ground.starts])
    while True:
        region = whole
        if not ground.starts:
            size = max(math.ceil(len(layer.qubits) * rng.uniform(*_PATCH_SIZES)), form.width)
            region = grown_region(whole, size, ground.placer.errors(PAIR), rng)
        patch = _patch(region, len(layer.qubits), ground)
        plans = list(_plans(layer, patch, fixed, rng))
        routings = [_routed(layer, plan, region, ground, rng) for plan in sorted(plans)[:2]]
        yield ground.best_of(filter(None, routings), rng)


def _patch(region: Region, num_qubits: int, ground: Ground) -> Patch:
    placer, couplers = ground.placer, sorted({(min(edge), max(edge)) for edge in region.edges})
    gate = Usage({(PAIR, ()): 1, ("sx", ()): 2})
    length_dt = round(placer.lengths.pair_dt + placer.lengths.single_dt)
    wait = Usage({(DECAY, ()): length_dt, (WHITE, ()): length_dt})
    typical = placer.typical_error(gate) or 1.0
    errors = [
        placer.error_on(region.qubits, Usage({(PAIR, (a, b)): 1, ("sx", (a,)): 1, ("sx", (b,)): 1}))
        for a, b in couplers
    ]
    prices = np.maximum(np.array(errors) / typical, 0.1)
    return Patch(
        np.array(couplers),
        prices,
        region.distances,
        num_qubits * placer.typical_error(wait) / typical,
    )


def _plans(
    layer: Layer, patch: Patch, fixed: list[int], rng: np.random.Generator
) -> Iterator[Plan]:
    """`fixed` are the wires on which the layer's qubits must start, if the user chose them."""
    beam = int(np.clip(_WORK_PER_STEP // len(layer.pairs), *_BEAMS))
    if fixed:
        starts = np.array([fixed + sorted(set(range(len(patch.distances))).difference(fixed))])
    else:
        sweeps = _SWEEPS_PER_QUBIT * len(layer.qubits)
        starts = annealed_wires(layer.pairs, patch.distances, rng, chains=_CHAINS, sweeps=sweeps)
    for _ in range(1 if fixed else _PASSES):
        plan = cheapest_plan(
            layer.pairs, patch, starts, beam=beam, urgency=rng.uniform(*_URGENCIES)
        )
        starts = np.array([plan.ends])
        yield plan


def _routed(
    layer: Layer, plan: Plan, region: Region, ground: Ground, rng: np.random.Generator
) -> Routing | None:
    progress = run_by_plan(
        layer, plan.starts, plan.swaps, region.edges, region.wires_of(ground.starts or [])
    )
    return progress.completed(ground, rng, region.qubits)
