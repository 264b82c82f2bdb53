"""The search checks its rewrites, says when a candidate fails, and lets the user's own compete."""

import warnings
from itertools import pairwise

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, PauliEvolutionGate, quantum_volume
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import QDrift
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import SabreLayout

from graphdd_pulse import GraphDDError, GraphDDWarning, compile_circuit, embed
from graphdd_pulse.compiler.search import searching
from graphdd_pulse.compiler.search.refining import better_qubits
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.private.qiskit import set_layout
from graphdd_pulse.schedule.read.physical import every_instruction
from tests.compiler.search.circuits import judged_in
from tests.devices import line, make_target
from tests.support import backend

pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")
LAGOS, GUADALUPE = backend("fake_lagos"), backend("fake_guadalupe")


class Panic(BaseException):
    pass


def warned(circuit, device, failures, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = compile_circuit(circuit, device, **options)
    messages = [str(one.message) for one in caught if one.category is GraphDDWarning]
    assert messages == result.report.warnings
    failures.clear()
    return result, messages


@pytest.mark.parametrize("step", ["at_level_3", "simplified", "as_circuit"])
def test_the_search_goes_on_after_a_panic_and_warns_once(monkeypatch, skipped_candidates, step):
    def fail(*_, **__):
        raise Panic("in Rust")

    monkeypatch.setattr(searching, step, fail)
    circuit = quantum_volume(4, seed=1)
    result, (message,) = warned(circuit, make_target(line(4)), skipped_candidates, candidates=3)
    assert message.endswith("The cause: Panic: in Rust")
    assert Operator.from_circuit(result.circuit).equiv(Operator(circuit))
    assert (result.report.route == "level 3") == (step != "at_level_3")


def test_a_routing_that_lost_swaps_is_dropped_and_the_others_still_run(
    monkeypatch, skipped_candidates
):
    run, calls = SabreLayout.run, []

    def losing_swaps(self, dag):
        out = run(self, dag)
        for node in out.named_nodes("swap") if calls else ():  # the first call is level 3's
            out.remove_op_node(node)
        calls.append(self)
        return out

    monkeypatch.setattr(SabreLayout, "run", losing_swaps)
    circuit, target = QuantumCircuit(5), make_target(line(5), entangler=CZGate)
    circuit.h(range(4))
    circuit.cx([0, 1, 2, 3], 4)
    circuit.ch(0, 1)
    result, messages = warned(circuit, target, skipped_candidates, candidates=3)
    assert "failed the check against the circuit" in messages[0]
    assert Operator.from_circuit(result.circuit).equiv(Operator(circuit))


def test_a_move_that_forgets_the_layout_is_dropped(monkeypatch, skipped_candidates):
    def forgetful(circuit, chosen, move=better_qubits.moved_to):
        set_layout(moved := move(circuit, chosen), circuit.layout)
        return moved

    monkeypatch.setattr(better_qubits, "moved_to", forgetful)
    circuit = chain(3)
    theirs = transpile(circuit, LAGOS, initial_layout=[2, 1, 0])
    _, (message,) = warned(circuit, LAGOS, skipped_candidates, candidates=1, also_try=[theirs])
    assert "(better qubits)" in message and "failed the check" in message


@pytest.mark.parametrize("wrapped", [False, True])
def test_every_candidate_runs_the_same_draw_of_a_random_evolution(wrapped):
    target, terms = (
        make_target(line(3), entangler=CZGate),
        SparsePauliOp(["XXI", "IZZ", "IIX", "YIY"]),
    )
    circuit = QuantumCircuit(3)
    circuit.append(PauliEvolutionGate(terms, 0.7, synthesis=QDrift(seed=1)), range(3))
    if wrapped:
        circuit = QuantumCircuit(3).compose(circuit, wrap=True)
    manager = generate_preset_pass_manager(1, target=target, seed_transpiler=0)
    found = judged_in(circuit, target, candidates=2, also_try=[manager])
    assert {"level 3", "yours"} < {candidate.route for candidate in found}
    first, *others = (Operator.from_circuit(candidate.result.circuit) for candidate in found)
    assert all(first.equiv(other) for other in others)


def test_a_pair_that_meets_only_in_a_branch_is_made_neighbours():
    circuit = QuantumCircuit(6, 1)
    circuit.h(range(5))
    circuit.rzz(0.4, range(4), range(1, 5))
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(4, 5)
    found = judged_in(circuit, make_target(line(9), entangler=CZGate))
    ours = next(candidate for candidate in found if candidate.route == "no swaps")
    (branch,) = ours.result.original.get_instructions("if_else")
    assert branch.operation.blocks[0].count_ops()["cz"] == 1


def test_sabre_lays_out_for_the_gates_in_branches_too():
    circuit, order = QuantumCircuit(7, 1), [3, 6, 0, 4, 1, 5, 2]
    circuit.h(range(7))
    circuit.measure(0, 0)
    for pair in [*pairwise(order), order[:3:2]]:  # the last makes a triangle, which needs a swap
        with circuit.if_test((0, 1)):
            circuit.cz(*pair)
    target = make_target(line(7), entangler=CZGate)
    for properties in target["cz"].values():
        properties.error = 0.005
    out = compile_circuit(circuit, target, candidates=6).original
    assert sum(step.name == "cz" for step, _ in every_instruction(out)) <= 7 + 6


def test_a_users_candidate_may_lack_only_a_parameter_that_does_nothing():
    circuit, idle, needed = QuantumCircuit(1, 1), Parameter("idle"), Parameter("needed")
    circuit.rx(needed, 0)
    circuit.rz(idle, 0)
    circuit.measure(0, 0)
    without_idle, without_needed = (
        transpile(circuit.assign_parameters({lost: 0}), LAGOS) for lost in (idle, needed)
    )
    assert compile_circuit(circuit, LAGOS, also_try=without_idle, candidates=1).report.yours
    with pytest.raises(GraphDDError, match="the Parameter object 'needed'"):
        compile_circuit(circuit, LAGOS, also_try=without_needed, candidates=1)


def chain(width):
    circuit = QuantumCircuit(width, name="mine", metadata={"run": 1})
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit.measure_all(inplace=False)


def test_the_users_better_circuit_wins_and_moves_to_better_qubits():
    target, arms = make_target(line(12), entangler=CZGate), QuantumCircuit(9)
    target["measure"][(0,)].error = 0.1
    arms.h(4)
    arms.cx([4, 5, 6, 7, 4, 3, 2, 1], [5, 6, 7, 8, 3, 2, 1, 0])
    theirs = transpile(arms.measure_all(inplace=False), target=target, initial_layout=range(9))
    manager = generate_preset_pass_manager(0, target=target)
    result = compile_circuit(chain(9), target, also_try=[manager, theirs])
    report, alone = result.report, embed(theirs, target).report
    assert (report.route, result.circuit.name, result.circuit.metadata) == (
        "yours",
        "mine",
        {"run": 1},
    )
    assert report.yours == alone.baselines["standard"]
    assert report.whole_error < alone.whole_error - 0.09
    assert "yours + DD" in str(report) and "Route: yours" in str(report)
    assert compile_circuit(chain(9), target).report.yours is None


def test_the_users_circuit_is_kept_off_avoided_qubits_and_competes_with_an_isa_circuit():
    good, bad = (
        transpile(chain(3), GUADALUPE, initial_layout=at, seed_transpiler=0)
        for at in ([0, 1, 2], [0, 15, 6])
    )
    assert compile_circuit(bad, GUADALUPE, also_try=[good]).report.route == "yours"
    assert compile_circuit(good, GUADALUPE).report.route == "as given"
    best = compile_circuit(chain(3), GUADALUPE).original
    avoided = best.layout.initial_index_layout(filter_ancillas=True)
    out = compile_circuit(chain(3), GUADALUPE, also_try=[best], avoid_qubits=avoided).circuit
    assert set(avoided).isdisjoint(out.layout.final_index_layout())


def test_a_pass_manager_that_fails_is_named(skipped_candidates):
    broken = generate_preset_pass_manager(1, LAGOS, initial_layout=[0])
    _, (message,) = warned(chain(3), LAGOS, skipped_candidates, also_try=[broken], candidates=1)
    assert "(also_try[0])" in message


def changed(change):
    circuit = chain(3)
    change(circuit)
    return transpile(circuit, LAGOS, initial_layout=[0, 1, 2])


@pytest.mark.parametrize(
    ("theirs", "options", "message"),
    [
        (transpile(chain(4), LAGOS), {}, "made from 4 qubits, and not 3"),
        (
            changed(lambda c: c.add_register(ClassicalRegister(1, "more"))),
            {},
            r"more\[1\], and not 3 bits",
        ),
        (changed(lambda c: c.rx(Parameter("t"), 0)), {}, "the Parameter object 't'"),
        (transpile(chain(3), GUADALUPE), {}, "spans 16 qubits, and the device has 7"),
        (chain(3), {}, "cannot run its h on qubits"),
        (PassManager(), {}, "cannot run its h on qubits"),
        (
            changed(len),
            {"initial_layout": [2, 1, 0]},
            "does not start on the qubits of initial_layout",
        ),
    ],
)
def test_a_candidate_that_cannot_be_the_same_job_is_refused(theirs, options, message):
    with pytest.raises(
        GraphDDError, match=rf"also_try\[0\] cannot stand in for circuit 'mine'.*{message}"
    ):
        compile_circuit(chain(3), LAGOS, also_try=[theirs], **options)


def test_a_users_circuit_may_not_lose_a_bare_delay_or_stand_in_for_a_list():
    circuit = one_hot_qft(2)[0]
    circuit.delay(160, 0)
    theirs = transpile(circuit, LAGOS)
    with pytest.raises(GraphDDError, match='lacks the label "bare"'):
        compile_circuit(circuit, LAGOS, also_try=[theirs], bare_delays=[(0, 0)])
    with pytest.raises(GraphDDError, match="stands in for one circuit"):
        compile_circuit([circuit, circuit], LAGOS, also_try=[theirs])
