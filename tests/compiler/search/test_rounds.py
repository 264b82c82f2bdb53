"""The rounds of the search, played by routers that follow a script."""

from itertools import islice, repeat
from types import SimpleNamespace

import pytest
from qiskit import QuantumCircuit

from graphdd_pulse import GraphDDError, GraphDDWarning, VerificationError
from graphdd_pulse.compiler.search import exploring, searching
from graphdd_pulse.compiler.search.candidates import Candidate
from graphdd_pulse.compiler.search.failures import Failures
from graphdd_pulse.compiler.search.options import check_search
from graphdd_pulse.compiler.search.placing.ground import Estimate
from tests.compiler.search.circuits import cz_device, setting_for
from tests.devices import line


def estimate(error, typical_error=None):
    return Estimate(None, None, error, typical_error or error)


@pytest.fixture
def play(monkeypatch):
    """Returns the finalists of each round, and how many routings each router was asked for."""

    def run(rounds, without=(), **scripts):
        asked = dict.fromkeys(scripts, 0)

        def router(name):
            for found in scripts[name]:
                asked[name] += 1
                yield found

        monkeypatch.setattr(exploring, "FORMS", {})
        monkeypatch.setattr(exploring, "places_without_swaps", lambda *_: None)
        routers = {name: lambda *_, name=name: router(name) for name in scripts}
        monkeypatch.setattr(exploring, "ROUTERS", routers)
        ground = SimpleNamespace(least_typical_error=1.0)
        played = exploring.explore(object(), ground, 0, Failures(), without=set(without))
        return [[one.route for one in found] for found in islice(played, rounds)], asked

    return run


def test_a_finalist_is_near_the_best_and_clearly_better_than_when_it_was_last_judged(play):
    first, second = map(estimate, [2.0, 1.995, 1.98, 2.5]), map(estimate, [2.05, 2.2, 2.2, 1.9])
    finalists, _ = play(9, a=first, b=second, c=[estimate(2.07)], d=[None], e=[])
    assert [found for found in finalists if found] == [["a", "b"], ["a"], ["b"]]
    assert play(1, ["a"], a=[estimate(1)], b=[estimate(2)]) == ([["b"]], {"a": 0, "b": 1})


@pytest.mark.parametrize(
    ("error", "typical_error", "tries"),
    [(2.7, 1.4, 1), (2.5, 1.4, 2), (2.7, 1.25, 2), (2.25, 1.4, 3), (2.7, 1.12, 3)],
)
def test_a_router_is_dropped_once_both_its_errors_are_too_far_behind(
    play, error, typical_error, tries
):
    behind = [estimate(error, typical_error), estimate(9), None, None, None]
    assert play(5, best=[estimate(2, 1)], behind=behind)[1]["behind"] == tries


def test_fruitless_tries_are_followed_by_ever_longer_rests_until_a_gain(play):
    def tries(errors):
        return [play(rounds, a=map(estimate, errors))[1]["a"] for rounds in range(1, 18)]

    assert tries(repeat(1)) == [1, 2, 3, 3, 4, 4, 5, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8]
    assert tries([1, 0.999, 0.998, 0.9, 1, 1, 1])[:8] == [1, 2, 3, 3, 4, 5, 6, 6]


def candidate(route, error, *, uses_broken=False):
    result = SimpleNamespace(report=SimpleNamespace(whole_error=error))
    return Candidate(route, result, uses_broken, may_move=True)


def test_the_leaders_are_those_better_than_all_before_and_a_broken_gate_comes_last():
    found = [candidate("broken", 0, uses_broken=True), *map(candidate, "abcde", [3, 4, 2, 2, 1])]
    assert [one.route for one in searching._leaders(iter(found))] == ["broken", "a", "c", "e"]


def test_the_report_has_the_best_rival_of_each_route():
    rivals = [
        SimpleNamespace(route=route, with_standard_dd=lambda error=error: {"whole_error": error})
        for route, error in (("yours", 3), ("level 3", 1), ("yours", 2))
    ]
    assert searching._row(rivals, "yours") == {"whole_error": 2}


def test_the_routers_start_from_the_layout_and_size_of_an_earlier_candidate(monkeypatch):
    circuit, setting, grounds = QuantumCircuit(2), setting_for(cz_device(line(4))), []
    circuit.cx(0, 1)
    there = setting_for(cz_device(line(4)), initial_layout=[3, 2])
    earlier = searching._by_qiskit("level 3", circuit, there.placer.plain, there)
    monkeypatch.setattr(
        searching, "explore", lambda _, ground, *__, **___: grounds.append(ground) or iter(())
    )
    for known in (earlier, None):
        assert not list(searching._ours(circuit, known, setting, progress=False))
    assert [ground.known_layout for ground in grounds] == [[3, 2], []]


def test_each_cause_of_failure_gives_one_warning_with_its_candidates(skipped_candidates):
    def fail(error):
        raise error

    failures = Failures()
    errors = [KeyError("k"), GraphDDError("no"), KeyError("k"), VerificationError("it differs")]
    for name, error in zip("abcd", errors, strict=True):
        assert failures.attempt(name, fail, error) is None
    with pytest.raises(KeyboardInterrupt):
        failures.attempt("e", fail, KeyboardInterrupt())
    with pytest.warns(GraphDDWarning) as caught:
        failures.warn("mine")
    first, second, third = (str(one.message) for one in caught)
    assert "(a, c)" in first and first.endswith("The cause: KeyError: 'k'")
    assert second.endswith("The cause: no") and third.endswith("since it differs")
    assert len(skipped_candidates) == 4  # each is logged
    skipped_candidates.clear()


def test_the_options_are_checked_and_a_layout_may_name_more_qubits_than_a_circuit_has():
    wide = QuantumCircuit(3)
    narrow = QuantumCircuit(wide.qubits[:0:-1])
    options = check_search(5, initial_layout=dict(zip([4, 0, 2], wide.qubits, strict=True)), seed=1)
    assert options.starts_of(narrow) == [2, 0]
    assert options.demands() == {"initial_layout": (4, 0, 2)}
    assert check_search(5, initial_layout=[None, *narrow.qubits]).starts_of(narrow) == [1, 2]
    with pytest.raises(GraphDDError, match="leaves out qubit 0"):
        options.starts_of(QuantumCircuit(4))
    for wrong in ({"fast_measure": 1}, {"seed": 2**32}, {"also_try": 3}, {"also_try": "ab"}):
        with pytest.raises(GraphDDError, match=f"{next(iter(wrong))} must be.*(got|not) '?[134a]"):
            check_search(5, **wrong)
    with pytest.raises(GraphDDError, match="pair the circuit's Qubit"):
        check_search(5, initial_layout={wide.qubits[0]: 1, 2: 3})
