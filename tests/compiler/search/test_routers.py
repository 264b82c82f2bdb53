"""Each special router keeps the operator, and reaches the gate count that its method promises."""

import math
import random
import sys
from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import efficient_su2, zz_feature_map
from qiskit.quantum_info import Operator
from qiskit.synthesis import synth_qft_full

from graphdd_pulse import compile_circuit
from graphdd_pulse.compiler.search.forms.cx_runs import with_shorter_cx_runs
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.routers.core import core_of
from graphdd_pulse.compiler.search.routers.swap_network import _meetings, _swaps
from graphdd_pulse.schedule.read.physical import qubits_in_use
from graphdd_pulse.verification.rewriting import check_rewrite
from tests.compiler.search.circuits import bound, cz_device, judged_in, qaoa, written
from tests.devices import LATTICES, line

pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")


def by_route(circuit, target, **options):
    """The candidate of each kind that has the fewest cz gates."""
    found = judged_in(circuit, target, **{"candidates": 2} | options)
    found.sort(key=lambda candidate: -cz_count(candidate.result))
    return {candidate.route: candidate.result for candidate in found}


def cz_count(result):
    return result.original.count_ops().get("cz", 0)


def assert_same_operator(circuit, result):
    out = bound(result.circuit)
    wanted = QuantumCircuit(out.num_qubits).compose(bound(circuit))
    assert Operator.from_circuit(out) == Operator(wanted)


def dense_cz():
    circuit = QuantumCircuit(6)
    circuit.ry(0.3, range(6))
    circuit.cz(*zip(*combinations(range(6), 2), strict=True))
    return circuit


def phase_estimation():
    circuit = QuantumCircuit(6)
    circuit.h(range(5))
    for qubit in range(5):
        circuit.cp(math.pi / 4 * 2**qubit % 6, qubit, 5)
    return circuit.compose(synth_qft_full(5, inverse=True), range(5))


@pytest.mark.parametrize(
    ("circuit", "rounds"),
    [
        (synth_qft_full(6), 1),
        (
            transpile(
                synth_qft_full(6, do_swaps=False), basis_gates=["u", "cx"], optimization_level=1
            ),
            1,
        ),
        (synth_qft_full(6).compose(zz_feature_map(6, reps=1)), 2),
        (phase_estimation(), 1),
        (zz_feature_map(6), 2),
        (qaoa(list(combinations(range(6), 2)), 3), 3),
        (qaoa(list(combinations(range(6), 2)), gate="ryy"), 1),
        (dense_cz(), 1),
    ],
)
def test_twine_takes_one_gate_under_n_squared_for_each_round(circuit, rounds):
    result = by_route(circuit, cz_device(line(6)))["twine"]
    assert cz_count(result) <= rounds * 35
    assert_same_operator(circuit, result)


def test_twine_is_not_tried_on_a_sparse_graph():
    assert "twine" not in by_route(qaoa([*line(9), (0, 8)]), cz_device(line(9)))


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_a_swap_network_merges_swaps_and_runs_backwards(layers):
    circuit = qaoa(list(combinations(range(6), 2)), layers)
    found = by_route(circuit, cz_device(line(6)))
    # Three gates a pair, less one for each that needs no swap at the start or the end.
    assert cz_count(found["swap network"]) <= layers * (3 * 15 - 5)
    for route in ("swap network", "commuting router"):
        assert_same_operator(circuit, found[route])


def test_a_graph_that_was_made_for_a_short_swap_network_gets_it():
    holders, edges = list(range(24)), set()
    for first, second in _swaps(24, 3):
        edges.add((holders[first], holders[second]))
        holders[first], holders[second] = holders[second], holders[first]
    result = by_route(qaoa(sorted(edges)), cz_device(line(24)))["swap network"]
    assert cz_count(result) < 3 * len(edges)


def test_the_meetings_of_a_swap_network_are_those_of_its_swaps():
    meetings, met = _meetings(7), set()
    for rounds in range(7):
        holders = list(range(7))
        for first, second in _swaps(7, rounds):
            holders[first], holders[second] = holders[second], holders[first]
        met |= {frozenset((holders[a], holders[b])) for a, b in line(7)}
        assert met == set(map(frozenset, np.argwhere(meetings <= rounds)))


def test_the_commuting_router_beats_sabre_on_a_sparse_graph():
    circuit = qaoa(list(nx.random_regular_graph(3, 12, seed=1).edges), 2)
    found = by_route(circuit, cz_device(LATTICES["heavy-hex"]), candidates=3)
    assert cz_count(found["commuting router"]) < 0.9 * cz_count(found["sabre"])


def test_a_lattice_of_the_devices_own_is_kept_round_a_dead_qubit():
    edges = sorted(nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)).edges)
    target, circuit = cz_device(edges), qaoa([edge for edge in edges if max(edge) < 25])
    start = transpile(circuit, target=target, optimization_level=3, seed_transpiler=0).layout
    target["measure"][(start.initial_index_layout()[0],)].error = 1.0
    terms = circuit.count_ops()["rzz"]
    assert cz_count(compile_circuit(circuit, target, candidates=2)) <= 2 * terms + 12


def surrounded(core, rng, dynamic):
    """With a chain of cx before the core and random gates after it, on one more qubit too."""
    width = core.num_qubits + 1
    circuit = QuantumCircuit(width, 2 * dynamic)
    circuit.ry(0.4, range(width))
    order = rng.sample(range(width), width)
    circuit.cx(order[:3], order[1:4])
    for side in range(2):
        if dynamic:
            circuit.measure(order[side], side)
            with circuit.if_test((side, 1)):
                circuit.cx(*rng.sample(range(width), 2))
        circuit.barrier()
        if not side:
            circuit.compose(core, rng.sample(range(width), width - 1), inplace=True)
    circuit.ch(*rng.sample(range(width), 2))
    return circuit


@pytest.mark.parametrize("seed", range(6))
def test_other_gates_may_come_before_and_after_what_is_routed(seed):
    rng, edges = random.Random(seed), [*line(8), (1, 5), (2, 7)]
    target, dynamic = cz_device(edges), seed % 2
    target["cz"][3, 4].error = 1.0
    circuit = surrounded(qaoa(list(combinations(range(5), 2))[1:], 2), rng, dynamic)
    found = by_route(circuit, target, avoid_qubits=[0], seed=seed)
    for route in ("twine", "swap network", "commuting router"):
        assert 0 not in qubits_in_use(found[route].original)
        if not dynamic:
            assert_same_operator(circuit, found[route])


def test_the_core_leaves_out_a_chain_before_it_and_gates_after_it():
    circuit = QuantumCircuit(4)
    circuit.cx([0, 1, 2], [1, 2, 3])
    circuit.rzz(0.3, [0, 0, 1], [1, 2, 3])
    circuit.rx(0.2, 0)
    circuit.cx(0, 3)
    core = core_of(Form.of(circuit))
    assert ([len(core.before), len(core.after)], core.pairs) == ([3, 2], [(0, 1), (0, 2), (1, 3)])


def test_the_commuting_router_starts_where_the_user_says():
    circuit, chosen = qaoa([(0, 1), (0, 2), (0, 4), (1, 4), (2, 4)], 2), [6, 0, 3, 1, 4]
    found = by_route(circuit, cz_device(line(7)), initial_layout=chosen)
    assert {"commuting router", "sabre"} < set(found) and "twine" not in found
    for result in found.values():
        assert result.circuit.layout.initial_index_layout(filter_ancillas=True) == chosen
        assert_same_operator(circuit, result)


def test_two_chains_with_rungs_get_a_spare_qubit_on_each_rung():
    circuit, ring = QuantumCircuit(6), [*line(8), (0, 7)]
    for turn in range(8):
        circuit.cx([0, 1, 3, 4], [1, 2, 4, 5])
        circuit.ry(0.3, range(6))
        if turn == 3:
            circuit.cp(0.4, [0, 2], [3, 5])
    result = by_route(circuit, cz_device(ring))["spare qubits"]
    assert cz_count(result) <= 32 + 2 * 8
    assert_same_operator(circuit, result)


def test_full_entanglement_becomes_a_chain():
    result = compile_circuit(efficient_su2(7, entanglement="full", reps=2), cz_device(line(7)))
    assert (result.report.route, cz_count(result)) == ("cx runs", 12)


@pytest.mark.parametrize("seed", range(10))
def test_shorter_runs_of_cx_do_the_same_and_keep_the_classical_order(seed):
    rng, circuit = random.Random(seed), QuantumCircuit(6, 1)
    for _ in range(60):
        side = rng.choice([[0, 1, 2], [3, 4, 5]])
        circuit.cx(*rng.sample(side, 2))
        if rng.random() < 0.1:
            rng.choice([circuit.t, circuit.h, lambda qubit: circuit.measure(qubit, 0)])(side[0])
    form = with_shorter_cx_runs(Form.of(circuit))
    assert form.circuit.count_ops()["cx"] < 45
    check_rewrite(circuit, written(form, form.as_given))
    assert with_shorter_cx_runs(Form.of(efficient_su2(5, entanglement="circular"))) is None


def test_an_unbound_heisenberg_step_takes_three_gates_a_bond():
    circuit, time = QuantumCircuit(4), Parameter("t")
    for pair in ((0, 1), (2, 3), (1, 2)):
        for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
            gate(2 * time, *pair)
    result = compile_circuit(circuit, cz_device(line(4)))
    assert cz_count(result) == 9
    assert_same_operator(circuit, result)


def test_a_circuit_with_a_gate_of_ffsims_goes_through_its_merging(monkeypatch):
    merged = QuantumCircuit(1)
    merged.x(0)
    module = SimpleNamespace(PRE_INIT=SimpleNamespace(run=lambda _: merged))
    monkeypatch.setitem(sys.modules, "ffsim.qiskit", module)
    circuit = QuantumCircuit(1)
    circuit.append(
        type("Slater", (Gate,), {"__module__": "ffsim.qiskit.gates"})("slater", 1, []), [0]
    )
    assert compile_circuit(circuit, cz_device(line(2))).original.count_ops() == {"x": 1}
