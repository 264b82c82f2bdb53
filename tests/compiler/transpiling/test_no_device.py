"""A layout that only records removed swaps does not pin a circuit; any other layout does."""

import io

import pytest
from qiskit import QuantumCircuit, QuantumRegister, qpy, transpile
from qiskit.circuit import Qubit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDWarning, ensure_isa
from graphdd_pulse.compiler.transpiling.no_device import freed
from tests.formats.programs import read
from tests.support import backend, isa

pytestmark = pytest.mark.filterwarnings("error::graphdd_pulse.errors.GraphDDWarning")
MANILA = backend("fake_manila")


def through_qpy(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return qpy.load(io.BytesIO(file.getvalue()))[0]


saved_or_not = pytest.mark.parametrize("kept", [QuantumCircuit.copy, through_qpy])


def swapping(qubits):
    """No two qubits end in the same state, and the permutation is not its own inverse."""
    circuit = QuantumCircuit(qubits)
    for qubit in range(circuit.num_qubits):
        circuit.ry(0.3 + 0.4 * qubit, qubit)
    circuit.cx([0, 1, 2], [1, 2, 0])
    circuit.swap([0, 1], [1, 2])
    circuit.rx(0.2, 0)
    return circuit


@saved_or_not
@pytest.mark.parametrize(
    "qubits",
    [3, 5, QuantumRegister(4, "data"), [Qubit(), Qubit(), Qubit()]],
    ids=["narrow", "full", "named", "loose"],
)
def test_observables_of_the_first_circuit_are_right(qubits, kept):
    source = swapping(qubits)
    given = kept(transpile(source, basis_gates=["u", "cx"]))
    logical = freed(given, MANILA.target)
    assert given.layout is not None
    assert logical.layout is None
    assert Operator(logical) == Operator(source)
    compiled = ensure_isa(given, MANILA)
    for qubit in range(source.num_qubits):
        z = SparsePauliOp.from_sparse_list([("Z", [qubit], 1)], source.num_qubits)
        found = Statevector(compiled).expectation_value(z.apply_layout(compiled.layout))
        assert found == pytest.approx(Statevector(source).expectation_value(z))


def test_counts_are_right_and_the_swaps_cost_nothing():
    source = QuantumCircuit(3, 3)
    source.x(0)
    source.swap([0, 1], [1, 2])
    source.measure(2, 2)
    with source.if_test((2, 1)):
        source.h(0)
        source.y(0)
        source.h(0)
    source.measure([0, 1], [0, 1])
    compiled = ensure_isa(transpile(source, basis_gates=["u", "cx"]), backend("fake_fez"))
    assert "cz" not in compiled.count_ops()
    assert AerSimulator().run(compiled, shots=5).result().get_counts() == {"101": 5}


@saved_or_not
@pytest.mark.parametrize(
    "make",
    [
        lambda: swapping(3),
        lambda: read("h $0; cx $0, $2;"),
        lambda: isa(swapping(3), "fake_manila", initial_layout=[0, 1, 2]),
        lambda: isa(swapping(5), "fake_manila", initial_layout=range(5)),
        lambda: isa(swapping(5), "fake_manila", initial_layout=[1, 0, 2, 3, 4]),
    ],
    ids=["no layout", "$n", "ancillas", "exact width", "exact width, moved"],
)
def test_any_other_circuit_is_left_alone(make, kept):
    circuit = kept(make())
    assert freed(circuit, MANILA.target) is circuit


def test_a_full_width_circuit_with_a_register_of_its_own_was_not_placed():
    source = QuantumCircuit(QuantumRegister(5, "data"))
    source.h(0)
    source.swap(1, 2)
    assert freed(transpile(source, basis_gates=["u", "cx"]), MANILA.target).layout is None


def test_a_circuit_placed_on_a_smaller_device_stays_placed():
    circuit = isa(swapping(5), "fake_manila", initial_layout=range(5))
    assert freed(circuit, backend("fake_fez").target) is circuit


@pytest.mark.parametrize(("width", "basis"), [(3, ["rz", "sx", "x", "cx"]), (5, ["u", "cx"])])
def test_one_that_fits_and_may_be_meant_to_stay_does_so_with_a_warning(width, basis):
    source = QuantumCircuit(width)
    source.h(0)
    source.cx(0, 1)
    source.swap(1, 2)
    given = transpile(source, basis_gates=basis)
    with pytest.warns(GraphDDWarning, match=f"for no device, but fits qubits 0 to {width - 1}"):
        assert ensure_isa(given, MANILA).layout == given.layout
