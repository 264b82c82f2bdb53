"""When each router applies, what it tries, and what its parts promise."""

import random
from collections import Counter
from itertools import combinations, islice
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.circuit.classical import types
from qiskit.synthesis import synth_qft_full

from graphdd_pulse.compiler.search.forms.cx_runs import with_shorter_cx_runs
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.forms.star import with_stars_unrolled
from graphdd_pulse.compiler.search.pieces.kinds import Terms, is_pair, is_swap
from graphdd_pulse.compiler.search.placing.usage import DECAY, PAIR, TERM, WHITE
from graphdd_pulse.compiler.search.routers import (
    ROUTERS,
    commuting,
    sabre,
    spare_qubits,
    swap_network,
    twine,
)
from graphdd_pulse.compiler.search.routers.core import Progress, _others_drawn_near, core_of
from graphdd_pulse.compiler.search.routers.layers import layer_of, run_by_plan
from graphdd_pulse.compiler.search.routers.no_swaps import places_without_swaps, without_swaps
from graphdd_pulse.compiler.search.routers.swap_search import Plan
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.compiler.search.skeleton import Skeleton
from tests.compiler.search.circuits import cz_device, ground_for, qaoa
from tests.devices import line


def complete(width):
    return list(combinations(range(width), 2))


def ring(width):
    return [*line(width), (0, width - 1)]


def rounds_of(route, circuit, ground, count=1):
    return list(islice(ROUTERS[route](Form.of(circuit), ground, np.random.default_rng(0)), count))


def native_gates(pieces):
    return sum(piece.native_gates for piece in pieces if is_pair(piece))


def spying_on(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def ladder(rungs=1):
    """Two chains of three, which meet nine times, and their two ends, which meet `rungs` times."""
    circuit = QuantumCircuit(6)
    for turn in range(9):
        circuit.cx([0, 1, 3, 4], [1, 2, 4, 5])
        circuit.ry(0.3, range(6))
        if turn < rungs:
            circuit.cx([0, 2], [3, 5])
    return circuit


def with_a_wide_branch(circuit):
    circuit.add_bits([Clbit()])
    with circuit.if_test((0, 1)):
        circuit.cz(1, [0, 2])
    return circuit


def after_a_chain(circuit, length=2):
    chain = QuantumCircuit(circuit.num_qubits)
    for _ in range(length):
        chain.cx(0, 1)
        chain.barrier()
    return chain.compose(circuit)


@pytest.mark.parametrize(
    ("circuit", "edges", "is_fixed", "routes"),
    [
        (qaoa(complete(3)), line(3), False, "twine, swap network, commuting router"),
        (qaoa(complete(11)), line(11), False, "twine, swap network"),
        (qaoa(complete(11)), line(11), True, "commuting router"),
        (qaoa(ring(12)), line(12), False, "swap network, commuting router"),
        (after_a_chain(qaoa(complete(4))), line(4), True, ""),
        (qaoa(complete(4)), [(0, 1), (2, 3)], False, ""),
        (ladder(3), ring(8), False, "spare qubits"),
        (ladder(4), ring(8), False, ""),
        (ladder(), ring(8), True, ""),
        (with_a_wide_branch(ladder()), ring(8), False, ""),
        (ladder(), ring(7), False, ""),
        (QuantumCircuit(2), line(2), False, ""),
    ],
)
def test_a_special_router_takes_only_what_it_is_made_for(circuit, edges, is_fixed, routes):
    width = circuit.num_qubits
    ground = ground_for(cz_device(edges), width, list(range(width)) if is_fixed else None)
    with mock.patch.object(swap_network, "_SWEEPS", 50):
        found = [name for name in ROUTERS if name != "sabre" and rounds_of(name, circuit, ground)]
    assert ", ".join(found) == routes


@pytest.mark.parametrize("width", [3, 4, 7])
@pytest.mark.parametrize("layers", [1, 2])
def test_dense_layers_take_the_gates_and_the_depth_of_their_closed_forms(width, layers):
    circuit, pairs = qaoa(complete(width), layers), width * (width - 1) // 2
    twined, swapped = (
        rounds_of(route, circuit, ground_for(cz_device(line(width)), width))[0].routing.pieces
        for route in ("twine", "swap network")
    )
    assert native_gates(twined) == layers * (width**2 - 1)
    # The pairs that are neighbours at the start or the end of the network need no swap.
    assert native_gates(swapped) == layers * (3 * pairs - (width - 1))
    depths = [0] * width
    for a, b in (piece.qubits for piece in swapped if is_pair(piece)):
        depths[a] = depths[b] = max(depths[a], depths[b]) + 1
    assert max(depths) <= layers * (width + 2)


def test_a_pair_that_seldom_meets_gets_no_spare_qubit_unless_it_is_on_a_ring():
    meetings = Counter({(0, 1): 9, (1, 2): 9, (0, 2): 1, (2, 3): 1})
    assert spare_qubits._seldom_pairs(meetings, 3) == [(0, 2)]


def test_twine_leaves_a_sparse_last_layer_to_sabre():
    circuit = qaoa(complete(6))
    for pairs, rounds in ((4, 1), (5, 2)):  # a round needs terms on 30% of the 15 pairs
        both = circuit.copy()
        both.rzz(0.3, 0, range(1, 1 + pairs))
        assert len(twine._lines_of_rounds(core_of(Form.of(both)))) == rounds


def test_a_swap_network_anneals_unless_all_pairs_meet_and_gives_up_if_it_would_be_long():
    ground = ground_for(cz_device(line(40)), 40)
    with mock.patch.object(swap_network, "annealed_wires", return_value=[]) as anneal:
        assert len(rounds_of("swap network", qaoa(complete(4)), ground, 9)) == 1
        assert not anneal.called
        # In the order given, a star of 40 takes 38 rounds of swaps, where 12 would be the most.
        assert not rounds_of("swap network", qaoa([(0, leaf) for leaf in range(1, 40)]), ground)
        costs = anneal.call_args.args[1]
        assert np.allclose(np.log(costs), 12 * swap_network._meetings(40) / 40)
        anneal.reset_mock()
        assert not rounds_of("swap network", qaoa([(0, leaf) for leaf in range(1, 50)]), ground)
        assert not anneal.called


def test_the_core_is_what_brute_force_finds_between_the_seeds():
    def clash(one, other):
        axes = [dict(zip(p.qubits, p.axes, strict=True)) for p in (one, other)]
        return any(axes[0][qubit] != axes[1][qubit] for qubit in axes[0].keys() & axes[1].keys())

    for seed in range(60):
        rng, circuit = random.Random(seed), QuantumCircuit(5)
        for pair in rng.sample(complete(5), 8):
            circuit.rzz(rng.random(), *pair) if rng.random() < 0.6 else circuit.cz(*pair)
            for qubit in rng.sample(pair, rng.choice([0, 1, 2, 2])):
                circuit.rx(rng.random(), qubit)
        form, graph = Form.of(circuit), nx.DiGraph()
        pieces = form.as_given
        graph.add_nodes_from(range(len(pieces)))
        graph.add_edges_from(p for p in combinations(graph, 2) if clash(pieces[p[0]], pieces[p[1]]))
        seeds = set()
        for number in (n for n in graph if is_pair(pieces[n])):
            shared = [
                any(
                    number in group and sum(is_pair(pieces[n]) for n in group) > 1 for group in lane
                )
                for lane in map(form.order.groups.get, pieces[number].qubits)
            ]
            if any(shared) if isinstance(pieces[number], Terms) else all(shared):
                seeds.add(number)
        if (core := core_of(form)) is None:
            assert not seeds
            continue
        leads = set().union(*(nx.ancestors(graph, number) for number in seeds))
        follows = set().union(*(nx.descendants(graph, number) for number in seeds))
        assert core.before == [pieces[n] for n in sorted(leads - follows - seeds)], seed
        assert core.after == [pieces[n] for n in sorted(follows - leads - seeds)], seed
        assert core.density == pytest.approx(nx.density(nx.Graph(core.pairs)))


def test_a_layer_needs_a_fair_share_of_the_pairs_and_a_plan_is_rerun_only_for_as_many():
    first = qaoa(line(3))
    for later, is_layer in ((3, True), (4, False)):
        circuit = QuantumCircuit(8).compose(first, range(3))
        circuit.rzz(0.3, 2, range(3, 3 + later))
        assert (layer_of(Form.of(circuit)) is not None) == is_layer
    for again, left in ((complete(4)[:2], 0), (complete(4)[:3], 0), (None, 1)):
        circuit = qaoa(complete(4))
        for pair in again or complete(4)[:2]:
            circuit.rzz(0.3, *pair)
        if again is None:
            circuit.rx(0.2, range(4))
            circuit.rzz(0.3, 0, [1, 2])
        layer = layer_of(Form.of(circuit))
        progress = run_by_plan(layer, [0, 1, 2, 3], swap_network._swaps(4, 2), line(4))
        assert all(progress.frontier.is_done) == (not left)


def test_a_term_waits_for_the_swap_of_its_own_qubits_unless_that_swap_can_be_dropped():
    layer = layer_of(Form.of(qaoa(complete(3))))
    for fixed, swaps in (([0, 1, 2], [(0, 1), (1, 2)]), (None, [(0, 1), (1, 2)])):
        progress = run_by_plan(layer, [0, 1, 2], swaps, line(3), fixed)
        routing = Routing(progress.pieces, [0, 1, 2], progress.wires)
        assert native_gates(routing.tidied(may_start_elsewhere=False).pieces) == 7


@pytest.mark.parametrize(("length", "is_routed"), [(16, True), (17, False)])
def test_a_core_that_is_too_small_a_share_of_the_circuit_is_left_to_sabre(length, is_routed):
    circuit, ground = after_a_chain(qaoa(complete(3)), length), ground_for(cz_device(line(3)), 3)
    assert (rounds_of("swap network", circuit, ground)[0] is not None) == is_routed


def test_a_qubit_outside_the_core_is_put_beside_the_one_that_it_meets():
    circuit = QuantumCircuit(5)
    circuit.cx(3, 2)
    circuit.rzz(0.3, [0, 1], [1, 2])
    circuit.cx(4, 0)
    core, ground = core_of(Form.of(circuit)), ground_for(cz_device(line(9)), 5)
    routing = Routing.without_swaps(list(core.order.pieces), 6, [3, 4, 5, 0, 8, 7])
    assert _others_drawn_near(core, routing, ground) == [3, 4, 5, 6, 2, 1]
    progress = Progress(core, {}, 5)
    progress.write(0)
    progress.write(1)
    done = progress.completed(ground, np.random.default_rng(0), [3, 4, 5, 0, 8])
    assert native_gates(done.pieces) == 6
    cut_off = ground_for(cz_device(line(9), [0.01, 0.01, 1.0, *[0.01] * 5]), 5)
    assert progress.completed(cut_off, np.random.default_rng(0), [2, 3, 4, 0, 8]) is None


def test_a_patchs_prices_are_errors_in_units_of_a_typical_gate():
    ground = ground_for(cz_device(line(4), [0.004, 0.001, 0.02]), 3)
    errors, layer = ground.placer.errors, layer_of(Form.of(qaoa(complete(3))))
    wait = (320 + 32) * (errors(DECAY)[(0,)] + errors(WHITE)[(0,)])
    gates, terms = (
        np.array([errors(kind)[at] for at in line(4)]) + 2 * (errors("sx")[(0,)] + wait)
        for kind in (PAIR, TERM)
    )
    patch = commuting._patch(ground.regions[-1], layer, ground)
    assert patch.gate_prices == pytest.approx(gates / gates[0] + 0.02)
    assert patch.term_prices == pytest.approx(terms / gates[0] + 0.02)
    assert patch.time_price == pytest.approx(3 * wait / gates[0])
    assert commuting._path_prices(patch)[3, 1] == pytest.approx(patch.gate_prices[1:].sum())


def test_the_patch_has_room_to_spare_and_lies_where_the_couplers_are_good():
    ground = ground_for(cz_device(line(20), [0.03] * 9 + [0.001] * 10), 4)
    layer, rng = layer_of(Form.of(qaoa(complete(4)))), np.random.default_rng(0)
    for _ in range(3):
        qubits = commuting._good_patch(layer, ground, rng).region.qubits
        assert 5 <= len(qubits) <= 7 and min(qubits) >= 9


def test_a_qubit_that_a_layout_puts_outside_the_region_starts_near_its_partners():
    ground = ground_for(cz_device(line(8), [1.0, *[0.01] * 6]), 4)  # wire n is qubit n + 1
    layer, region = layer_of(Form.of(qaoa(line(4)))), ground.regions[-1]
    starts = commuting._given_starts(layer, region, [0, 7, 2, 1])
    assert starts.tolist() == [[5, 6, 1, 0, 2, 3, 4]]
    assert not commuting._nearly_fits(layer, region, starts)
    assert commuting._nearly_fits(layer, region, np.array([[3, 2, 1, 0, 4, 5, 6]]))


@pytest.mark.parametrize(
    ("starts", "layout", "annealed", "plans"),
    [
        (None, [], [1, 2, 3, 4], 4),
        (None, [0, 2, 4, 6, 7, 5, 3, 1], [1, 1, 2, 3], 4),
        (None, range(8), [0] * 4, 4),  # seven of the eight pairs are neighbours
        (list(range(7, -1, -1)), [], [0] * 4, 1),
    ],
)
def test_the_commuting_router_anneals_unless_it_has_a_layout_to_use(
    starts, layout, annealed, plans
):
    ground = ground_for(cz_device(line(8)), 8, starts, layout)
    ground.best_of = lambda routings, _: list(routings)  # so that the best layout stays
    found = []

    def planning(*arguments, plan=commuting.cheapest_plan, **keywords):
        found.append((arguments[2], keywords["beam"], plan(*arguments, **keywords)))
        return found[-1][-1]

    with (
        spying_on(commuting, "annealed_wires") as anneal,
        spying_on(commuting, "_routed") as route,
        mock.patch.object(commuting, "cheapest_plan", planning),
    ):
        rounds = ROUTERS["commuting router"](
            Form.of(qaoa(ring(8))), ground, np.random.default_rng(0)
        )
        counts = [anneal.call_count for _ in islice(rounds, 4)]
    assert counts == annealed and len(found) == 4 * plans
    assert all(call.kwargs["sweeps"] == 25 * 8 for call in anneal.call_args_list)
    assert {beam for _, beam, _ in found} == {24}
    last = [plan for _, _, plan in found[-plans:]]
    assert route.call_args.args[1] == min(last)
    assert plans == 1 or found[-1][0].tolist() == [last[-2].ends]


@pytest.mark.parametrize(("layers", "rounds"), [(1, 4), (2, 2), (5, 0)])
def test_a_long_plan_uses_up_rounds_unless_it_is_run_often(layers, rounds):
    plans = [Plan(0.0, [], [(0, 1)] * count, []) for count in (160, 190)]
    assert commuting._rounds_of_rest(layer_of(Form.of(qaoa(ring(10), layers))), plans) == rounds


def sabres_calls(circuit, ground, rounds):
    """For each round, the region, start and keywords of each routing asked of Sabre."""
    tries, calls = sabre.by_sabre(Form.of(circuit), ground, np.random.default_rng(0)), []
    for _ in range(rounds):
        with spying_on(Skeleton, "routed") as spy:
            best = next(tries)
        calls.append(([(c.args[1], c.args[3], c.kwargs) for c in spy.call_args_list], best))
    return calls


@pytest.mark.parametrize(("layers", "repeats"), [(1, 4), (18, 3), (80, 1)])
def test_sabre_routes_a_small_circuit_more_often_and_varies_its_best_layout(layers, repeats):
    circuit = qaoa(complete(3), layers)
    ground = ground_for(cz_device(line(4), [0.01, 0.02, 0.001]), 3, known_layout=[2, 0, 1])
    (first, best), (second, _) = sabres_calls(circuit, ground, 2)
    assert [call[2]["trials"] for call in first + second] == [2 * repeats, 0] * (1 + repeats)
    assert (first[1][1], second[1][1]) == ([2, 0, 1], ground.layout_of(best))


@pytest.mark.parametrize(("width", "crosses"), [(3, True), (6, False)])
def test_sabre_tries_patches_and_crosses_a_broken_coupler_only_if_narrow(width, crosses):
    ground = ground_for(cz_device(line(22), [1.0, *[0.01] * 20]), width)
    rounds = sabres_calls(qaoa(ring(width)), ground, 4)
    sizes = [{len(c[0].qubits) for c in calls if c[2]["trials"]} for calls, _ in rounds]
    patches = set().union(*sizes) - {21, 22}
    assert min(sizes[0]) >= 21 and (22 in set().union(*sizes)) == crosses
    assert patches and all(1.2 * width <= size <= 3 * width for size in patches)


def test_sabre_starts_on_no_patch_and_varies_only_a_layout_that_gained():
    ground = ground_for(cz_device(line(30)), 3)
    errors = iter([2, 3, 1, 4])
    ground.best_of = lambda *_: mock.Mock(error=next(errors))
    ground.layout_of = lambda best: [best.error, 8, 9]
    rounds = sabres_calls(qaoa(complete(3)), ground, 4)
    assert [calls[-1][1] for calls, _ in rounds[1:]] == [[2, 8, 9], [2, 8, 9], [1, 8, 9]]
    form, rng = Form.of(qaoa(complete(3))), np.random.default_rng(0)
    assert {len(sabre._fresh(form, ground, 1, rng, anywhere=False).places) for _ in range(9)} == {
        30
    }


@pytest.mark.parametrize("width", [3, 5])
def test_twine_takes_a_whole_fourier_transform_in_one_round(width):
    ground = ground_for(cz_device(line(width)), width)
    (found,) = rounds_of("twine", synth_qft_full(width), ground)
    assert native_gates(found.routing.pieces) == width**2 - 1


def test_sabre_keeps_the_users_layout_and_copes_with_a_device_in_pieces():
    circuit = qaoa(complete(3))
    ground = ground_for(cz_device(line(5)), 3, [4, 0, 2])
    ((calls, best),) = sabres_calls(circuit, ground, 1)
    assert not calls and ground.layout_of(best) == [4, 0, 2]
    wide, pieces = QuantumCircuit(5).compose(circuit, range(3)), cz_device([(0, 1), (1, 2), (3, 4)])
    wide.cz(3, 4)
    ((calls, best),) = sabres_calls(wide, ground_for(pieces, 5, None, range(5)), 1)
    assert len(calls) == 1 and native_gates(best.routing.pieces) == 8
    assert rounds_of("sabre", wide, ground_for(pieces, 5, [0, 1, 2, 3, 4]))[0]


def test_a_skeleton_has_one_gate_for_each_run_on_a_pair_and_gives_its_pieces_back():
    circuit = QuantumCircuit(3, 1)
    circuit.rzz(0.3, 0, 1)
    circuit.rx(0.2, [0, 2])
    circuit.cx([0, 1], [1, 2])
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.cz(0, 1)
    circuit.rx(0.1, 2)
    form = Form.of(circuit)
    skeleton = Skeleton(form.pieces, circuit, 3)
    assert skeleton.dag.count_ops() == {"rzz": 4, "rz": 1, "measure": 1}
    assert sorted(p.qubits for p in skeleton.pieces_of(skeleton.dag)) == sorted(
        p.qubits for p in form.pieces
    )


def test_a_form_that_fits_tries_other_orders_only_if_it_has_any():
    target, chain = cz_device(line(4), [0.01, 0.01, 1.0]), QuantumCircuit(3)
    chain.cx([0, 1], [1, 2])
    for circuit, counts in ((chain, [1]), (qaoa(line(3)), [2, 1, 1])):
        form, ground = Form.of(circuit), mock.Mock(best_of=lambda routings, _: len(routings))
        assert list(without_swaps([0, 1, 2], form, ground, np.random.default_rng(0))) == counts
    starts = ([2, 1, 0], [1, 2, 3], [1, 0, 2])
    found = [places_without_swaps(form, ground_for(target, 3, chosen)) for chosen in starts]
    assert found == [[2, 1, 0], None, None]


def test_a_star_is_unrolled_unless_it_is_small_or_the_circuit_has_variables():
    def unrolled(points, *, stores=False, declares=False):
        circuit = QuantumCircuit(points + 1, 1)
        if declares:
            circuit.add_input("flag", types.Bool())
        if stores:
            circuit.store(circuit.clbits[0], True)
        circuit.cx(range(1, points + 1), 0)
        return with_stars_unrolled(Form.of(circuit))

    assert unrolled(2) is unrolled(5, stores=True) is unrolled(5, declares=True) is None
    assert sum(map(is_swap, unrolled(5).pieces)) == 3


@pytest.mark.parametrize("is_reversed", [False, True])
def test_cx_on_every_pair_becomes_a_chain_whichever_way_it_runs(is_reversed):
    circuit = QuantumCircuit(6)
    circuit.cx(*zip(*complete(6), strict=True))
    circuit = circuit.inverse() if is_reversed else circuit
    assert len(with_shorter_cx_runs(Form.of(circuit)).pieces) == 5
