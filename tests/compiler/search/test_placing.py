"""Usages, estimates and places, against closed forms, plain models and brute force."""

import math
import random
from contextlib import nullcontext
from functools import cache
from itertools import pairwise, permutations
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import random_unitary

from graphdd_pulse import embed
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import Controlled, Terms, Turn, swap
from graphdd_pulse.compiler.search.placing import placer as placing
from graphdd_pulse.compiler.search.placing.regions import graph_of, grown_region, largest_region
from graphdd_pulse.compiler.search.placing.usage import (
    DECAY,
    PAIR,
    TERM,
    WHITE,
    Lengths,
    Usage,
    usage_of_embedded,
    usage_of_routing,
)
from graphdd_pulse.compiler.search.routing import Routing
from tests.compiler.search.circuits import cz_device, ground_for, random_target, setting_for
from tests.devices import LATTICES, line, make_target

LENGTHS = Lengths(single_dt=10, pair_dt=100, readout_dt=1000, latency_dt=500, dt_s=1e-9)
CZ, ZZ = Controlled((0, 1), "ZZ"), Terms((0, 1), (("ZZ", 0.3),))
UNBOUND_ZZ = Terms((0, 1), (("ZZ", Parameter("a")),))


def usage_of(pieces, width, lengths=LENGTHS, *, early=False):
    routing = Routing.without_swaps(list(pieces), width)
    return usage_of_routing(routing, width, lengths, measure_early=early)


def test_a_general_unitary_counts_three_gates_with_two_sx_at_each():
    circuit = QuantumCircuit(2)
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    usage = usage_of([Controlled((1, 2), "ZZ"), *Form.of(circuit).pieces], 3)
    assert (usage[PAIR, (0, 1)], usage[TERM, (0, 1)], usage["sx", (0,)]) == (3, 0, 6)
    assert usage[DECAY, (2,)] == 360


@pytest.mark.parametrize(
    ("pieces", "pairs", "terms", "singles"),
    [
        ([CZ], 1, 0, 1),
        ([CZ] * 2, 2, 0, 2),
        ([CZ] * 5, 3, 0, 3),
        ([ZZ], 0, 1, 2),
        ([ZZ, ZZ], 1, 1, 3),
        ([swap(0, 1)], 3, 0, 3),
        ([CZ._replace(swaps=True)], 2, 0, 2),
        ([Terms((0, 1), (("XX", 0.1), ("YY", 0.1)))], 2, 0, 2),
        ([UNBOUND_ZZ] * 2, 4, 0, 4),
        ([Terms((0, 1), (("ZZ", 0.1), *UNBOUND_ZZ.terms))] * 2, 4, 0, 4),
        ([ZZ, Turn((0,), "X", 0.1), ZZ], 1, 1, 4),
        ([ZZ, Turn((0,), "X", Parameter("b")), ZZ], 0, 2, 5),
        ([ZZ, Controlled((1, 2), "ZZ"), ZZ], 0, 2, 4),
        ([Turn((0,), axis, 0.1) for axis in "XXZZX"], 0, 0, 3),
    ],
)
def test_gates_are_counted_as_they_will_be_once_merged(pieces, pairs, terms, singles):
    usage = usage_of(pieces, 3)
    assert (usage[PAIR, (0, 1)], usage[TERM, (0, 1)], usage["sx", (0,)]) == (pairs, terms, singles)


@pytest.mark.parametrize(
    ("piece", "term_gates", "wait_dt"),
    [(ZZ, 2, 220), (ZZ, 1, 100), (CZ, 1, 110), (swap(0, 1), 1, 330)],
)
def test_a_qubit_waits_for_as_long_as_its_neighbours_piece_takes(piece, term_gates, wait_dt):
    pieces = [Controlled((1, 2), "ZZ"), piece]
    usage = usage_of(pieces, 3, LENGTHS._replace(term_gates=term_gates))
    assert [usage[DECAY, (wire,)] for wire in range(3)] == [0, 0, wait_dt]
    assert [usage["measure", (wire,)] for wire in range(3)] == [1] * 3  # by an Estimator


def random_steps(rng):
    """A circuit whose gates cannot merge, and for each step its name, qubits and length."""
    circuit, steps = QuantumCircuit(4, 1), []
    for _ in range(14):
        name = rng.choice(["cz"] * 4 + ["measure", "reset", "delay", "barrier", "if"])
        a, b = rng.sample(range(4), 2)
        last = next((step for step in reversed(steps) if step[1] & {a, b}), None)
        if name == "cz" and not (last and last[1] == {a, b}):
            circuit.cz(a, b)
            steps.append((name, {a, b}, 110))
        elif name in ("measure", "reset"):
            circuit.measure(a, 0) if name == "measure" else circuit.reset(a)
            steps.append((name, {a}, 1000))
        elif name == "delay":
            circuit.delay(0.25, a, "us")
            steps.append((name, {a}, 250))
        elif name == "barrier":
            circuit.barrier(a, b)
            steps.append((name, {a, b}, 0))
        elif name == "if":
            with circuit.if_test((0, 1)):
                circuit.cz([a, a], [b, b])
            steps.append((name, {a, b}, 0))
    return circuit, steps


def plain_idles_dt(steps, *, early):
    @cache
    def after_dt(at):
        """From the end of a step to the end of the circuit, by the longest path."""
        later = range(at + 1, len(steps))
        times = [after_dt(n) + steps[n][2] for n in later if steps[n][1] & steps[at][1]]
        reader = next((n for n in later if steps[n][0] in ("if", "measure")), None)
        if steps[at][0] == "measure" and reader and steps[reader][0] == "if":
            times.append(after_dt(reader) + 500)
        return max(times, default=0)

    is_read = any(name in ("measure", "reset") for name, _, _ in steps)
    for wire in range(4):
        busy = [n for n, (name, on, _) in enumerate(steps) if wire in on]
        busy = [n for n in busy if steps[n][0] in ("cz", "measure", "reset")]
        while early and busy and steps[busy[-1]][0] == "measure":
            busy.pop()
        gaps = [after_dt(a) - after_dt(b) - steps[b][2] for a, b in pairwise(busy)]
        yield sum(gaps) + (after_dt(busy[-1]) if busy and not is_read else 0)


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("batch", range(10))
def test_idle_times_are_those_of_running_each_step_as_late_as_it_can(batch, early):
    for seed in range(6 * batch, 6 * batch + 6):
        circuit, steps = random_steps(random.Random(seed))
        usage = usage_of(Form.of(circuit).as_given, 4, early=early)
        wanted = list(plain_idles_dt(steps, early=early))
        for name in (DECAY, WHITE):
            assert [usage[name, (wire,)] for wire in range(4)] == wanted, seed
        names = [name for name, _, _ in steps]
        totals = Usage()
        for (name, _), count in usage.items():
            totals[name] += count
        assert totals[PAIR] == names.count("cz") + 2 * names.count("if")
        assert totals["measure"] == (names.count("measure") + names.count("reset") or 4)


def test_a_delay_of_unknown_length_counts_as_none():
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    circuit.delay(Parameter("t"), 0)
    circuit.delay(circuit.add_stretch("s"), 0)
    assert usage_of(Form.of(circuit).pieces, 2)[DECAY, (1,)] == 0


@pytest.mark.parametrize("is_nested", [False, True])
def test_the_usage_has_a_gate_that_runs_only_in_a_branch(is_nested):
    circuit = QuantumCircuit(3, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)), circuit.if_test((1, 0)) if is_nested else nullcontext():
        circuit.cz(1, 2)
    assert usage_of_embedded(embed(circuit, cz_device(line(3))))["cz", (1, 2)] == 1


def test_the_usage_of_a_finished_circuit_has_its_gates_pulses_and_exposed_idles():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.delay(8000, [0, 1])
    circuit.sx([0, 1])
    result = embed(circuit, cz_device(line(2)))
    usage = usage_of_embedded(result)
    assert result.report.pulses
    assert {key: usage[key] for key in usage if key[0] not in (DECAY, WHITE)} == {
        ("sx", (0,)): 2,
        ("sx", (1,)): 1,
        ("x", (0,)): result.report.pulses,
        ("measure", (0,)): 1,  # by an Estimator
        ("measure", (1,)): 1,
    }
    assert (usage[WHITE, (0,)], usage[WHITE, (1,)]) == (8000, 0)


def test_the_error_of_each_kind_of_use_has_its_closed_form():
    target = make_target(line(4))  # its ecr gates have one direction
    target["ecr"][0, 1].error, target["ecr"][1, 2].error = 0.02, 1.0
    target["measure"][(0,)].error = 0.1
    placer, gate = setting_for(target, avoid_qubits=[3]).placer, -math.log(1 - 1.25 * 0.02)
    assert placer.errors(PAIR) == pytest.approx({(0, 1): gate, (1, 0): gate})
    assert placer.errors(TERM) == pytest.approx({(0, 1): 2 * gate, (1, 0): 2 * gate})
    assert placer.errors("measure") == pytest.approx({(0,): -math.log(0.9), (1,): 0, (2,): 0})
    assert placer.errors(DECAY)[(0,)] == pytest.approx(1e-9 / 200e-6 / 2)
    assert placer.lengths[:3] == (32, 320, 800) and placer.lengths.term_gates == 2
    usage = Usage({(PAIR, (0, 1)): 3, ("measure", (1,)): 2})
    assert placer.error_on([1, 0], usage) == pytest.approx(3 * gate - 2 * math.log(0.9))
    assert placer.error_on([1, 2], usage) == 3  # a broken gate counts as an error of 1
    assert placer.typical_error(usage) == pytest.approx(3 * gate)


SHAPES = [
    line(4),
    [(0, 1), (0, 2), (3, 0)],
    [*line(4), (3, 0)],
    [(0, 1), (3, 2)],
    [*line(3), (0, 2)],
]


@pytest.mark.parametrize("seed", range(15))
def test_the_best_places_on_a_small_device_are_those_of_brute_force(seed):
    rng, pairs = random.Random(seed), SHAPES[seed % len(SHAPES)]
    placer = setting_for(random_target(rng), avoid_qubits=rng.choice([[], [], [5]])).placer
    usage = Usage({(kind, pair): rng.randint(1, 4) for pair in pairs for kind in (PAIR, TERM)})
    usage.update({("measure", (wire,)): rng.randint(1, 9) for wire in range(4)})
    usage.update({("sx", (wire,)): rng.randint(1, 9) for wire in range(4)})
    fitting = [
        places
        for places in permutations(placer.allowed, 4)
        if all((places[a], places[b]) in placer.errors(PAIR) for a, b in pairs)
    ]
    best = placer.best_places(usage, 4, np.random.default_rng(seed))
    some = placer.places_that_fit(usage, 4)
    if not fitting:
        assert best is some is None
        return
    assert tuple(some) in fitting
    least = min(placer.error_on(places, usage) for places in fitting)
    assert placer.error_on(best, usage) == pytest.approx(least)


def test_wires_that_meet_no_other_take_the_best_qubits_left_and_never_a_barred_one():
    target = cz_device(line(6), [0.001, 0.02, 0.02, 0.02, 0.02])
    for qubit, error in enumerate([0.001, 0.001, 0.0, 0.02, 0.01, 0.03]):
        target["measure"][(qubit,)].error = error
    usage = Usage({(PAIR, (0, 1)): 9, ("measure", (2,)): 1, ("measure", (3,)): 5})
    placer = setting_for(target, avoid_qubits=[2]).placer
    assert placer.best_places(usage, 5, np.random.default_rng(0))[2:] == [3, 4, 5]


def test_a_narrow_beam_still_closes_a_ring(monkeypatch):
    monkeypatch.setattr(placing, "_BEAM_WIDTH", 12)
    edges = sorted(nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)).edges)
    rng, ring = np.random.default_rng(0), [*line(10), (0, 9)]
    placer = setting_for(cz_device(edges, rng.uniform(0.001, 0.02, len(edges)))).placer
    for _ in range(5):
        places = placer.best_places(Usage((PAIR, pair) for pair in ring), 10, rng)
        assert all((places[a], places[b]) in placer.errors(PAIR) for a, b in ring)


def test_a_wire_must_stay_near_only_the_placed_wires_with_an_open_way_to_it():
    ring = nx.cycle_graph(8)
    hops = nx.floyd_warshall_numpy(ring)
    assert placing._awaited(5, dict.fromkeys(range(5)), ring, hops) == [0, 4]
    assert placing._awaited(3, dict.fromkeys(range(3)), ring, hops) == [2]


@pytest.mark.parametrize("seed", range(4))
def test_the_smallest_ring_is_placed_first_and_each_wire_beside_an_earlier_one(seed):
    wires = nx.Graph([*line(13), (0, 5), (7, 10)])  # rings of six and four, and a tail
    order = placing._placing_order(graph_of(14, list(wires.edges)), np.random.default_rng(seed))
    assert order[0] in (7, 10) and set(order[:4]) == {7, 8, 9, 10}
    assert sorted(order) == list(range(13))
    assert all(set(wires[wire]) & set(order[:at]) for at, wire in enumerate(order) if at)


def test_a_wire_on_two_rings_is_placed_with_the_smaller():
    graph = graph_of(8, [*line(3), (0, 2), *line(8)[2:], (2, 7)])
    for seed in range(4):
        assert set(placing._placing_order(graph, np.random.default_rng(seed))[:3]) == {0, 1, 2}


def test_the_order_of_placing_does_not_depend_on_how_a_process_hashes():
    wires = nx.disjoint_union(nx.path_graph(2), nx.random_regular_graph(3, 20, seed=1))
    graph = graph_of(len(wires), list(wires.edges))
    orders = {tuple(placing._placing_order(graph, np.random.default_rng(0))) for _ in range(30)}
    assert len(orders) == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_grown_region_has_the_qubits_nearest_to_its_first_and_a_line_is_a_chain(seed):
    rng, graph = np.random.default_rng(seed), nx.Graph(LATTICES["heavy-hex"])
    errors = {edge: rng.random() for edge in graph.edges}
    nx.set_edge_attributes(graph, errors, "weight")
    whole = largest_region([(30, 31), *errors])
    assert whole.qubits == sorted(graph)
    assert np.array_equal(whole.distances, nx.floyd_warshall_numpy(graph, whole.qubits, None))
    grown = grown_region(whole, 9, errors, rng)
    distances = nx.single_source_dijkstra_path_length(graph, grown.qubits[0])
    assert grown.qubits == sorted(distances, key=distances.get)[:9]
    assert len(grown.edges) == len(graph.subgraph(grown.qubits).edges)
    assert grown.wires_of(grown.qubits[3:1:-1]) == [3, 2] and grown.wires_of(whole.qubits) == []
    chain = whole.random_line(7, rng)
    assert len(set(chain)) == 7 and nx.is_path(graph, chain)


def test_the_regions_are_the_parts_that_can_hold_the_circuit():
    target = cz_device(line(6), [0.01, 1.0, 0.01, 0.01, 0.01])

    def sizes(*arguments):
        return [len(region.qubits) for region in ground_for(target, *arguments).regions]

    assert [sizes(4), sizes(5), sizes(2, [2, 5]), sizes(2, [0, 5])] == [[6, 4], [6], [6, 4], [6]]


def chain_of_terms(count, places=None):
    """Its error grows with `count`, as terms with unbound angles do not merge."""
    return Routing.without_swaps([UNBOUND_ZZ] * count, 2, places)


def test_only_the_most_promising_new_routings_are_placed():
    ground = ground_for(cz_device(line(4), [0.01, 0.02, 0.001]), 2, known_layout=[0, 1])
    rng = np.random.default_rng(0)

    def placed(*counts):
        with mock.patch.object(ground, "placed", wraps=ground.placed) as spy:
            ground.best_of([chain_of_terms(count, [1, 2]) for count in counts], rng)
        return [len(call.args[0].routing.pieces) for call in spy.call_args_list]

    with mock.patch.object(Routing, "tidied", lambda routing, **_: routing):
        assert placed(44, 43, 42, 41, 40) == [40, 41]
        assert sorted(ground.best_layout) == [2, 3]
        assert [placed(40), placed(43), placed(45), placed(30)] == [[], [43], [], [30]]
        least = ground.estimated(chain_of_terms(30)).typical_error
        assert ground.best_of([chain_of_terms(50)], rng) is None  # it has no places, and gets none
        best = ground.best_of([chain_of_terms(60, [1, 2]), chain_of_terms(61, [0, 1])], rng)
    assert (best.routing.places, ground.least_typical_error) == ([0, 1], least)
    assert sorted(ground.best_layout) == [2, 3] and ground.known_layout == [0, 1]


def test_a_routing_is_moved_only_for_a_gain_and_never_off_the_users_qubits():
    target, rng = cz_device(line(3), [0.01, 0.001]), np.random.default_rng(0)
    free, fixed = ground_for(target, 2), ground_for(target, 2, [0, 1])
    moved = free.placed(free.estimated(chain_of_terms(1, [0, 1])), rng)
    assert sorted(moved.routing.places) == [1, 2] and free.placed(moved, rng) is moved
    assert fixed.best_of([chain_of_terms(1, [0, 1])], rng).routing.places == [0, 1]
    swapped = Routing([swap(0, 1), CZ], [0, 1], [1, 0], [0, 1])
    assert [ground.layout_of(ground.estimated(swapped)) for ground in (free, fixed)] == [
        [1, 0],
        [0, 1],
    ]
