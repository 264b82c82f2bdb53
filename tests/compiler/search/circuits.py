"""Random circuits and devices for the tests of the search, and ways to look inside it."""

import random
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import (
    CZGate,
    ECRGate,
    PauliEvolutionGate,
    get_standard_gate_name_mapping,
    qaoa_ansatz,
)
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary
from qiskit.synthesis import LieTrotter

from graphdd_pulse import compile_circuit
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.search import candidates, exploring, searching
from graphdd_pulse.compiler.search.forms.form import Form
from graphdd_pulse.compiler.search.options import check_search
from graphdd_pulse.compiler.search.pieces.kinds import swap
from graphdd_pulse.compiler.search.pieces.writing import write_pieces
from graphdd_pulse.compiler.search.placing import ground
from tests.devices import line, make_target

WIDTH = 5
FAMILIES = [
    "rzz cz cp crz rz p t s",
    "rxx rx sx x",
    "ryy ry y",
    "cx crx rzx rz rx",
    "cx cy cry cz ch h swap iswap ecr u",
]


def add_gate(circuit, name, rng, angle=None):
    gate = get_standard_gate_name_mapping()[name]
    values = [angle or rng.uniform(-3, 3) for _ in gate.params]
    getattr(circuit, name)(*values, *rng.sample(range(circuit.num_qubits), gate.num_qubits))


def add_part(circuit, rng):
    """A run of gates that mostly commute, or one of the things that users build such runs from."""
    kind, (a, b, c, *_) = rng.randrange(10), rng.sample(range(WIDTH), WIDTH)
    terms = [("ZZ", rng.sample(range(WIDTH), 2), rng.random()) for _ in range(4)]
    if kind < 5:
        for _ in range(6):
            add_gate(circuit, rng.choice(FAMILIES[kind].split()), rng)
    elif kind == 5:
        for control, target in ((a, b), (b, c), (c, a)):
            circuit.cx(control, target)
            rng.choice([circuit.rz, circuit.rz, circuit.rx])(0.4, rng.choice([target] * 3 + [a]))
            circuit.cx(*rng.choice([(control, target)] * 3 + [(target, control)]))
    elif kind == 6:
        terms += [("ZZZ", [a, b, c], 0.2), ("X", [b], 0.7), ("XY", [a, c], 0.3)]
        operator = SparsePauliOp.from_sparse_list(terms, WIDTH)
        evolution = PauliEvolutionGate(operator, 0.8, synthesis=LieTrotter(reps=2))
        circuit.append(evolution, circuit.qubits)
    elif kind == 7:
        ansatz = qaoa_ansatz(SparsePauliOp.from_sparse_list(terms, WIDTH))
        unbound = [Parameter(f"p{rng.getrandbits(40)}") for _ in range(2)]
        circuit.compose(ansatz.assign_parameters(unbound), inplace=True)
    elif kind == 8:
        circuit.cx([qubit for qubit in range(WIDTH) if qubit != a], a)
        circuit.swap(b, c)
    else:
        circuit.unitary(random_unitary(4, seed=rng.randrange(99)), [a, b])
        circuit.barrier(rng.sample(range(WIDTH), rng.randrange(1, 4)))


def random_logical(seed, parts=4):
    rng, circuit = random.Random(seed), QuantumCircuit(WIDTH, global_phase=0.3)
    for _ in range(parts):
        add_part(circuit, rng)
    return circuit


def qaoa(edges, layers=1, gate="rzz"):
    width = 1 + max(map(max, edges))
    circuit, angles = QuantumCircuit(width), ParameterVector("angle", 2 * layers)
    circuit.h(range(width))
    for layer in range(layers):
        for number, pair in enumerate(edges):
            getattr(circuit, gate)((1 + number / 7) * angles[2 * layer], *pair)
        circuit.rx(angles[2 * layer + 1], range(width))
    return circuit


def random_target(rng):
    """Seven qubits in a ring with one chord, of uneven quality, and at times a broken coupler."""
    edges = [*line(7), (0, 6), (1, 4)]
    target = make_target(edges, entangler=rng.choice([CZGate, ECRGate]))
    for properties in (
        *target["cz" if "cz" in target else "ecr"].values(),
        *target["measure"].values(),
    ):
        properties.error = rng.uniform(0.002, 0.03)
    target["cz" if "cz" in target else "ecr"][rng.choice(edges)].error = rng.choice([0.01, 1.0])
    return target


def cz_device(edges, error=0.005):
    """`error` is that of every coupler, or a list with one for each."""
    target = make_target(edges, entangler=CZGate)
    for edge, value in zip(edges, np.broadcast_to(error, len(edges)).tolist(), strict=True):
        target["cz"][edge].error = value
    return target


def setting_for(target, *, fractional=False, **search):
    options = check_search(target.num_qubits, **search)
    return candidates.Setting(load_model(target), options, fractional=fractional)


def ground_for(target, width, starts=None, known_layout=(), **search):
    setting = setting_for(target, **search)
    return ground.Ground(setting.model, setting.placer, width, starts, list(known_layout))


def judged_in(circuit, target, **options):
    """Every candidate of a search in which no router is dropped for being behind."""
    found = []

    def keeping(candidate, setting, refine=searching.refined):
        found.append(refine(candidate, setting))
        return found[-1]

    def judging(*arguments, **keywords):
        found.append(candidates.judged(*arguments, **keywords))
        return found[-1]

    with (
        mock.patch.multiple(searching, refined=keeping, judged=judging),
        mock.patch.object(exploring, "_TOO_CLOSE_TO_CALL", 100),
        mock.patch.object(ground, "_WORTH_PLACING", 100),
    ):
        compile_circuit(circuit, target, **options)
    return list({id(candidate): candidate for candidate in found}.values())


def every_candidate(circuit, seed, count=2):
    rng = random.Random(seed)
    steering = rng.choice([{}, {}, {"avoid_qubits": [2]}, {"initial_layout": [6, 0, 3, 1, 4]}])
    found = judged_in(circuit, random_target(rng), seed=seed, candidates=count, **steering)
    assert len(found) > 1
    return [candidate.result for candidate in found]


def written(form, pieces):
    """Pieces of a form as a circuit, with swaps that bring each qubit back to its own wire."""
    pieces, ends = list(pieces), list(form.ends)
    for qubit in range(form.width):
        if ends[qubit] != qubit:
            pieces.append(swap(qubit, ends[qubit]))
            ends[ends.index(qubit)], ends[qubit] = ends[qubit], qubit
    circuit = form.circuit.copy_empty_like()
    circuit.global_phase = form.phase
    write_pieces(pieces, circuit)
    return circuit


def layered(circuit, *arguments):
    form = Form.of(circuit)
    return written(form, form.layered(*arguments or [None]))


def bound(circuit):
    return circuit.assign_parameters(np.linspace(0.3, 1.3, circuit.num_parameters))


def operator_of(circuit):
    """An evolution means its product formula, and not the exponential that Operator would take."""
    return Operator(bound(circuit).decompose(["PauliEvolution"]))
