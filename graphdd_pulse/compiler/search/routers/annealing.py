"""Put the qubits of a graph on wires so that its pairs are close, by simulated annealing.

Several chains run at once. In each sweep the wires are paired off at random, and every two decide
together whether to trade their qubits, as if no others moved. That is nearly true once it is cool,
and lets numpy do a whole sweep in a few calls.
"""

from collections.abc import Sequence

import numpy as np

from graphdd_pulse.embedding.problem import Floats, Ints

_HOTTEST, _COLDEST = 0.6, 0.1  # the first and last temperature, times the mean cost of a pair


def annealed_wires(
    pairs: Sequence[tuple[int, int]],
    costs: Floats,
    rng: np.random.Generator,
    *,
    chains: int,
    sweeps: int,
) -> Ints:
    """For each of `chains` independent runs, a row with the wire of each state.

    `costs[a, b]` is the cost of a pair whose qubits are on wires a and b. There are as many states
    as wires. Those that `pairs` does not name go where room is left.
    """
    width = len(costs)
    partners = _partners(pairs, width)
    padded = np.pad(costs, (0, 1)).ravel()  # the last wire holds the partner that pads the lists
    wires = np.array([[*rng.permutation(width), width] for _ in range(chains)])
    ends, mean_costs = np.array(pairs).T, np.zeros((chains, 1))
    for sweep, heat in enumerate(np.geomspace(_HOTTEST, _COLDEST, sweeps)):
        if sweep % 16 == 0:
            mean_costs = costs[wires[:, ends[0]], wires[:, ends[1]]].mean(axis=1, keepdims=True)
        movers = rng.permutation(width)[: width - width % 2].reshape(2, -1)
        here = wires[:, movers]
        there, theirs = here[:, ::-1], wires[:, partners[movers]]
        # Two partners that trade wires stay as far apart as they were.
        later = np.where(theirs == there[..., None], here[..., None], theirs)
        change = padded[there[..., None] * (width + 1) + later]
        change -= padded[here[..., None] * (width + 1) + theirs]
        allowed = heat * mean_costs * rng.exponential(size=(chains, movers.shape[1]))
        wires[:, movers] = np.where((change.sum(axis=(1, 3)) < allowed)[:, None], there, here)
    return wires[:, :-1]


def _partners(pairs: Sequence[tuple[int, int]], width: int) -> Ints:
    """A row for each state with those that it is paired with, padded with `width`."""
    lists: list[list[int]] = [[] for _ in range(width)]
    for first, second in pairs:
        lists[first].append(second)
        lists[second].append(first)
    most = max(map(len, lists))
    return np.array([found + [width] * (most - len(found)) for found in lists])
