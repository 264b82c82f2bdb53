"""Pieces keep the operator, and see the same terms however they are written."""

import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.pieces.kinds import Ladder, Terms, relabelled, swap
from graphdd_pulse.compiler.search.pieces.order import Order
from graphdd_pulse.compiler.search.pieces.swaps import with_swaps_merged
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
