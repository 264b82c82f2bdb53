"""A swap network: on a line, swap the even couplers and the odd ones in turn.

Any two qubits meet within as many rounds of swaps as there are qubits. They are put on the line so
that those with a term meet early, and the network is cut off after the last of them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.placing.ground import Estimate, Ground
from graphdd_pulse.compiler.search.routers.annealing import annealed_wires
from graphdd_pulse.compiler.search.routers.layers import Pair, layer_of, run_by_plan
from graphdd_pulse.embedding.problem import Floats

_TRIES = 3  # rounds of the search
_CHAINS, _SWEEPS = 8, 600  # of the annealing
_STEEPNESS = 12  # a pair that meets last costs e^this times one that starts as neighbours
_MOST_SWAPS_PER_PAIR = 6  # past this, a router that follows the graph does far better


def by_swap_network(
    form: Form, ground: Ground, rng: np.random.Generator
) -> Iterator[Estimate | None]:
    """For each try, the better of the two orders that need the fewest rounds of swaps."""
    if ground.starts or not ground.regions or (layer := layer_of(form)) is None:
        return
    width, ends = len(layer.qubits), np.array(layer.pairs).T
    meetings, line = _meetings(width), list(pairwise(range(width)))
    most_rounds = 2 * _MOST_SWAPS_PER_PAIR * len(layer.pairs) / width
    for attempt in range(_TRIES):
        # The user may have numbered the qubits for this network, or for its mirror image.
        orders = [np.arange(width), np.arange(width)[::-1]] if attempt == 0 else []
        if layer.core.density < 1 and width / 4 < most_rounds:
            costs = np.exp(_STEEPNESS * meetings / width)
            orders += list(annealed_wires(layer.pairs, costs, rng, chains=_CHAINS, sweeps=_SWEEPS))
        needed = [int(meetings[order[ends[0]], order[ends[1]]].max()) for order in orders]
        routings = [
            run_by_plan(layer, orders[at].tolist(), _swaps(width, needed[at]), line).completed(
                ground, rng
            )
            for at in np.argsort(needed, kind="stable")[:2]
            if needed[at] <= most_rounds
        ]
        if not routings:
            return
        yield ground.best_of(filter(None, routings), rng)


def _swaps(width: int, rounds: int) -> list[Pair]:
    """The swaps of so many rounds, starting with the even couplers."""
    return [(wire, wire + 1) for turn in range(rounds) for wire in range(turn % 2, width - 1, 2)]


def _meetings(width: int) -> Floats:
    """For the qubits that start on any two wires, after how many rounds they are neighbours."""
    meetings, holders = np.full((width, width), float(width)), np.arange(width)
    for turn in range(width):
        left, right = holders[:-1], holders[1:]
        meetings[left, right] = meetings[right, left] = np.minimum(meetings[left, right], turn)
        firsts = np.arange(turn % 2, width - 1, 2)
        holders[firsts], holders[firsts + 1] = holders[firsts + 1], holders[firsts]
    return meetings
