"""Files as people save them, and faults named by file and line."""

import gzip
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.formats.common import limits
from graphdd_pulse.formats.reading import parse_circuits, read_circuits
from graphdd_pulse.formats.writing import serialise
from tests.formats.programs import read, refusal

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


@pytest.mark.parametrize(("circuit", "answer"), [bernstein_vazirani(10), one_hot_qft(6)])
def test_the_examples_are_the_benchmark_circuits(circuit, answer):
    path = EXAMPLES / f"{circuit.name}.qasm"
    (loaded,) = read_circuits(path)
    assert (loaded, loaded.name) == (circuit, circuit.name)
    assert f"Right answer: {answer}\n" in path.read_text()


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "non-ASCII comment": lambda text: f"// Schrödinger ⊗ {{ OPENQASM 9\n{text}".encode(),
    "code page": lambda text: f"/* café\n*/{text}".encode("cp1252"),
    "no version": lambda text: text.replace("OPENQASM", "//").encode(),
    "no include": lambda text: text.replace("include", "//").encode(),
    "neither": lambda text: text.replace("include", "//").replace("OPENQASM", "//").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("example", ["bv10", "teleport"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_any_way_of_saving_gives_the_clean_circuit(example, form):
    path = EXAMPLES / f"{example}.qasm"
    content = SAVED_AS[form](path.read_text())
    assert parse_circuits(content, Path("wrong.qpy")) == read_circuits(path)


def test_the_same_bytes_give_the_same_qpy():
    text = """input float a; qubit q; bit c; stretch s; bool b;
        rz(a) q; delay[s] q; c = measure q; b = c; if (b) { box { x q; } }"""
    assert serialise([read(text)], "qpy") == serialise([read(text)], "qpy")


def test_legacy_gates_need_no_definition():
    circuit = read(
        """OPENQASM 2.0; include "qelib1.inc"; qreg q[5];
        u0(99999999999) q[0]; sxdg q[0]; cu1(1) q[0],q[1]; rzz(1) q[0],q[1]; cswap q[0],q[1],q[2];
        c4x q[0],q[1],q[2],q[3],q[4]; delay(16) q[1];"""
    )
    assert [step.name for step in circuit] == ["id", "sxdg", "cu1", "rzz", "cswap", "mcx", "delay"]


@pytest.mark.parametrize("header", ["OPENQASM 2.0;", "OPENQASM 3;"])
def test_a_gate_is_standard_only_if_its_definition_is(header):
    circuit = read(
        f"""{header} qreg p[2];
        gate rzz(t) a, b {{ cx a, b; u1(t) b; cx a, b; }}
        gate ecr a, b {{ cx b, a; }}
        gate swap(z, y) a, b {{ rx(z) a; ry(y) b; ecr b, a; }}
        rzz(0.5) p[0], p[1]; swap(0.1, 0.2) p[1], p[0];"""
    )
    expected = QuantumCircuit(2)
    expected.rzz(0.5, 0, 1)
    expected.rx(0.1, 1)
    expected.ry(0.2, 0)
    expected.cx(1, 0)
    assert [step.name for step in circuit] == ["rzz", "rx", "ry", "cx"]
    assert Operator(circuit) == Operator(expected)


def test_a_conditioned_openqasm2_gate_is_expanded_in_its_branch():
    circuit = read("qreg q[2]; creg c[1]; gate g a,b { h b; cx b,a; } if (c==1) g q[1],q[0];")
    expected = QuantumCircuit(2, 1)
    with expected.if_test((expected.cregs[0], 1)):
        expected.h(0)
        expected.cx(0, 1)
    assert circuit == expected


@pytest.mark.parametrize("header", ["OPENQASM 2.0;", "OPENQASM 3;"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("nope q[0];", "'nope' is not defined"),
        ("h q[2];", "range"),
        ("cx q[0];", "takes"),
        ("rx q[0];", "takes"),
        ("gate g(t) a { rx(t) a; } g q[0];", "takes"),
        ("gate g a { reset a; }", "reset"),
        ("cx q[0], q[0];", "qubit"),
        ("h q[0] h q[1];", "syntax error|needed"),
        ("h q[0]; ?", r"\?"),
        ("\x1b[0m", r"\\x1b"),
        ("rz(1/0) q[0];", "zero"),
        ("rz(1e999) q[0];", "finite"),
        ('include "mine.inc";', "cannot include 'mine.inc'"),
        ("/* h q[0];", "never closed"),
        ("h q[99999999999999999999999999];", "too large|range"),
    ],
)
def test_a_fault_names_the_file_and_line_and_prints_nothing(header, fault, cause, capfd):
    refusal(f"{header} /* two\nlines */\nqreg q[2];\nx q[0];\n\n{fault}\nx q[1];", 6, cause)
    assert capfd.readouterr() == ("", "")


def doubling(levels, body="x a;"):
    gates = (f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(levels))
    return f"qreg q[1]; gate g0 a {{ {body} }} {' '.join(gates)} g{levels} q[0];"


@pytest.mark.parametrize("header", ["OPENQASM 2.0;", "OPENQASM 3;"])
@pytest.mark.parametrize(
    ("program", "limit"),
    [
        ("qreg q[1000000000];", limits.QUBITS),
        ("qreg a[6000]; qreg b[6000];", limits.QUBITS),
        ("qreg q[1]; creg c[1000000000];", limits.CLBITS),
        (doubling(50), limits.OPERATIONS),
        (doubling(50, body=""), limits.OPERATIONS),
        (doubling(100), limits.GATE_NESTING),
        ("qreg q[9000];" + "h q;" * 300, limits.OPERATIONS),
        (f"qreg q[1]; rz({'(' * 9000}1{')' * 9000}) q;", limits.BRACKET_NESTING),
        (f"qreg q[1]; rz({'1+' * 9000}1) q;", limits.OPERATORS),
        (f"qreg q[1]; rz({'9' * 9000}) q;", limits.DIGITS),
    ],
    ids=lambda value: getattr(value, "what", ""),
)
def test_a_tiny_file_cannot_ask_for_too_much(header, program, limit):
    refusal(f"{header}\n{program}", 2, f"{limit.most:,} {limit.what}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not OpenQASM"),
        (b"OPENQASM 4.0;", "version '4.0'"),
        (b"OPENQASM 2.0;", "no qubits"),
        (gzip.compress(b"qreg q[1];", mtime=0)[:-9], "truncated"),
    ],
)
def test_what_is_no_circuit_is_refused(content, cause):
    with pytest.raises(GraphDDError, match=f"^file.qasm.*{cause}"):
        parse_circuits(content, Path("file.qasm"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_what_a_file_unpacks_to(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.FILE_BYTES._replace(most=100))
    (tmp_path / "big").write_bytes(pack(b"qreg q[1];" + b" " * 1000))
    with pytest.raises(GraphDDError, match="100 bytes"):
        read_circuits(tmp_path / "big")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(GraphDDError, match=r"cannot read .*gone\.qasm"):
        read_circuits(tmp_path / "gone.qasm")
