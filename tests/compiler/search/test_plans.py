"""The search for a plan of swaps, and the annealing that it starts from, against plain models."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from graphdd_pulse.compiler.search.placing.regions import Region
from graphdd_pulse.compiler.search.routers.annealing import annealed_wires
from graphdd_pulse.compiler.search.routers.swap_search import Patch, cheapest_plan
from tests.devices import LATTICES, line


def test_annealing_unravels_a_shuffled_chain():
    rng, distances = np.random.default_rng(0), np.abs(np.subtract.outer(range(9), range(9)))
    names = rng.permutation(8).tolist()
    pairs = [(names[a], names[b]) for a, b in line(8)]
    chains = annealed_wires(pairs, distances.astype(float), rng, chains=4, sweeps=500)
    assert all(sorted(wires) == list(range(9)) for wires in chains)
    assert min(sum(distances[wires[a], wires[b]] for a, b in pairs) for wires in chains) == 7


def patch_of(edges, prices=None):
    width, prices = 1 + max(map(max, edges)), np.array(prices or [1.0] * len(edges))
    return Patch(Region(range(width), edges), np.array(edges), prices, 2 * prices, 0.0)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_brings_every_pair_together_and_knows_its_price(seed):
    rng, edges = np.random.default_rng(seed), LATTICES["heavy-hex"]
    pairs, prices = (
        list(nx.gnm_random_graph(14, 25, seed=seed).edges),
        rng.uniform(0.5, 9, len(edges)),
    )
    starts = np.array([rng.permutation(19) for _ in range(2)])
    plan = cheapest_plan(
        pairs, patch_of(edges, list(prices)), starts, beam=1 + seed, urgency=seed / 2
    )
    price_of = {frozenset(edge): price for edge, price in zip(edges, prices, strict=True)}
    wires, apart, unmerged, price = list(plan.starts), set(pairs), set(map(frozenset, pairs)), 0
    for swap in [None, *plan.swaps]:
        if swap:
            a, b = map(wires.index, swap)
            wires[a], wires[b] = wires[b], wires[a]
            price += price_of[frozenset(swap)] * (1 if {a, b} in unmerged else 3)
            unmerged.discard(frozenset((a, b)))
        met = {(a, b) for a, b in apart if frozenset((wires[a], wires[b])) in price_of}
        price += sum(2 * price_of[frozenset((wires[a], wires[b]))] for a, b in met)
        apart -= met
    assert (apart, plan.ends, plan.price) == (set(), wires, pytest.approx(price))


def test_a_triangle_on_a_line_takes_one_merged_swap_on_the_cheaper_coupler():
    patch = patch_of(line(3), [2.0, 1.0])
    plan = cheapest_plan([(0, 1), (1, 2), (0, 2)], patch, np.array([[0, 1, 2]]), beam=4, urgency=3)
    assert (plan.swaps, plan.price) == ([(0, 1)], 6 + 2 + 2)


class PlainPlan:
    """One plan, with its price worked out afresh from its swaps, pair by pair."""

    def __init__(self, pairs, patch, start, swaps=()):
        self.swaps, self.wires, self.apart = swaps, list(start), list(pairs)
        self._patch, self.price, clocks = patch, 0.0, np.zeros(len(start))
        couplers, unmerged = list(map(set, patch.couplers.tolist())), list(map(set, pairs))
        for swap in [None, *swaps]:
            if swap:
                (a, b), at = map(self.wires.index, swap), couplers.index(set(swap))
                self.wires[a], self.wires[b] = self.wires[b], self.wires[a]
                clocks[list(swap)] = clocks[list(swap)].max() + 3
                self.price += 3 * patch.gate_prices[at]
                if {a, b} in unmerged:
                    unmerged.remove({a, b})
                    self.price -= patch.term_prices[at]
            for a, b in [pair for pair in self.apart if not self.gap(pair)]:
                self.price += patch.term_prices[couplers.index({self.wires[a], self.wires[b]})]
                self.apart.remove((a, b))
        self.price += patch.time_price * np.mean(clocks**4) ** 0.25

    def gap(self, pair):
        return self._patch.region.distances[self.wires[pair[0]], self.wires[pair[1]]] - 1

    def score(self, urgency):
        term = self._patch.term_prices.mean()
        return self.price + sum(urgency * (self.gap(p) ** 0.8 + 0.3) + term for p in self.apart)


def plain_search(pairs, patch, start, beam, urgency):
    def grown(plans, only=None):
        found = {}
        for plan, swap in product(plans, map(tuple, patch.couplers.tolist())):
            longer = PlainPlan(pairs, patch, start, (*plan.swaps, swap))
            if any(longer.gap(pair) < plan.gap(pair) for pair in only or plan.apart):
                found.setdefault(round(longer.score(urgency), 7), longer)
        return [found[score] for score in sorted(found)[:beam]]

    plans, least, stalled = [PlainPlan(pairs, patch, start)], np.inf, 0
    while all(plan.apart for plan in plans):
        plans = grown(plans)
        gap = min(sum(map(plan.gap, plan.apart)) for plan in plans)
        stalled, least = 0 if gap < least else stalled + 1, min(least, gap)
        if stalled > 4 and plans[0].apart:
            plans, pair = plans[:1], plans[0].apart[0]
            while pair in plans[0].apart:
                plans = grown(plans, [pair])
    return min((plan for plan in plans if not plan.apart), key=lambda plan: plan.price)


@pytest.mark.parametrize("seed", range(18))
def test_the_beam_keeps_the_plans_that_a_plain_search_keeps(seed):
    rng, pairs = np.random.default_rng(seed), list(nx.gnm_random_graph(9, 9, seed=seed).edges)
    edges = [*line(8), (2, 8), (5, 9)]
    prices = rng.uniform(0.5, 3, (2, len(edges)))
    patch = Patch(Region(range(10), edges), np.array(edges), *prices, rng.uniform(0, 4))
    # With little urgency the search stalls, and must bring pairs together by force.
    start, beam, urgency = rng.permutation(10), 1 + seed % 3, [0.1, 3.0][seed % 2]
    plan = cheapest_plan(pairs, patch, start[None], beam=beam, urgency=urgency)
    plain = plain_search(pairs, patch, start.tolist(), beam, urgency)
    assert (plan.price, plan.ends) == (pytest.approx(plain.price), plain.wires)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_beam_finds_the_cheapest_plan_of_all(seed):
    pairs, start = list(combinations(range(4), 2)), [0, 1, 2, 3]
    patch = patch_of(line(4), list(np.random.default_rng(seed).uniform(1, 2, 3)))
    every = (PlainPlan(pairs, patch, start, swaps) for swaps in product(line(4), repeat=3))
    plan = cheapest_plan(pairs, patch, np.array([start]), beam=50, urgency=3)
    assert plan.price == pytest.approx(min(one.price for one in every if not one.apart))


def test_annealing_is_the_same_in_any_unit_and_comes_near_a_grid():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 5))
    costs, pairs = nx.floyd_warshall_numpy(grid), list(grid.edges)
    wires, scaled = (
        annealed_wires(pairs, unit * costs, np.random.default_rng(0), chains=8, sweeps=400)
        for unit in (1, 1024)
    )
    assert np.array_equal(wires, scaled)
    assert np.mean([costs[row[a], row[b]] for row in wires for a, b in pairs]) < 1.25
