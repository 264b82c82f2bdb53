"""With `rx` and `rzz` on offer, each gate is whichever has less error, and nothing gets worse."""

import math
import random

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, RXGate, RZZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import GraphDDWarning, compile_circuit, load_backend
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.gathering import gathered
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.verification.rewriting import check_rewrite
from tests.compiler.search.circuits import bound, judged_in, operator_of, random_logical, written
from tests.devices import line, make_target
from tests.support import backend

pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")


def device(rzz_errors, *, offered=True, rx_error=2e-4):
    edges = line(len(rzz_errors) + 1)
    target = make_target(edges, entangler=CZGate)
    for properties in target["cz"].values():
        properties.error = 0.003
    if offered:
        rzz = {
            at: InstructionProperties(320e-9, e) for at, e in zip(edges, rzz_errors, strict=True)
        }
        rzz |= {at[::-1]: properties for at, properties in rzz.items()}
        target.add_instruction(RZZGate(Parameter("a")), rzz, angle_bounds=[(0, math.pi / 2)])
        rx = {(qubit,): InstructionProperties(32e-9, rx_error) for qubit in range(len(edges) + 1)}
        target.add_instruction(RXGate(Parameter("a")), rx)
    return target


def trotter(width, angle, turn=0.7):
    circuit = QuantumCircuit(width)
    for _ in range(2):
        circuit.rx(turn, range(width))
        circuit.rzz(angle, range(width - 1), range(1, width))
    return circuit


def gates_on(circuit, *pair):
    bits = {circuit.qubits[qubit] for qubit in pair}
    return [step.name for step in circuit.data if set(step.qubits) == bits]


@pytest.mark.parametrize("angle", [0.4, -0.4, 2.0, -2.9, 7.0])
def test_any_number_becomes_one_rzz_in_range_where_rzz_works(angle):
    circuit = trotter(4, angle)
    out = compile_circuit(circuit, device([0.003, 1.0, 0.003]), candidates=2).circuit
    assert gates_on(out, 0, 1) == gates_on(out, 2, 3) == ["rzz"] * 2
    assert gates_on(out, 1, 2) == ["cz"] * 2  # its two terms are merged
    assert all(0 < step.params[0] <= math.pi / 2 for step in out.get_instructions("rzz"))
    assert Operator.from_circuit(out) == Operator(circuit)


def test_gathering_terms_keeps_the_operator_and_the_order_of_measurements():
    changed = 0
    for seed in range(150):
        rng, circuit = random.Random(seed), QuantumCircuit(4, 1)
        for _ in range(12):
            first = rng.randrange(3)
            if (
                kind := rng.choice(["rzz"] * 4 + ["rxx", "rx", "rx", "rz", "measure"])
            ) == "measure":
                circuit.measure(first, 0)
            else:
                getattr(circuit, kind)(rng.random(), *range(first, first + len(kind) - 1))
        form = Form.of(circuit)
        pieces = gathered(form.as_given, rng.sample(line(4), 3))
        check_rewrite(circuit, written(form, pieces))
        changed += pieces != form.as_given
    assert changed > 50


@pytest.mark.parametrize("first_choice", [(0, 1), (1, 2)])
def test_the_first_pair_named_gets_its_two_terms_side_by_side(first_choice):
    pieces = gathered(Form.of(trotter(3, 0.4)).as_given, [first_choice, *line(3)])
    pairs = [piece.qubits for piece in pieces if len(piece.qubits) == 2]
    assert pairs[1:3] == [first_choice] * 2
    for circuit in (trotter(3, Parameter("a")), trotter(3, 0.4, Parameter("b"))):
        unbound = Form.of(circuit).as_given  # which Qiskit's optimiser cannot merge
        assert gathered(unbound, [first_choice]) == unbound


def test_a_users_winning_candidate_with_an_unbound_rzz_gives_a_warning():
    circuit, target = trotter(3, Parameter("a")), device([0.003] * 2)
    logical = QuantumCircuit(3).compose(circuit)
    logical.h([0, 0])
    with pytest.warns(GraphDDWarning, match="rzz gates with unbound angles"):
        assert compile_circuit(logical, target, also_try=circuit).report.route == "yours"


def test_a_cz_becomes_an_rzz_only_where_that_is_better():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    out = compile_circuit(circuit, device([0.001, 0.005])).circuit
    assert (gates_on(out, 0, 1), gates_on(out, 1, 2)) == (["rzz"], ["cz"])
    assert Operator.from_circuit(out) == Operator(circuit)


@pytest.mark.parametrize(("rx_error", "uses_rx"), [(2e-4, True), (1.0, False)])
def test_an_unbound_term_keeps_its_cz_and_an_unbound_turn_takes_rx(rx_error, uses_rx):
    circuit = trotter(3, Parameter("a"), Parameter("b"))
    result = compile_circuit(circuit, device([0.004] * 2, rx_error=rx_error), candidates=2)
    counts = result.original.count_ops()
    assert (counts["cz"], "rzz" in counts, "rx" in counts) == (8, False, uses_rx)
    assert Operator.from_circuit(bound(result.circuit)) == Operator(bound(circuit))


def test_a_chain_moves_to_where_rzz_works_though_it_fits_the_first_qubits():
    out = compile_circuit(trotter(3, 0.4), device([1.0, 1.0, 0.003, 0.003])).circuit
    assert sorted(out.layout.final_index_layout()) == [2, 3, 4]
    by_hand = QuantumCircuit(5).compose(trotter(2, 0.4), [3, 4])
    assert compile_circuit(by_hand, device([0.003] * 4)).report.route == "as given"


@pytest.mark.parametrize("seed", range(4))
def test_offering_them_never_does_harm_and_every_candidate_has_the_operator(seed):
    rng, circuit = random.Random(seed), random_logical(seed, parts=3)
    errors = [rng.choice([1.0, 0.02, 0.004, 0.001]) for _ in range(4)]
    for candidate in judged_in(circuit, device(errors), candidates=2):
        assert Operator.from_circuit(bound(candidate.result.circuit)) == operator_of(circuit)
    without, offered = (
        compile_circuit(circuit, device(errors, offered=on), candidates=2).report
        for on in (False, True)
    )
    assert offered.whole_error <= without.whole_error


def test_a_heron_snapshot_has_its_own_fractional_gates_and_the_simulator_runs_them():
    heron, circuit = load_backend("fake_fez+fractional"), trotter(3, 0.4)
    assert heron.target["rzz"][0, 1].error == heron.properties().gate_error("rzz", [0, 1])
    assert "rzz" not in backend("fake_fez").target
    circuit.barrier()
    there_and_back = circuit.compose(circuit.inverse()).measure_all(inplace=False)
    out = compile_circuit(there_and_back, heron, candidates=2).circuit
    assert {"rx", "rzz"} <= set(out.count_ops())
    counts = NoisySampler(heron, seed=0).run([out], shots=400).result()[0].data.meas.get_counts()
    assert 360 < counts["000"] < 400


def test_the_command_says_when_they_would_gain(command, tmp_path):
    source, steps = (
        tmp_path / "a.qasm",
        "rx(0.3) q; rzz(0.2) q[0], q[1]; rzz(0.2) q[1], q[2]; barrier q;",
    )
    source.write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; {steps * 5}')
    for name, is_told in (
        ("fake_fez", True),
        ("fake_fez+fractional", False),
        ("fake_berlin", False),
    ):
        run = command("compile", source, "-b", name, "--candidates", 1, "-o", tmp_path / "a.qpy")
        assert (run.status, "+fractional would lower" in run.stdout) == (0, is_told)
