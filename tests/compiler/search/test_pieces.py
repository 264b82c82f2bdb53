"""Pieces keep the operator, and see the same terms however they are written."""

import math
import random
from itertools import combinations, product

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import (
    Clifford,
    Controlled,
    Ladder,
    Terms,
    Turn,
    is_pair,
    joined,
    needs_couplers,
    relabelled,
    swap,
)
from graphdd_pulse.compiler.search.pieces.order import Order
from graphdd_pulse.compiler.search.pieces.swaps import with_swaps_merged, without_last_swaps
from graphdd_pulse.compiler.search.routing import Routing, as_circuit
from graphdd_pulse.verification.rewriting import check_rewrite
from tests.compiler.search.circuits import bound, layered, written

GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if gate.num_qubits <= 3 and name not in ("measure", "reset", "delay")
}
POOLS = [" ".join(GATES), "cx rz h s", "rxx ryy rzz rzx swap", "cx cx cx cz cy rx rz x"]


def random_gates(rng):
    """Few qubits and few kinds of gate, so that they fold; a third of the angles are Clifford."""
    circuit, pool = QuantumCircuit(rng.choice([2, 3, 4])), rng.choice(POOLS).split()
    for number in range(rng.randrange(1, 14)):
        gate = GATES[rng.choice(pool)]
        angles = [
            rng.choice(
                [
                    rng.uniform(-7, 7),
                    Parameter(f"p{number}_{n}"),
                    rng.randrange(-8, 9) * math.pi / 2,
                ]
            )
            for n in range(len(gate.params))
        ]
        if gate.num_qubits <= circuit.num_qubits:
            circuit.append(gate.base_class(*angles), rng.sample(circuit.qubits, gate.num_qubits))
    return circuit


@pytest.mark.parametrize("batch", range(6))
def test_pieces_among_random_swaps_keep_the_operator_and_pass_the_check(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        rng = random.Random(seed)
        circuit = random_gates(rng)
        form, wires, pieces = Form.of(circuit), list(range(circuit.num_qubits)), []
        for piece in [*form.layered(np.random.default_rng(seed)), None]:
            while rng.random() < 0.3:
                a, b = rng.sample(range(form.width), 2)
                pieces.append(swap(wires[a], wires[b]))
                wires[a], wires[b] = wires[b], wires[a]
            pieces += [relabelled(piece, wires)] if piece else []
        ends, places = (
            [wires[wire] for wire in form.ends],
            rng.sample(range(form.width), form.width),
        )
        routing = Routing(pieces, sorted(wires), ends, places).tidied(may_start_elsewhere=True)
        out = as_circuit(routing, circuit, form.width)
        check_rewrite(circuit, out)
        out.global_phase += form.phase
        values = {parameter: rng.uniform(-4, 4) for parameter in circuit.parameters}
        was, now = (c.assign_parameters(values, strict=False) for c in (circuit, out))
        assert Operator.from_circuit(now) == Operator(was), seed


@pytest.mark.parametrize(
    "basis", ["rzz h", "cp p h", "u cx", "rz sx cz", "rz sx x ecr", "rx ry rxx"]
)
@pytest.mark.parametrize("angle", [0.37, Parameter("angle")])
def test_zz_terms_are_found_and_commute_in_any_basis(basis, angle):
    circuit = QuantumCircuit(4)
    for pair in ((0, 1), (1, 2), (2, 0), (3, 2)):
        circuit.cp(angle, *pair) if "cp" in basis else circuit.rzz(angle, *pair)
    form = Form.of(transpile(circuit, basis_gates=basis.split(), optimization_level=0))
    terms = [piece for piece in form.pieces if len(piece.qubits) > 1]
    assert [type(piece) for piece in terms] == [Terms] * 4
    axes = {pair for piece in terms for pair in zip(piece.qubits, piece.axes, strict=True)}
    assert len(axes) == 4


def test_a_ladder_of_cx_is_one_rotation_that_moves_as_a_whole():
    circuit = QuantumCircuit(7)
    for first in (0, 2, 4):
        circuit.cx([first, first + 1], [first + 1, first + 2])
        circuit.rz(0.3, first + 2)
        circuit.cx([first + 1, first], [first + 2, first + 1])
    assert [(type(p), p.axes) for p in Form.of(circuit).pieces] == [(Ladder, "ZZZ")] * 3
    assert layered(circuit).depth(lambda step: step.name == "cz") == 7


@pytest.mark.parametrize(
    ("gates", "swapped", "count"),
    [
        ("rzz", 0, 2),
        ("rzz", 1, 3),
        ("rxx ryy", 0, 2),
        ("rxx ryy rzz", 0, 3),
        ("rxx ryy rzz", 1, 3),
        ("cx", 1, 2),
    ],
)
def test_unbound_terms_and_a_swap_take_the_fewest_gates(gates, swapped, count):
    circuit = QuantumCircuit(2)
    for name in gates.split():
        getattr(circuit, name)(*[Parameter(name)] * len(GATES[name].params), 0, 1)
    circuit.t(0)
    form = Form.of(circuit)
    for pieces in (
        [*form.pieces, *[swap(0, 1)] * swapped],
        [*[swap(1, 0)] * swapped, *form.pieces],
    ):
        fences = Form.of(QuantumCircuit(2))
        merged = with_swaps_merged(pieces)
        out = written(fences, merged)
        assert out.count_ops()["cz"] == count
        assert Operator(bound(out)) == Operator(bound(written(fences, pieces)))


def test_an_unbound_trotter_step_takes_no_sx_between_its_terms():
    circuit, angle = QuantumCircuit(6), Parameter("angle")
    circuit.h(range(6))
    circuit.rzz(angle, range(5), range(1, 6))
    # One to prepare each qubit, two inside each term, and one to put each target back.
    assert layered(circuit).count_ops()["sx"] <= 3 + 2 * 5 + 3


def test_the_piece_that_holds_up_the_most_work_is_known():
    circuit = QuantumCircuit(4)
    circuit.cz([0, 1], [1, 2])
    circuit.cx(3, 2)
    circuit.rzz(0.3, 3, 2)
    assert Order(Form.of(circuit).pieces).work_left == [2, 5, 4, 3]


def random_pieces(rng):
    pieces = []
    for _ in range(14):
        pair, axes = tuple(rng.sample(range(5), 2)), "".join(rng.choices("ZZZX", k=2))
        term, turn = Terms(pair, ((axes, rng.random()),)), Turn(pair[:1], axes[0], rng.random())
        pieces.append(rng.choice([term, term, turn, term._replace(swaps=True)]))
    return pieces


@pytest.mark.parametrize("seed", range(25))
def test_the_order_is_that_of_a_plain_list_scheduler(seed):
    rng = random.Random(seed)
    pieces, ranks = random_pieces(rng), rng.sample(range(14), 14)
    order, free, wanted = Order(pieces), [0] * 5, []
    lengths = [getattr(piece, "native_gates", 0) for piece in pieces]

    def later_than(number):
        """The pieces in the next group of each of its wires."""
        for wire in pieces[number].qubits:
            lane = [*order.groups[wire], []]
            at = next(at for at, group in enumerate(lane) if number in group)
            yield lane[at], lane[at + 1]

    def work_left(number):
        return max(
            sum(lengths[n] for n in group) + max((order.work_left[n] for n in later), default=0)
            for group, later in later_than(number)
        )

    assert order.work_left == list(map(work_left, range(14)))
    while left := [number for number in range(14) if number not in wanted]:
        blocked = {n for number in left for _, later in later_than(number) for n in later}
        start, _, _, number = min(
            (max(free[wire] for wire in pieces[n].qubits), bool(lengths[n]), ranks[n], n)
            for n in set(left) - blocked
        )
        wanted.append(number)
        for wire in pieces[number].qubits:
            free[wire] = start + lengths[number]
    assert order.earliest_first(ranks) == [pieces[number] for number in wanted]


def test_of_terms_that_commute_the_urgent_or_the_near_goes_first():
    circuit = QuantumCircuit(4)
    circuit.rzz(0.3, 0, [1, 2])
    circuit.rxx(0.3, 2, 3)
    circuit.rzx(0.3, 2, 3)
    form, rng = Form.of(circuit), np.random.default_rng(0)
    assert form.layered(None)[0].qubits == (0, 2)
    assert form.layered(None, 9 * np.indices((4, 4))[1])[0].qubits == (0, 1)
    assert {form.layered(rng)[0].qubits for _ in range(12)} == {(0, 1), (0, 2)}


def test_a_condition_stays_between_the_stores_and_measurements_round_it():
    for seed in range(20):
        rng, circuit = random.Random(seed), QuantumCircuit(8, 2)
        flag = circuit.add_var("flag", False)
        circuit.rzz(0.3, 0, [1, 2, 3, 4])  # these hold up the first qubits, and not the last
        for qubit in range(8):
            bit = rng.choice(circuit.clbits)
            if (kind := rng.randrange(3)) == 0:
                circuit.measure(qubit, bit)
            elif kind == 1:
                circuit.store(*rng.sample([flag, bit], 2))
            else:
                with circuit.if_test(expr.lift(rng.choice([flag, bit]))):
                    circuit.x(qubit)
        form = Form.of(circuit)
        for lot in (None, np.random.default_rng(seed)):
            places = {id(piece): at for at, piece in enumerate(form.layered(lot))}
            for one, later in combinations(form.pieces[:1] + form.pieces[5:], 2):
                if {one.instruction.name, later.instruction.name} != {"measure"}:
                    assert places[id(one)] < places[id(later)], seed


def test_a_kept_instruction_knows_the_native_gates_inside_it():
    circuit = QuantumCircuit(3, 1)
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    circuit.unitary(GATES["cx"].to_matrix(), [0, 1])
    circuit.barrier(0, 1)
    with circuit.while_loop((0, 1)):
        circuit.swap(0, 1)
        circuit.barrier(0, 1)
        with circuit.if_test((0, 1)):
            circuit.crx(0.3, 0, 1)
            circuit.break_loop()
    assert [piece.native_gates for piece in Form.of(circuit).pieces] == [3, 1, 0, 5]
    with circuit.if_test((0, 1)):
        circuit.cz(0, [1, 2])
    pieces = Form.of(circuit).pieces
    assert list(map(is_pair, pieces)) == [True, True, False, True, False]
    assert list(map(needs_couplers, pieces)) == [True, True, False, True, True]


@pytest.mark.parametrize(
    ("gates", "kinds"),
    [
        ("cx 0 1, cx 0 1", []),
        ("cz 0 1, rz 0, rz 1, cz 1 0", [Turn, Turn]),
        ("cx 0 1, rx 1, rz 1, rx 1, rx 0, cx 0 1", [Turn, Terms, Turn]),
        ("cx 0 1, rz 1, ry 1, cx 0 1", [Controlled, Turn, Turn, Controlled]),
        ("cx 0 1, cz 0 1", [Controlled]),
        ("cx 0 1, cz 1 0", [Controlled]),
        ("cx 0 1, cx 1 0", [Controlled] * 2),
        ("rxx 0 1, ryy 1 0, rzz 0 1", [Terms]),
        ("rzz 0 1, rzx 0 1", [Terms] * 2),
        ("cz 1 0, rxx 1 2, cz 1 0", [Ladder]),
        ("cx 0 1, rzz 1 2, cy 0 1", [Controlled, Terms, Controlled]),
        ("cz 0 1, rzz 1 2, cz 0 1", [Controlled, Terms, Controlled]),
    ],
)
def test_gates_fold_into_the_fewest_pieces(gates, kinds):
    circuit = QuantumCircuit(3)
    for name, *qubits in map(str.split, gates.split(",")):
        getattr(circuit, name)(*[0.3] * len(GATES[name].params), *map(int, qubits))
    pieces = Form.of(circuit).pieces
    assert [type(piece) for piece in pieces if not isinstance(piece, Clifford)] == kinds


@pytest.mark.parametrize("axes", list(map("".join, product("XYZ", repeat=2))))
def test_no_sx_is_written_where_a_piece_can_keep_a_qubits_last_axis(axes):
    def pulses_before_its_first_cz(piece):
        turns = [Turn((qubit,), axis, 0.3) for qubit, axis in enumerate(axes)]
        names = [step.name for step in written(Form.of(QuantumCircuit(2)), [*turns, piece])]
        return names[: names.index("cz")].count("sx") - (2 - axes.count("Z"))

    assert pulses_before_its_first_cz(swap(0, 1)) == 0
    # The control of a term or a gate must be about its own axis, and the target about another.
    assert pulses_before_its_first_cz(Terms((0, 1), (("ZZ", 0.3),))) == (axes.count("Z") != 1)


@pytest.mark.parametrize(
    ("swaps", "qubits", "axes"),
    [(False, (0, 1), "ZX"), (False, (1, 0), "XZ"), (True, (0, 1), "XZ"), (True, (1, 0), "ZX")],
)
def test_a_joined_term_has_its_axes_in_the_order_of_the_first(swaps, qubits, axes):
    first = Terms((0, 1), (("YY", 0.1),), swaps)
    both = joined(first, Terms(qubits, (("ZX", 0.2),)))
    assert both == first._replace(terms=(("YY", 0.1), (axes, 0.2)))


def test_swaps_cancel_or_merge_across_one_qubit_gates_and_the_last_are_dropped():
    term, turn, far = Terms((0, 1), (("ZX", 0.3),)), Turn((0,), "X", 0.2), Controlled((1, 2), "ZZ")
    crossed = turn._replace(qubits=(1,))
    assert with_swaps_merged([swap(0, 1), swap(1, 0)]) == []
    assert with_swaps_merged([swap(0, 1), turn, swap(1, 0)]) == [crossed]
    assert with_swaps_merged([term, turn, swap(0, 1)]) == [term._replace(swaps=True), crossed]
    assert with_swaps_merged([term, far, swap(0, 1)]) == [term, far, swap(0, 1)]
    assert without_last_swaps([swap(1, 2), far, swap(0, 1), turn], [0, 1, 2]) == (
        [swap(1, 2), far, crossed],
        [1, 0, 2],
    )
