"""QPY files, whole and damaged."""

import io
import struct
import warnings
from functools import reduce
from pathlib import Path

import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm3, qpy
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import StatePreparation

from graphdd_pulse.errors import GraphDDError, GraphDDWarning
from graphdd_pulse.example_circuits import bernstein_vazirani
from graphdd_pulse.formats.common.limits import LimitError
from graphdd_pulse.formats.qpy.trial import expanded_size
from graphdd_pulse.formats.reading import parse_circuits
from graphdd_pulse.formats.writing import serialise
from tests.support import isa


def one_gate():
    circuit = QuantumCircuit(77, name="one")
    circuit.x(0)
    return serialise([circuit], "qpy")


def with_a_symengine_angle():
    """QPY 10, with one angle that is bytes for symengine's own loader."""
    start = struct.pack("!6s4BQcc", b"QISKIT", 10, 0, 45, 0, 1, b"e", b"q")
    header = struct.pack("!H1cHIIQIQ", 1, b"f", 8, 1, 0, 2, 0, 1) + b"n" + bytes(8) + b"{}"
    gate = struct.pack("!HHHIIBHqII", 6, 0, 1, 1, 0, 0, 0, 0, 0, 0) + b"RZGateq" + bytes(4)
    angle = struct.pack("!cQQQ", b"e", 20, 0, 4) + b"junk"
    return start + header + bytes(8) + gate + angle


def test_many_circuits_keep_their_names_layouts_and_metadata():
    circuits = [isa(bernstein_vazirani(width)[0], "fake_manila") for width in (3, 4)]
    circuits[1].metadata = {"run": 7}
    loaded = parse_circuits(serialise(circuits, "qpy"), Path("batch.qasm"))
    assert loaded == circuits
    assert [(c.name, c.metadata, c.layout.final_index_layout()) for c in loaded] == [
        (c.name, c.metadata, c.layout.final_index_layout()) for c in circuits
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (one_gate()[:10], "truncated"),
        (one_gate()[:-30], "truncated"),
        (b"QISKIT\xf0" + one_gate()[7:], "version 240.*Upgrade Qiskit"),
        (one_gate()[:10] + b"\xff" * 8 + one_gate()[18:], "circuits in a file"),
        (one_gate().replace(struct.pack("!I", 77), struct.pack("!I", 10**9)), "over the limit"),
        (with_a_symengine_angle(), "not safe to load"),
    ],
    ids=["no header", "truncated", "too new", "endless", "a billion qubits", "symengine"],
)
def test_a_bad_file_gets_a_clear_error_and_prints_nothing(content, cause, capfd):
    with pytest.raises(GraphDDError, match=rf"^bad\.qpy: .*{cause}"):
        parse_circuits(content, Path("bad.qpy"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("release", "waits", "warns"), [(1, True, 1), (1, False, 0), (2, True, 0)])
def test_delays_from_qiskit_1_may_have_lost_their_unit(release, waits, warns, monkeypatch):
    monkeypatch.setattr("graphdd_pulse.formats.qpy.reader._try_loading", lambda content: None)
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((0, True)):
        circuit.delay(50, 0) if waits else circuit.x(0)
    qpy.dump(circuit, file := io.BytesIO(), version=13)
    content = file.getvalue()[:7] + bytes([release, 4, 0]) + file.getvalue()[10:]
    with warnings.catch_warnings(record=True, action="always", category=GraphDDWarning) as caught:
        assert parse_circuits(content, Path("old.qpy")) == [circuit]
    assert sum("old.qpy: its delays are read as dt" in str(one.message) for one in caught) == warns


def test_a_file_of_no_circuits_is_refused():
    qpy.dump([], file := io.BytesIO())
    with pytest.raises(GraphDDError, match="no circuit"):
        parse_circuits(file.getvalue(), Path("empty.qpy"))


def test_loops_and_definitions_count_as_expanded():
    gate = Gate("pair", 1, [])
    gate.definition = QuantumCircuit(1)
    gate.definition.x([0, 0])

    def looped(passes):
        circuit = QuantumCircuit(1)
        with circuit.for_loop(range(passes)):
            circuit.append(gate, [0])
        return circuit

    assert expanded_size(looped(10)) == 1 + 10 * 3
    with pytest.raises(LimitError, match="operations"):
        expanded_size(looped(10**12))


def test_a_layout_of_many_registers_always_gives_the_same_bytes():
    circuit = QuantumCircuit(*(QuantumRegister(1, name) for name in ("a", "bb", "ccc", "d")))
    circuit.cx(0, [1, 2, 3])
    routed = isa(circuit, "fake_manila")
    (content,) = {serialise([routed, circuit, routed], "qpy") for _ in range(5)}
    assert [c.layout for c in qpy.load(io.BytesIO(content))] == [routed.layout, None, routed.layout]


def dumped(circuit):
    qpy.dump(circuit, buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("label", [None, "mine"])
@pytest.mark.parametrize(
    "wrap", [lambda gate: gate, lambda gate: gate.control(annotated=True)], ids=["bare", "within"]
)
def test_an_inverse_state_preparation_is_refused_as_qiskit_would_load_the_forward_one(label, wrap):
    gate = wrap(StatePreparation([0.6, 0.8], label=label).inverse())
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    with pytest.raises(GraphDDError, match="inverse StatePreparation"):
        parse_circuits(dumped(circuit), Path("a.qpy"))


def test_a_forward_state_preparation_is_read():
    circuit = QuantumCircuit(1)
    circuit.prepare_state([0.6, 0.8])
    assert parse_circuits(dumped(circuit), Path("a.qpy")) == [circuit]


@pytest.mark.parametrize("bits", [97, 98, 99, 100])
def test_a_parity_on_either_side_of_the_depth_that_qpy_holds_can_be_saved(bits):
    parity = " ^ ".join(f"c[{bit}]" for bit in range(bits))
    text = f'OPENQASM 3; include "stdgates.inc"; qubit q; bit[100] c; if ({parity}) x q;'
    (again,) = qpy.load(io.BytesIO(serialise(parse_circuits(text.encode(), Path("a.qasm")), "qpy")))
    assert repr(again.data[0].operation.condition).count("BIT_XOR") == bits - 1


def test_a_parity_of_a_whole_device_goes_from_openqasm_to_qpy_but_not_as_qiskit_nests_it():
    circuit = QuantumCircuit(1, 155)
    with circuit.if_test(reduce(lambda parity, bit: expr.bit_xor(bit, parity), circuit.clbits)):
        circuit.x(0)
    (shallow,) = parse_circuits(qasm3.dumps(circuit).encode(), Path("a.qasm"))
    (again,) = qpy.load(io.BytesIO(serialise([shallow], "qpy")))
    condition = again.data[0].operation.condition
    assert [bit.var for bit in expr.iter_vars(condition)] == again.clbits[::-1]
    assert repr(condition).count("BIT_XOR") == 154
    with pytest.raises(GraphDDError, match="100 levels deep"):
        serialise([circuit], "qpy")
    with pytest.raises(GraphDDError, match="100 levels deep"):
        parse_circuits(dumped(circuit), Path("a.qpy"))
