"""`compile_circuit`: the same operation, on working qubits, at no more error for more work."""

import random

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.library import CZGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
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
from graphdd_pulse.compiler import compile_circuit as compiling
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.schedule.commuting import with_commuting_gates_packed
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.physical import moved_to
from tests.core.devices import line, make_target
from tests.support import backend

LAGOS = backend("fake_lagos")


def used(circuit):
    gates = (own for own in circuit.data if own.name not in ("delay", "barrier"))
    return {circuit.find_bit(bit).index for own in gates for bit in own.qubits}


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


@pytest.mark.parametrize("seed", range(4))
def test_every_candidate_keeps_the_state_and_the_layout_for_observables(seed):
    circuit, model = tangled(seed), compiling.load_model(LAGOS)
    rng = random.Random(seed)
    paulis = [SparsePauliOp("".join(rng.choices("IXYZ", k=5))) for _ in range(6)]
    wanted = [Statevector(circuit).expectation_value(pauli) for pauli in paulis]
    for candidate in compiling.Search(model, circuit, seed).candidates(range(3)):
        out = candidate.result.circuit
        got = [
            Statevector(out).expectation_value(pauli.apply_layout(out.layout)) for pauli in paulis
        ]
        assert np.allclose(got, wanted)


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
    tried, best_form = [], compiling.Search._best_form
    monkeypatch.setattr(compiling, "_INSTRUCTIONS_IN_ALL", 10)
    monkeypatch.setattr(
        compiling.Search, "_best_form", lambda *a: tried.append(a[2]) or best_form(*a)
    )
    compile_circuit(one_hot_qft(4)[0], LAGOS)
    compile_circuit(one_hot_qft(4)[0], LAGOS, candidates=2)
    assert tried == [0, 0, 1]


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
    own = snapshot_from_backend(device)
    qubits = {q: QubitCalibration(**fault) if q in first else old for q, old in own.qubits.items()}
    with CalibrationStore(tmp_path / "lab.db") as store:
        store.add(Snapshot(own.device, own.taken_at, "lab", qubits, own.zz_hz, own.num_qubits))
        assert used(compile_circuit(circuit, device, store=store).circuit).isdisjoint(first)


def test_it_routes_round_a_broken_coupler_and_warns_where_it_cannot():
    target = make_target([*line(5), (0, 4)], entangler=CZGate)
    target["cz"][1, 2].error = 1.0
    for seed in range(3):
        out = compile_circuit(one_hot_qft(5)[0], target, candidates=2, seed=seed).circuit
        assert {1, 2} not in [{out.find_bit(b).index for b in own.qubits} for own in out.data]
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


def test_commuting_gates_are_packed_into_the_same_operation():
    target = make_target(line(6), entangler=CZGate)
    for seed in range(20):
        rng, circuit = random.Random(seed), QuantumCircuit(6)
        for pair in line(6) * 2:
            circuit.cz(*pair)
            qubit = rng.randrange(6)
            circuit.sx(qubit) if rng.random() < 0.2 else circuit.rz(0.3, qubit)
        packed = with_commuting_gates_packed(circuit, Device(target))
        assert packed is None or Operator(packed) == Operator(circuit)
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
        ({"seed": "one"}, "seed must be a whole number"),
        ({"bare_delays": [(0, 0)]}, "bare delay 0 of qubit 0 does not exist"),
        ({"optimization_level": 3}, "unknown option 'optimization_level'"),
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
