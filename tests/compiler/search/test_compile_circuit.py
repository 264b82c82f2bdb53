"""`compile_circuit`: the same operation, on working qubits, at no more error for more work."""

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import CZGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import Layout
from qiskit_aer import AerSimulator

from calibration_store import CalibrationStore, QubitCalibration, Snapshot
from graphdd_pulse import (
    GraphDDError,
    GraphDDWarning,
    compile_circuit,
    embed,
    snapshot_from_backend,
    verify,
)
from graphdd_pulse.compiler.search import searching
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.schedule.read.physical import moved_to
from tests.devices import line, make_target
from tests.support import backend

LAGOS = backend("fake_lagos")


def used(circuit):
    gates = (step for step in circuit.data if step.name not in ("delay", "barrier"))
    return {circuit.find_bit(bit).index for step in gates for bit in step.qubits}


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    circuit.measure_all()
    return circuit


def tangled(seed):
    """Stars, swaps and random gates, which between them set off every kind of candidate."""
    circuit = random_circuit(5, 3, max_operands=2, seed=seed)
    circuit.swap(0, 3)
    circuit.cx([0, 1, 2, 3], 4)
    return circuit.compose(random_circuit(5, 2, max_operands=2, seed=seed + 100))


def test_moving_a_circuit_keeps_its_operation_under_its_layout():
    isa = transpile(tangled(1), LAGOS, optimization_level=2, seed_transpiler=1)
    moved = moved_to(isa, {0: 5, 1: 2, 2: 0, 4: 1})
    assert Operator.from_circuit(moved) == Operator.from_circuit(isa)
    assert (moved.name, moved.layout.initial_index_layout()) != (
        isa.name,
        isa.layout.initial_index_layout(),
    )


def test_a_seed_repeats_and_more_candidates_are_never_worse():
    circuit, device = one_hot_qft(5)[0], backend("fake_guadalupe")
    results = [compile_circuit(circuit, device, candidates=count, seed=3) for count in (1, 2, 4, 4)]
    errors = [result.report.whole_error for result in results]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0]
    assert results[-1].circuit == results[-2].circuit
    qiskits = transpile(circuit, device, optimization_level=3, seed_transpiler=3)
    assert errors[0] <= embed(qiskits, device).report.whole_error


def test_a_large_circuit_gets_fewer_candidates_unless_asked(monkeypatch):
    assert [searching.number_of_candidates(size) for size in (0, 20_000, 10**6)] == [12, 5, 3]
    rounds = []
    monkeypatch.setattr(searching, "_INSTRUCTIONS_IN_ALL", 10)
    monkeypatch.setattr(searching, "with_progress", lambda items, _: rounds.append(items) or items)
    for count in (None, 5):
        compile_circuit(one_hot_qft(4)[0], LAGOS, candidates=count)
    assert rounds == [range(2), range(4)]


def test_an_isa_circuit_or_one_with_a_layout_stays_on_its_qubits():
    isa = transpile(ghz(2), LAGOS, initial_layout=[5, 6], optimization_level=1)
    assert compile_circuit(isa, LAGOS).circuit == embed(isa, LAGOS).circuit
    isa.h(5)
    assert used(compile_circuit([isa], LAGOS)[0].circuit) == {5, 6}


@pytest.mark.parametrize("fault", [{"x_error": 1.0}, {"t1_s": 2e-7, "t2_s": 2e-7}])
@pytest.mark.filterwarnings("ignore:the store has qubits")
def test_it_avoids_a_qubit_that_only_the_store_knows_to_be_bad(tmp_path, fault):
    device, circuit = backend("fake_guadalupe"), ghz(4)
    circuit.data.insert(4, circuit.data[0].replace(operation=Delay(1600)))
    first = used(compile_circuit(circuit, device).circuit)
    synced = snapshot_from_backend(device)
    qubits = {
        q: QubitCalibration(**fault) if q in first else old for q, old in synced.qubits.items()
    }
    with CalibrationStore(tmp_path / "lab.db") as store:
        store.add(
            Snapshot(synced.device, synced.taken_at, "lab", qubits, synced.zz_hz, synced.num_qubits)
        )
        assert used(compile_circuit(circuit, device, store=store).circuit).isdisjoint(first)


def test_it_routes_round_a_broken_coupler_and_warns_where_it_cannot():
    target = make_target([*line(5), (0, 4)], entangler=CZGate)
    target["cz"][1, 2].error = 1.0
    for seed in range(3):
        out = compile_circuit(one_hot_qft(5)[0], target, candidates=2, seed=seed).circuit
        assert {1, 2} not in [{out.find_bit(b).index for b in step.qubits} for step in out.data]
    target["cz"][3, 4].error = 1.0
    with pytest.warns(GraphDDWarning, match="reports an error of 1"):
        compile_circuit(ghz(5), target, candidates=1)


def test_parameters_control_flow_and_bare_delays_survive():
    circuit = QuantumCircuit(3, 3, name="mine", metadata={"run": 4})
    circuit.h([0, 1])
    circuit.delay(48_000, [0, 1])
    circuit.h([0, 1])
    circuit.rx(Parameter("angle"), 0)
    circuit.cx(0, [1, 2])
    circuit.cx(1, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.x(2)
    circuit.measure([1, 2], [1, 2])
    result = compile_circuit(circuit, backend("fake_fez"), candidates=2, bare_delays=[(1, 0)])
    out, (bare,) = result.circuit, [row for row in result.report.skipped if "bare" in row["reason"]]
    assert bare["qubits"] == [out.layout.initial_index_layout()[1]]
    assert (out.name, out.metadata) == ("mine", {"run": 4})
    counts = AerSimulator().run(out.assign_parameters([np.pi]), shots=20).result().get_counts()
    assert counts == {"111": 20}


def test_commuting_gates_run_side_by_side():
    target = make_target(line(6), entangler=CZGate)
    chain = QuantumCircuit(6)
    chain.h(range(6))
    chain.cz(range(5), range(1, 6))
    assert compile_circuit(chain, target).report.duration_dt == 32 + 2 * 320


def test_a_star_is_unrolled_along_a_line():
    out = compile_circuit(one_hot_qft(8)[0], make_target(line(8), entangler=CZGate), candidates=2)
    assert out.circuit.count_ops()["cz"] <= 3 * 28


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"candidates": 0}, "candidates must be a whole number from 1"),
        ({"initial_layout": [0, 1]}, "initial_layout names 2 qubits and circuit 'bv3' has 3"),
        ({"initial_layout": [0, 1, 1]}, "qubit 1 of initial_layout is named twice"),
        ({"initial_layout": [0, 1, 7]}, "initial_layout names 7: give physical qubits from 0 to 6"),
        ({"initial_layout": {0: 1}}, "must be a list of physical qubits"),
        ({"initial_layout": [0, 1, 2], "avoid_qubits": [2]}, "is also in avoid_qubits"),
        ({"avoid_qubits": 3}, "avoid_qubits must be a list"),
        ({"avoid_qubits": range(5)}, "cannot be kept off qubits"),
        ({"seed": "one"}, "seed must be a whole number"),
        ({"bare_delays": [(0, 0)]}, "bare delay 0 of qubit 0 does not exist"),
        ({"optimization_level": 3}, r"unknown option 'optimization_level'.*also_try=\["),
        ({"pass_manager": None}, r"unknown option 'pass_manager'.*also_try=\["),
        ({"also_try": ["level 3"]}, "also_try must be ISA circuits and pass managers"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(GraphDDError, match=message):
        compile_circuit(bernstein_vazirani(3)[0], LAGOS, **arguments)


def test_the_result_offers_the_chosen_circuit_before_its_pulses():
    device = backend("fake_lagos")
    result = compile_circuit(bernstein_vazirani(6)[0], device, candidates=2)
    assert verify(result.original, result.circuit, device).pulses == result.report.pulses > 0
    assert embed(result.original, device).circuit == result.circuit


def starts(result):
    return result.circuit.layout.initial_index_layout(filter_ancillas=True)


def test_the_layout_is_the_users_in_any_of_qiskits_forms():
    circuit, chosen = one_hot_qft(3)[0], [4, 5, 0]
    by_bit = dict(zip(circuit.qubits, chosen, strict=True))
    by_place = [*circuit.qubits[2:], None, None, None, *circuit.qubits[:2]]
    for layout in (chosen, np.array(chosen), by_bit, Layout(by_bit), by_place):
        assert (
            starts(compile_circuit(circuit, LAGOS, initial_layout=layout, candidates=3)) == chosen
        )


def test_a_native_circuit_moves_when_asked_and_a_placed_one_is_refused():
    native = QuantumCircuit(2)
    native.sx(0)
    native.cx(0, 1)
    assert starts(compile_circuit(native, LAGOS, initial_layout=[6, 5])) == [6, 5]
    assert used(compile_circuit(native, LAGOS, avoid_qubits=[5]).circuit) == {0, 1}
    assert used(compile_circuit(native, LAGOS, avoid_qubits=[1]).circuit) <= {3, 4, 5, 6}
    isa = transpile(native, LAGOS, initial_layout=[0, 1])
    with pytest.raises(GraphDDError, match="already on physical qubits"):
        compile_circuit(isa, LAGOS, initial_layout=range(7))
    with pytest.raises(GraphDDError, match=r"cannot be kept off qubits \[1\]"):
        compile_circuit(isa, LAGOS, avoid_qubits=[1, 6])


def test_avoided_qubits_hold_no_swap_and_no_idle_logical_qubit():
    device, circuit = backend("fake_guadalupe"), QuantumCircuit(8)
    circuit.compose(one_hot_qft(5)[0].remove_final_measurements(inplace=False), inplace=True)
    for avoided in ([0, 1, 2], [12, 14], [7, 10]):
        result = compile_circuit(circuit, device, avoid_qubits=avoided, candidates=3)
        assert used(result.circuit).union(starts(result)).isdisjoint(avoided)


def test_a_circuit_for_an_estimator_avoids_a_qubit_that_misreads():
    target, circuit = make_target(line(4), entangler=CZGate), QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    for qubit, error in enumerate((0.15, 0.01, 0.02, 0.15)):
        target["measure"][(qubit,)].error = error
    target["cz"][1, 2].error = 0.01
    result = compile_circuit(circuit, target)
    assert used(result.circuit) == {1, 2}
    assert result.report.whole_error_by_cause["readout"] == pytest.approx(-np.log(0.99 * 0.98))


@pytest.mark.parametrize("early", [False, True])
def test_the_report_has_qiskits_level_3_with_standard_dd(early):
    circuit = bernstein_vazirani(6)[0]
    report = compile_circuit(circuit, LAGOS, seed=4, candidates=2, measure_early=early).report
    qiskits = embed(transpile(circuit, LAGOS, optimization_level=3, seed_transpiler=4), LAGOS)
    assert report.level_3 == pytest.approx(qiskits.report.baselines["standard"])
    assert "Qiskit's level 3" in str(report)
    assert qiskits.report.level_3 is None


@pytest.mark.filterwarnings("ignore:.*error of 1", "ignore:.*reported broken")
@pytest.mark.parametrize(
    ("name", "width"), [("fake_fez", 70), ("fake_cairo", 5), ("fake_cairo", 27)]
)
def test_a_device_that_its_broken_couplers_cut_into_pieces(name, width):
    circuit = QuantumCircuit(width)
    circuit.h(circuit.qubits)
    # Qubit 0 of Cairo has no coupler at all, so one qubit of the circuit needs none.
    for a, b in nx.random_regular_graph(4 if width > 5 else 2, width - 1, seed=1).edges:
        circuit.rzz(0.3, a, b)
    report = compile_circuit(circuit, backend(name), candidates=3).report
    assert report.whole_error <= report.level_3["whole_error"]
