"""With `rx` and `rzz` on offer, each gate is whichever has less error, and nothing gets worse."""

import math
import random

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CZGate, RXGate, RZZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import GraphDDWarning, VerificationError, compile_circuit, load_backend
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.gathering import _split, gathered, is_bound_term
from graphdd_pulse.compiler.search.placing.usage import PAIR, TERM
from graphdd_pulse.compiler.search.refining import fractional_gates
from graphdd_pulse.compiler.search.refining.fractional_gates import in_fractional_gates
from graphdd_pulse.compiler.search.refining.neighbouring_terms import arranged_for_rzz
from graphdd_pulse.compiler.search.routing import Routing
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.verification.rewriting import check_rewrite
from tests.compiler.search.circuits import (
    bound,
    judged_in,
    operator_of,
    random_logical,
    setting_for,
    written,
)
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


def rewritten(circuit, target):
    """In fractional gates, on the qubits that it has."""
    isa = transpile(circuit, basis_gates=["rz", "sx", "x", "cz"], optimization_level=0)
    out = in_fractional_gates(isa, setting_for(target, fractional=True))
    assert Operator(bound(out)) == Operator(bound(circuit))
    return out.count_ops()


@pytest.mark.parametrize(
    ("gates", "rzz_error", "count"),
    # Two cz have an error of 0.006, and a single term spares three sx, worth 0.0007 more.
    [("rzz", 0.0066, 1), ("rzz", 0.0068, 0), ("rzz rxx", 0.0029, 2), ("rzz rxx", 0.0031, 0)],
)
def test_a_term_takes_rzz_up_to_the_error_at_which_cz_is_better(gates, rzz_error, count):
    circuit = QuantumCircuit(2)
    for name in gates.split():
        getattr(circuit, name)(0.4, 0, 1)
    assert rewritten(circuit, device([rzz_error])).get("rzz", 0) == count


@pytest.mark.parametrize(("rx_error", "pulses"), [(3.9e-4, {"rx": 12}), (4.1e-4, {"sx": 24})])
def test_a_turn_takes_one_rx_if_that_is_better_than_two_sx(rx_error, pulses):
    circuit = trotter(4, 0.4)
    circuit.ry(0.2, range(4))
    target = device([0.003] * 3, rx_error=rx_error)
    for qubit in range(4):
        target.update_instruction_properties("sx", (qubit,), InstructionProperties(32e-9, 2e-4))
    counts = rewritten(circuit, target)
    assert {name: counts[name] for name in ("rx", "sx", "x") if name in counts} == pulses


def test_one_unbound_angle_keeps_all_the_terms_of_a_pair_in_cz_and_a_dead_rx_is_not_used():
    circuit = QuantumCircuit(2)
    circuit.rzz(0.4, 0, 1)
    circuit.rzz(Parameter("a"), 0, 1)
    circuit.rx(Parameter("b"), 0)
    setting = setting_for(device([0.0031], rx_error=1.0), fractional=True)
    counts = in_fractional_gates(circuit, setting).count_ops()
    assert counts["cz"] == 2 and not {"rx", "rzz"} & set(counts)
    assert not is_bound_term(Form.of(circuit).pieces[0])


def test_the_sx_that_rzz_spares_are_those_of_the_better_qubit():
    circuit, target = QuantumCircuit(2), device([0.0068])
    circuit.rzz(0.4, 0, 1)
    target["x"][(0,)].error = 0.002
    assert "rzz" not in rewritten(circuit, target)


def test_a_wrong_rewrite_in_fractional_gates_fails_its_check(monkeypatch):
    monkeypatch.setattr(fractional_gates, "RXGate", fractional_gates.RZGate)
    with pytest.raises(VerificationError):
        rewritten(trotter(2, 0.4), device([0.003]))


def test_terms_that_commute_with_each_other_may_pass_while_one_is_held():
    circuit = QuantumCircuit(4)
    circuit.rzz(0.1, 0, 1)
    circuit.rzx(0.2, 2, 1)  # held behind the first
    circuit.rzz(0.3, 2, 3)  # commutes with both
    first, held, free = Form.of(circuit).pieces
    assert _split(first, [held, free]) == ([free], [held])


@pytest.mark.parametrize("angle", [2.0, -2.9, 4.0, 7.0])
def test_the_half_turns_that_are_taken_off_a_term_keep_its_phase(angle):
    assert rewritten(trotter(2, angle), device([0.003]))["rzz"] == 2


def test_a_negative_term_is_reversed_on_the_qubit_that_needs_an_sx_anyway():
    circuit = QuantumCircuit(2)
    circuit.rzx(-0.4, 0, 1)
    counts = rewritten(circuit, device([0.003]))
    assert sum(counts.get(name, 0) for name in ("rx", "sx", "x")) == 2


def test_a_chain_of_negative_terms_flips_every_other_qubit_once_and_back():
    circuit = QuantumCircuit(5)
    circuit.rzz(-0.4, range(4), range(1, 5))
    counts = rewritten(circuit, device([0.003] * 4))
    assert sum(counts.get(name, 0) for name in ("rx", "sx", "x")) <= 6


@pytest.mark.parametrize(("rzz_error", "is_dear"), [(0.0034, False), (0.0036, True)])
def test_two_terms_in_a_row_are_kept_apart_unless_rzz_is_dear(rzz_error, is_dear):
    circuit = trotter(2, 0.4)
    circuit.cx(0, 1)
    circuit.rxx(0.2, 0, 1)
    routing = Routing.without_swaps(Form.of(circuit).pieces, 2, [1, 2])
    placer = setting_for(device([1.0, rzz_error]), fractional=True).placer
    pieces = arranged_for_rzz(routing, placer).pieces
    kinds = [type(piece).__name__ for piece in pieces if len(piece.qubits) == 2]
    assert kinds == ["Terms", *["Kept"] * (not is_dear), "Terms", "Controlled", "Terms"]


@pytest.mark.parametrize(("errors", "merged"), [([0.005, 0.004], (0, 1)), ([0.004, 0.005], (1, 2))])
def test_the_coupler_with_the_worst_rzz_has_its_terms_merged(errors, merged):
    routing = Routing.without_swaps(Form.of(trotter(3, 0.4)).pieces, 3, [0, 1, 2])
    pieces = arranged_for_rzz(routing, setting_for(device(errors), fractional=True).placer).pieces
    assert [piece.qubits for piece in pieces if len(piece.qubits) == 2][1:3] == [merged] * 2


def test_a_circuit_as_wide_as_the_device_may_leave_a_qubit_idle():
    circuit = QuantumCircuit(4).compose(trotter(2, 0.4), [0, 1])
    circuit.h(0)
    out = compile_circuit(circuit, device([0.003] * 3), candidates=2).circuit
    assert Operator.from_circuit(out) == Operator(circuit)


def test_the_placer_counts_on_the_better_of_rzz_and_cz():
    target = device([0.001, 0.005, 0.01])
    plain, placer = (setting_for(target, fractional=on).placer for on in (False, True))
    cz, rzz = plain.errors(PAIR)[0, 1], plain.errors("rzz")
    assert [placer.errors(PAIR)[at] for at in line(4)] == [rzz[0, 1], cz, cz]
    assert [placer.errors(TERM)[at] for at in line(4)] == [rzz[0, 1], rzz[1, 2], 2 * cz]
    assert (plain.lengths.term_gates, placer.lengths.term_gates) == (2, 1)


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
    assert result.report.level_3  # the run without fractional gates stands in for it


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
