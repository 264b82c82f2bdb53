"""Route a circuit in many ways, and rank them by a quick estimate of their error."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.search.better_qubits import WORTH_CHANGING, Placer
from graphdd_pulse.compiler.search.forms import Form
from graphdd_pulse.compiler.search.regions import grown_region, largest_region
from graphdd_pulse.compiler.search.routing import Routed, route, unrouted
from graphdd_pulse.compiler.search.usage import PAIR, Usage, usage_of_routed

_INSTRUCTIONS_PER_BATCH = 600  # so a small circuit is routed more often than a large one
_MOST_PER_BATCH = 5
_TRIALS = 2  # random layouts for each routing of a batch; Sabre keeps the one with fewest swaps
# Times the least estimate so far on typical qubits:
_WORTH_PLACING = 1.1  # a routing under this is moved to its best qubits
_WORTH_ROUTING = 1.3  # a form over this is given up


class EstimatedRouting(NamedTuple):
    error: float
    routed: Routed
    usage: Usage


class Explorer:
    """Each call of `batch` tries new routings, and variations of the best one so far.

    `known_layout`, a good physical qubit for each logical one, is the first to be varied.
    """

    def __init__(
        self,
        forms: list[Form],
        placer: Placer,
        couplings: list[tuple[int, ...]],
        known_layout: list[int],
        *,
        measure_early: bool,
    ) -> None:
        self._forms, self._placer, self._measure_early = forms, placer, measure_early
        self._width = len(forms[0].ends)
        # Sabre often does better with no holes in the device, and the result can then be moved.
        parts = largest_region(couplings), largest_region(placer.errors(PAIR))
        self._devices = [part for part in parts if len(part.qubits) >= self._width]
        self._least_typical = dict.fromkeys(forms, math.inf)
        self._leading_form, self._leading_layout, self._least = forms[0], known_layout, math.inf
        self._batches, self._already_placed = 0, set[float]()
        usage = self._estimated(unrouted(forms[0], list(range(self._width)))).usage
        self._fitting = placer.places_that_fit(usage, self._width)

    @property
    def useful_batches(self) -> float:
        """With no swaps to choose, only the order of gates and the qubits are left to try."""
        if self._fitting is None:
            return math.inf if self._devices else 0
        return 4 if self._forms[0].commuting.can_reorder else 1

    def batch(self, rng: np.random.Generator) -> Routed | None:
        """The best of one more batch, if that is better than all before it."""
        self._batches += 1
        found = self._routed(rng) if self._fitting is None else [self._unrouted(rng)]
        form, (error, routed, _) = min(found, key=lambda pair: pair[1].error)
        if error >= WORTH_CHANGING * self._least:
            return None
        self._leading_form, self._least = form, error
        self._leading_layout = [routed.places[wire] for wire in routed.starts]
        return routed

    def _unrouted(self, rng: np.random.Generator) -> tuple[Form, EstimatedRouting]:
        form = self._forms[0]
        shaped = form.layered(rng if self._batches > 1 else None)
        return form, self._placed(self._estimated(unrouted(shaped, self._fitting or [])), rng)

    def _routed(self, rng: np.random.Generator) -> Iterator[tuple[Form, EstimatedRouting]]:
        least = min(self._least_typical.values())
        for form, own_least in self._least_typical.items():
            if own_least > _WORTH_ROUTING * least:
                continue
            is_leading = form is self._leading_form
            count = min(_INSTRUCTIONS_PER_BATCH // len(form.circuit), _MOST_PER_BATCH)
            count = max(count, 1) if is_leading else 1
            routings = [self._fresh(form, _TRIALS * count, rng) for _ in range(count)]
            if is_leading:
                routings += self._varied(form, count, rng)
            estimates = [self._estimated(routed) for routed in routings]
            yield form, min(estimates, key=lambda own: own.error)
            typical = [self._placer.typical_error(own.usage) for own in estimates]
            self._least_typical[form] = min(own_least, *typical)
            for at in np.argsort(typical)[: (count + 1) // 2]:
                # An equal estimate is nearly always that of the same routing, found again.
                is_new = round(typical[at], 9) not in self._already_placed
                if is_new and typical[at] < _WORTH_PLACING * least:
                    self._already_placed.add(round(typical[at], 9))
                    yield form, self._placed(estimates[at], rng)

    def _fresh(self, form: Form, trials: int, rng: np.random.Generator) -> Routed:
        """On the whole device, on its working part, or on a patch round a random qubit."""
        healthy, size = self._devices[-1], math.ceil(self._width * rng.uniform(1.2, 3))
        # A wide routing that crosses a broken coupler has nowhere to be moved to.
        regions = self._devices[:] if 4 * self._width < len(healthy.qubits) else [healthy]
        if size < len(healthy.qubits) and self._batches > 1:  # a form is judged by its first
            regions.append(grown_region(healthy, size, self._placer.errors(PAIR), rng))
        region = regions[rng.integers(len(regions))]
        shaped = form.layered(rng) if rng.random() < 0.75 else form
        line = region.random_line(self._width, rng)
        return route(shaped, region, int(rng.integers(2**31)), line, trials=trials, passes=3)

    def _varied(self, form: Form, count: int, rng: np.random.Generator) -> Iterator[Routed]:
        """From the best layout so far, with the gates whose qubits start nearest first."""
        region = self._devices[-1]
        wires = {qubit: wire for wire, qubit in enumerate(region.qubits)}
        start = [wires[qubit] for qubit in self._leading_layout if qubit in wires]
        if len(start) < self._width:
            return
        for _ in range(count):
            shaped = form.layered(rng, region.distances[np.ix_(start, start)])
            seed, passes = rng.integers((2**31, 3)).tolist()
            yield route(shaped, region, seed, start, trials=0, passes=passes)

    def _estimated(self, routed: Routed) -> EstimatedRouting:
        usage = usage_of_routed(routed, self._placer.lengths, measure_early=self._measure_early)
        return EstimatedRouting(self._placer.error_on(routed.places, usage), routed, usage)

    def _placed(self, estimate: EstimatedRouting, rng: np.random.Generator) -> EstimatedRouting:
        _, routed, usage = estimate
        places = self._placer.better_places(routed.places, usage, rng)
        if places is None:
            return estimate
        return EstimatedRouting(
            self._placer.error_on(places, usage), routed._replace(places=places), usage
        )
