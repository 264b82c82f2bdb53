import itertools
import math
import random

import networkx as nx
import pytest

from graphdd_pulse import embed, verify
from graphdd_pulse.embedding.splitting import split_points
from tests.devices import LATTICES, idling, line, make_target, random_timeline

UNIT = 32


def exact(circuit, target, **options):
    result = embed(circuit, target, method="exact", **{"max_idle": math.inf, **options})
    return result, verify(circuit, result.circuit, target)


def flips(result, qubit):
    """In the units of `idling`."""
    idles = [idle for idle in result.timeline.idles if idle.qubit == qubit]
    return [flip / UNIT - 1 for idle in idles for flip in idle.flips_dt]


def zz_by_sampling(result, a, b):
    """The signed mutual idle time, summed one dt at a time."""

    def sign(qubit, time):
        for idle in result.timeline.idles:
            if idle.qubit == qubit and idle.start_dt < time < idle.end_dt:
                return (-1) ** sum(flip < time for flip in idle.flips_dt)
        return 0

    return sum(sign(a, t + 0.25) * sign(b, t + 0.25) for t in range(result.timeline.duration_dt))


@pytest.mark.parametrize(
    ("inner", "answers"),
    [
        pytest.param((120, 280), [[160, 240]], id="no ancestor pulse inside: any offset"),
        pytest.param((40, 240), [[70, 170]], id="one inside: half way to each end"),
        pytest.param((80, 360), [[200, 340]], id="both inside: one half way between them"),
    ],
)
def test_the_three_sub_interval_cases(inner, answers):
    result, _ = exact(idling((0, 400), inner), make_target(line(2), x_dt=0))
    assert flips(result, 0) == [100, 300]
    assert flips(result, 1) in answers
    assert zz_by_sampling(result, 0, 1) == 0


def test_partial_overlap_cancels_with_one_pair_each():
    result, check = exact(idling((0, 100), (37, 120)), make_target(line(2)))
    assert check.pulses == 4
    assert abs(zz_by_sampling(result, 0, 1)) <= 2


def test_equal_idles_leave_each_other_room_for_real_pulses():
    target = make_target(line(4), alignment=8, min_length=16)
    _, check = exact(idling(*[(0, 40)] * 4), target)
    assert (check.pulses, check.z_left, check.zz_left) == (8, 0, 0)


def test_a_cycle_is_closed_by_splitting_one_feedback_vertex():
    ring = [(0, 1), (1, 2), (2, 3), (0, 3)]
    circuit = idling((0, 300), (130, 250), (50, 330), (20, 170))
    result, check = exact(circuit, make_target(ring, x_dt=0))
    nodes = result.graph.nodes
    (feedback,) = (node for node in nodes if nodes[node]["feedback"])
    assert len(nx.cycle_basis(result.graph)) == 1
    assert [nodes[node]["pulses"] for node in nodes if node != feedback] == [2, 2, 2]
    assert nodes[feedback]["pulses"] > 2
    assert check.z_left < 1e-3
    assert all(abs(zz_by_sampling(result, a, b)) <= 6 for a, b in ring)


def test_a_split_at_a_context_change_adds_no_cycle():
    # An even split of qubit 1 would fall inside qubit 0's idle, which qubit 2 also joins to it.
    circuit = idling((0, 230), (0, 400), (0, 230))
    result, _ = exact(circuit, make_target(line(3)), max_idle=250 * UNIT * 1e-9)
    pieces = [node for _, node in result.graph.nodes(data=True) if node["qubit"] == 1]
    assert [piece["end_dt"] / UNIT - 1 for piece in pieces] == [230, 400]
    assert nx.is_forest(result.graph)


def test_long_neighbours_are_split_at_the_same_times():
    result, check = exact(idling((0, 900), (0, 900)), make_target(line(2)), max_idle=10e-6)
    assert nx.is_forest(result.graph)
    assert (len(result.graph), check.pulses) == (6, 12)


def test_split_points_keep_every_piece_within_the_threshold():
    rng = random.Random(1)
    for _ in range(300):
        longest, end = rng.randrange(8, 500), rng.randrange(1, 5000)
        context = sorted(rng.sample(range(5000), rng.randrange(30)))
        edges = [0, *split_points(0, end, longest, context), end]
        assert all(0 < b - a <= longest for a, b in itertools.pairwise(edges))


@pytest.mark.parametrize("lattice", LATTICES)
def test_zero_width_pulses_cancel_everything_to_rounding(lattice):
    target = make_target(LATTICES[lattice], x_dt=0)
    for seed in range(10):
        circuit = random_timeline(random.Random(seed), LATTICES[lattice], unit_dt=1000)
        result, check = exact(circuit, target)
        assert check.z_left < 1e-4
        assert check.zz_left < 1e-4
        kept = [node for node, feedback in result.graph.nodes(data="feedback") if not feedback]
        assert nx.is_forest(result.graph.subgraph(kept))


def test_an_acyclic_graph_gets_two_pulses_an_idle():
    rng = random.Random(2)
    for _ in range(30):
        starts = [rng.randrange(100) for _ in range(6)]
        circuit = idling(*[(start, start + rng.randrange(5, 150)) for start in starts])
        result, check = exact(circuit, make_target(line(6), x_dt=0))
        assert nx.is_forest(result.graph)
        assert [len(idle.pulse_starts_dt) for idle in result.timeline.idles] == [2] * 6
        assert all(abs(zz_by_sampling(result, q, q + 1)) <= 2 for q in (0, 3))
        assert check.zz_left < 2e-3


@pytest.mark.parametrize("alignment", [1, 8, 16])
@pytest.mark.parametrize("lattice", LATTICES)
def test_random_timelines_with_real_pulses(lattice, alignment):
    target = make_target(LATTICES[lattice], alignment=alignment, min_length=2 * alignment)
    for seed in range(6):
        circuit = random_timeline(random.Random(seed), LATTICES[lattice])
        result, check = exact(circuit, target, max_idle=None)
        assert check.z_left < 0.02
        assert check.zz_left < 0.03
        assert check.zz_left == pytest.approx(result.report.zz_left)


def test_the_graph_has_exactly_the_edges_that_all_pairs_would_find():
    edges = LATTICES["square"]
    result, _ = exact(random_timeline(random.Random(4), edges), make_target(edges))
    nodes = dict(result.graph.nodes(data=True))
    expected = {
        frozenset((i, j))
        for i, a in nodes.items()
        for j, b in nodes.items()
        if (a["qubit"], b["qubit"]) in edges
        and max(a["start_dt"], b["start_dt"]) < min(a["end_dt"], b["end_dt"])
        and not (a["quiet"] and b["quiet"])
    }
    assert {frozenset(edge) for edge in result.graph.edges} == expected


def test_a_qubit_that_takes_no_pulses_still_constrains_its_neighbour():
    target = make_target(line(2), x_error=[1.0, 2e-4])
    with pytest.warns(UserWarning, match=r"qubits \[0\] got no pulses"):
        result, _ = exact(idling((30, 80), (0, 200)), target)
    assert flips(result, 0) == []
    assert abs(zz_by_sampling(result, 0, 1)) <= 2
