"""A form that fits the couplers as it is leaves only its order and its qubits to choose."""

from collections.abc import Iterator

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.placing.usage import PAIR
from graphdd_pulse.compiler.search.routing import Routing

_RANDOM_ORDERS = 2


def places_without_swaps(form: Form, ground: Ground) -> list[int] | None:
    """A physical qubit for each of the form's, if working couplers then join all that meet."""
    usage = ground.estimated(Routing.without_swaps(form.as_given, form.width)).usage
    if ground.starts is None:
        return ground.placer.places_that_fit(usage, form.width)
    pairs = [(ground.starts[at[0]], ground.starts[at[1]]) for _, at in usage if len(at) == 2]
    return ground.starts if ground.placer.errors(PAIR).keys() >= set(pairs) else None


def without_swaps(
    places: list[int], form: Form, ground: Ground, rng: np.random.Generator
) -> Iterator[Estimate | None]:
    """First the layered order and the user's, and then a random order for each of a few rounds."""
    orders = [form.layered(None), form.as_given][: 1 + form.order.can_reorder]
    yield ground.best_of(
        [Routing.without_swaps(order, form.width, places) for order in orders], rng
    )
    for _ in range(_RANDOM_ORDERS * form.order.can_reorder):
        yield ground.best_of([Routing.without_swaps(form.layered(rng), form.width, places)], rng)
