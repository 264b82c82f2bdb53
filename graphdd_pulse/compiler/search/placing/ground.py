"""The ground that routers work on: the usable parts of a device, and what a routing costs there."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.model.device_model import DeviceModel
from graphdd_pulse.compiler.search.placing.placer import Placer
from graphdd_pulse.compiler.search.placing.regions import Region, largest_region
from graphdd_pulse.compiler.search.placing.usage import PAIR, Usage, usage_of_routing
from graphdd_pulse.compiler.search.routing import Routing

_WORTH_PLACING = 1.1  # a routing is placed only within this factor of the least typical error


class Estimate(NamedTuple):
    """A tidied routing, and what it is estimated to cost.

    Attributes:
        error: Its error on its `places`; infinite if it has none.
        typical_error: Its error if all qubits and couplers were the device's median ones. That
            compares routings before the work of placing them.
    """

    routing: Routing
    usage: Usage
    error: float
    typical_error: float


class Ground:
    """What all the routers of one circuit share: the device, and the best that any has found.

    Attributes:
        width: The circuit's number of qubits.
        starts: Their physical qubits, if the user chose them.
        regions: The largest connected part of the device with its broken couplers, and then without
            them. A part that cannot hold the circuit is left out, so the last is the best to use.
        whole_device: All the qubits that are not avoided, connected or not.
        known_layout: A good physical qubit for each logical one, from an earlier candidate; or
            empty.
        best_layout: The same, from the best routing so far.
        least_typical_error: The least of any routing so far that has places.
    """

    def __init__(
        self,
        model: DeviceModel,
        placer: Placer,
        width: int,
        starts: list[int] | None,
        known_layout: list[int],
    ) -> None:
        self.placer, self.width, self.starts = placer, width, starts
        self.known_layout = self.best_layout = known_layout
        self._measure_early = model.options.measure_early
        couplings = [at for at in placer.whole.qargs or () if at and len(at) == 2]
        parts = largest_region(couplings), largest_region(placer.errors(PAIR))
        self.regions = [
            part
            for part in parts
            if len(part.qubits) >= width and set(part.qubits) >= {*(starts or ())}
        ]
        self.whole_device = Region(placer.allowed, [*couplings, *(at[::-1] for at in couplings)])
        self.least_typical_error = self._least_error = math.inf
        self._already_placed = set[float]()

    def best_of(self, routings: Iterable[Routing], rng: np.random.Generator) -> Estimate | None:
        """The routing with the least error; None if none has places or can be given any.

        Placing is slow, so it is tried only on the quarter of them with the least typical error.
        """
        estimates = sorted(map(self.estimated, routings), key=lambda found: found.typical_error)
        for estimate in estimates[: (len(estimates) + 3) // 4]:
            # An equal estimate is nearly always that of the same routing, found again.
            typical = round(estimate.typical_error, 9)
            is_new = typical not in self._already_placed
            if is_new and typical < _WORTH_PLACING * self.least_typical_error:
                self._already_placed.add(typical)
                estimates.append(self.placed(estimate, rng))
        estimates = [found for found in estimates if found.routing.places is not None]
        for estimate in estimates:
            self.least_typical_error = min(self.least_typical_error, estimate.typical_error)
        best = min(estimates, key=lambda found: found.error, default=None)
        if best and best.error < self._least_error:
            self._least_error, self.best_layout = best.error, self.layout_of(best)
        return best

    def layout_of(self, estimate: Estimate) -> list[int]:
        """The physical qubit on which each logical one starts."""
        _, starts, _, places = estimate.routing
        return [places[wire] for wire in starts[: self.width]] if places else []

    def estimated(self, routing: Routing) -> Estimate:
        """The routing, tidied, with its error where it lies."""
        routing = routing.tidied(may_start_elsewhere=self.starts is None)
        usage = usage_of_routing(
            routing, self.width, self.placer.lengths, measure_early=self._measure_early
        )
        error = self.placer.error_on(routing.places, usage) if routing.places else math.inf
        return Estimate(routing, usage, error, self.placer.typical_error(usage))

    def placed(self, estimate: Estimate, rng: np.random.Generator) -> Estimate:
        """On better qubits, if any are found and the user has not chosen them."""
        routing, usage, error, typical_error = estimate
        places = None if self.starts else self.placer.best_places(usage, len(routing.starts), rng)
        if places is None or (there := self.placer.error_on(places, usage)) >= error:
            return estimate
        return Estimate(routing._replace(places=places), usage, there, typical_error)
