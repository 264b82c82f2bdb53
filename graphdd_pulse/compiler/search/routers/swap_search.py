"""Find a cheap plan of swaps that brings every pair of a layer together, by beam search.

A *plan* in the beam is some swaps, and where they leave the qubits. Each step tries every coupler
on every plan, and keeps those with the least score: the native gates so far, plus the time that
they take, plus a guess at what the pairs that have not yet met will cost. They may meet in any
order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphdd_pulse.compiler.search.placing.regions import Region
from graphdd_pulse.compiler.search.routers.layers import Pair
from graphdd_pulse.embedding.problem import Floats, Ints

_PATIENCE = 4  # steps without progress, after which one pair is brought together by force
# A pair's gap is the number of wires between its qubits. Bringing it together is guessed to cost
# urgency * (gap ** _GAP_POWER + _MEETING_BONUS).
_GAP_POWER, _MEETING_BONUS = 0.8, 0.3


class Patch(NamedTuple):
    """The wires to route on. Prices are errors, in units of a native gate on a typical coupler.

    Attributes:
        couplers: A row of two wires for each coupler.
        gate_prices: For each coupler, the price of a native gate.
        term_prices: For each coupler, the price of a term.
        time_price: The price of all the qubits waiting for as long as one gate takes.
    """

    region: Region
    couplers: Ints
    gate_prices: Floats
    term_prices: Floats
    time_price: float


class Plan(NamedTuple):
    """Swaps of wires that take state n from `starts[n]` to `ends[n]`. The cheapest sorts first."""

    price: float
    starts: list[int]
    swaps: list[Pair]
    ends: list[int]


def cheapest_plan(
    pairs: Sequence[Pair], patch: Patch, starts: Ints, *, beam: int, urgency: float
) -> Plan:
    """The cheapest plan found that makes each of `pairs` neighbours at some time.

    Each row of `starts` is a way to begin, with a wire for every state. `beam` is how many plans
    are kept. A higher `urgency` favours swaps that bring pairs nearer over swaps that are cheap.
    """
    search = _Beam(pairs, patch, starts, urgency)
    least, stalled = np.inf, 0
    while search.apart.any(axis=1).all():
        search.step(beam)
        stalled = 0 if search.least_gap < least else stalled + 1
        least = min(least, search.least_gap)
        if stalled > _PATIENCE and search.apart[0].any():
            search.bring_one_pair_together(beam)
    return search.best_finished()


class _Beam:
    """The plans under way. Each array has a row for each plan.

    Attributes:
        apart: For each pair, whether it has yet to meet.
        least_gap: The least sum of the gaps of those pairs, in any plan.
    """

    def __init__(self, pairs: Sequence[Pair], patch: Patch, starts: Ints, urgency: float) -> None:
        count, width = starts.shape
        self._patch, self._starts, self._ends = patch, starts, np.array(pairs).T
        gaps = np.maximum(patch.region.distances - 1, 0)
        self._guess = urgency * (gaps**_GAP_POWER + _MEETING_BONUS) + patch.term_prices.mean()
        # For neighbours, the price of the term is known.
        self._guess[*patch.couplers.T] = self._guess[*patch.couplers.T[::-1]] = patch.term_prices
        self._pair_numbers = np.full((width, width), len(pairs))
        self._pair_numbers[*self._ends] = self._pair_numbers[*self._ends[::-1]] = range(len(pairs))
        onward, self._through = _steps_from_each_wire(patch.couplers, width)
        # For a pair on two wires, how each step of the first changes the guess.
        changes = self._guess[onward].transpose(0, 2, 1) - self._guess[:, :, None]
        self._changes = changes.reshape(width * width, -1)
        nearer = (
            patch.region.distances[onward].transpose(0, 2, 1) < patch.region.distances[:, :, None]
        )
        self._is_nearer = nearer.reshape(width * width, -1)
        self._wires, self._holders = starts.copy(), np.argsort(starts, axis=1)
        self.apart = np.ones((count, len(pairs)), np.bool_)
        # Whether a swap of the pair can still be merged with its term. The last is for no pair.
        self._unmerged = np.tile(np.arange(len(pairs) + 1) < len(pairs), (count, 1))
        self._prices, self._clocks = np.zeros(count), np.zeros((count, width))
        self._history: list[tuple[Ints, Ints]] = []  # for each step, each plan's parent and coupler
        self._meet()

    def bring_one_pair_together(self, beam: int) -> None:
        """Go on from the best plan alone, by swaps that bring its first pair ever nearer."""
        self._keep(np.zeros(1, np.int64))
        pair = int(self.apart[0].argmax())
        while self.apart[0, pair]:
            self.step(beam, pair)

    def step(self, beam: int, only_pair: int | None = None) -> None:
        """Add one swap to every plan in every useful way, and keep the `beam` best."""
        (firsts, seconds), rows = self._patch.couplers.T, np.arange(len(self._prices))[:, None]
        pairs = self._pair_numbers[self._holders[:, firsts], self._holders[:, seconds]]
        # A merged swap takes three gates in all, and its term has been paid for.
        prices = self._prices[:, None] + 3 * self._patch.gate_prices
        prices -= self._unmerged[rows, pairs] * self._patch.term_prices
        one, other = self._clocks[:, firsts], self._clocks[:, seconds]
        clocks = np.maximum(one, other) + 3
        powers = (
            _power(self._clocks).sum(axis=1)[:, None]
            + 2 * _power(clocks)
            - _power(one)
            - _power(other)
        )
        guesses = self._guesses_after_each_swap(only_pair)
        scores = (prices + self._time_prices(powers) + guesses).ravel()
        # The same swaps in another order have the same score, and one of those is enough.
        best = np.argpartition(scores, min(4 * beam, len(scores) - 1))[: 4 * beam]
        best = best[np.lexsort((best, scores[best]))]
        best = best[np.isfinite(scores[best])]
        best = best[np.diff(scores[best], prepend=-np.inf) > 1e-9][:beam]
        parents, couplers = np.divmod(best, len(firsts))
        self._keep(parents)
        self._history.append((parents, couplers))
        plans, first, second = np.arange(len(best)), firsts[couplers], seconds[couplers]
        self._prices = prices[parents, couplers]
        self._clocks[plans, first] = self._clocks[plans, second] = clocks[parents, couplers]
        self._unmerged[plans, pairs[parents, couplers]] = False
        a, b = self._holders[plans, first], self._holders[plans, second]
        self._holders[plans, first], self._holders[plans, second] = b, a
        self._wires[plans, a], self._wires[plans, b] = second, first
        self._meet()

    def best_finished(self) -> Plan:
        """The cheapest of the plans in which all pairs have met, traced back to its start."""
        prices = self._prices + self._time_prices(_power(self._clocks).sum(axis=1))
        plan = best = int(np.where(self.apart.any(axis=1), np.inf, prices).argmin())
        swaps = []
        for parents, couplers in reversed(self._history):
            swaps.append(tuple(self._patch.couplers[couplers[plan]].tolist()))
            plan = parents[plan]
        return Plan(
            prices[best], self._starts[plan].tolist(), swaps[::-1], self._wires[best].tolist()
        )

    def _guesses_after_each_swap(self, only_pair: int | None) -> Floats:
        """By plan and coupler, the guessed price of the pairs still apart, after a swap there.

        It is infinite for a swap that brings no pair nearer or, given `only_pair`, not that one.
        """
        plans, pairs = np.nonzero(self.apart)
        (count, width), size = self._wires.shape, len(self._patch.couplers) + 1
        wires = self._wires[plans, self._ends[:, pairs]]
        both_ways = wires * width + wires[::-1]
        bins = self._through.take(wires, axis=0) + size * plans[:, None]
        helps = self._is_nearer.take(both_ways, axis=0)
        if only_pair is not None:
            helps &= (pairs == only_pair)[:, None]
        guesses = np.full(count * size, np.inf)
        guesses[bins[helps]] = 0
        guesses += np.bincount(
            bins.ravel(), self._changes.take(both_ways, axis=0).ravel(), count * size
        )
        now = np.bincount(plans, self._guess.take(both_ways[0]), count)
        after: Floats = guesses.reshape(count, size)[:, :-1] + now[:, None]
        return after

    def _time_prices(self, powers: Floats) -> Floats:
        """The price of each plan's duration, from the sum of `_power` over its wires' clocks."""
        prices: Floats = self._patch.time_price * np.sqrt(np.sqrt(powers / self._wires.shape[1]))
        return prices

    def _meet(self) -> None:
        """Pay for the terms of the pairs that have just become neighbours."""
        places = (
            self._wires[:, self._ends[0]] * self._wires.shape[1] + self._wires[:, self._ends[1]]
        )
        gaps = (self._patch.region.distances.take(places) - 1) * self.apart
        self._prices += (self._guess.take(places) * (self.apart & (gaps == 0))).sum(axis=1)
        self.apart = gaps > 0
        self.least_gap = gaps.sum(axis=1).min()

    def _keep(self, plans: Ints) -> None:
        """Go on with these rows alone. A row may be named more than once."""
        self._wires, self._holders = self._wires[plans], self._holders[plans]
        self.apart, self._unmerged = self.apart[plans], self._unmerged[plans]
        self._clocks, self._prices = self._clocks[plans], self._prices[plans]


def _power(clocks: Floats) -> Floats:
    """The fourth power of each wire's clock.

    The fourth root of their mean stands for a plan's duration. The latest clocks count most in it,
    but unlike their maximum it also favours swaps on wires that are early.
    """
    return np.square(np.square(clocks))


def _steps_from_each_wire(couplers: Ints, width: int) -> tuple[Ints, Ints]:
    """Each wire's neighbours and the couplers to them, padded with itself and with no coupler."""
    steps: list[list[tuple[int, int]]] = [[] for _ in range(width)]
    for number, (first, second) in enumerate(couplers.tolist()):
        steps[first].append((second, number))
        steps[second].append((first, number))
    most = max(map(len, steps))
    table = np.array(
        [found + [(wire, len(couplers))] * (most - len(found)) for wire, found in enumerate(steps)]
    )
    return table[..., 0], table[..., 1]
