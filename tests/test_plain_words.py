"""What the command shows is safe to print, and its messages name the cause."""

from xml.etree import ElementTree

import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import ParameterVector

from graphdd_pulse import GraphDDError, compile_circuit, load_backend, read_circuits
from graphdd_pulse.formats import reading
from graphdd_pulse.formats.qasm3 import reader
from graphdd_pulse.plots import timeline_figure
from graphdd_pulse.runtime.inputs.sweeps import with_values

MANILA = ("-b", "fake_manila")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ghz(name="ghz"):
    circuit = QuantumCircuit(3, name=name)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.measure_all()
    return circuit


def saved(circuit, folder):
    with (folder / "a.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    return "a.qpy"


@pytest.mark.parametrize(
    "line", ["compile -o b.qasm", "plot -o b.svg", "simulate --shots 2", "submit --shots 2 --wait"]
)
def test_control_characters_in_a_name_are_spelt_out(command, tmp_path, line):
    run = command(*line.split(), saved(ghz("a\x1b[31m\x07\x9bb"), tmp_path), *MANILA)
    assert run.status == 0
    written = "".join(path.read_text() for path in tmp_path.glob("b.*"))
    assert not set("\x1b\x07\x9b").intersection(run.stdout + run.stderr + written)
    if "svg" in line:
        ElementTree.parse("b.svg")


@pytest.mark.parametrize(
    "text",
    [
        "OPENQASM 2.0; qreg q[2];" + "h q[0];\n" * 2_000_001,
        "OPENQASM 3; qubit[100] q;" + "rz(0.5) q;\n" * 20_001,
        "OPENQASM 3; gate g a {" + "h a;" * 100 + "}" + "g $0;\n" * 20_001,
        "OPENQASM 3; for int i in [1:100] {" + "cx $0, $1;\n" * 20_001 + "}",
    ],
    ids=["flat", "registers", "gates", "loop"],
)
def test_too_many_operations_are_refused_before_parsing(tmp_path, monkeypatch, text):
    monkeypatch.setattr(reading, "read_qasm2", None)
    monkeypatch.setattr(reader, "read_qasm3", None)
    (tmp_path / "a.qasm").write_text(text)
    with pytest.raises(GraphDDError, match="limit of 2,000,000 operations"):
        read_circuits("a.qasm")


def test_what_never_runs_does_not_count(tmp_path):
    unused = "gate g a {" + "h a;\n" * 25_000 + "} if (false) {" + "g $0;" * 100 + "}"
    (tmp_path / "a.qasm").write_text(f"OPENQASM 3; {unused} x $0;")
    assert read_circuits("a.qasm")[0].count_ops() == {"x": 1}


def test_messages_name_the_cause(command, tmp_path):
    (tmp_path / "a.qasm").write_text("OPENQASM 3; // “fine”\ninclude “stdgates.inc”;", "utf-8")
    compiling = ("compile", "a.qasm", *MANILA, "-o", "b.qpy")
    assert "line 2: “ is a curly quotation mark" in command(*compiling).stderr
    assert "--max-idle-us must be" in command(*compiling, "--max-idle-us", "2e6").stderr
    circuit = QuantumCircuit(1, 1)
    with circuit.for_loop(range(2)):
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.break_loop()
    with pytest.raises(GraphDDError, match=r"break_loop.*rewrite the circuit without"):
        compile_circuit(circuit, load_backend("fake_manila"))


@pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")
def test_an_ordinary_rzz_on_a_fake_device_gives_no_warning():
    circuit = QuantumCircuit(2)
    circuit.rzz(0.3, 0, 1)
    circuit.rx(0.2, 0)
    assert "cx" in compile_circuit(circuit, load_backend("fake_manila")).circuit.count_ops()


def test_a_vector_takes_its_values_set_by_set(tmp_path):
    circuit = QuantumCircuit(1)
    for angle in ParameterVector("β", 2):
        circuit.rx(angle, 0)
    (tmp_path / "a.qasm").write_text(qasm3.dumps(circuit), "utf-8")
    for version in (circuit, *read_circuits("a.qasm")):
        assert with_values([version], ["β=0.3,0.2"])[0][1].tolist() == [[0.3, 0.2]]
        assert with_values([version], ["β=1,2,3,4"])[0][1].tolist() == [[1, 2], [3, 4]]
        with pytest.raises(GraphDDError, match="vector of 2"):
            with_values([version], ["β=1,2,3"])


@pytest.mark.parametrize("name", ["", "submit", "calibration import"])
def test_help_shows_no_python_types(command, name):
    shown = command(*name.split(), "--help").stdout
    assert "--help" in shown
    assert "<bool>" not in shown and "list[" not in shown


def test_the_title_counts_idles_without_pulses_and_a_notebook_gets_a_table():
    result = compile_circuit(ghz("<b>"), load_backend("fake_manila"), qubits=[])
    assert result.report.idles == 1
    assert "1 idle, none with pulses" in timeline_figure(result).get_suptitle()
    table = ElementTree.fromstring(f"<p>{result._repr_html_()}</p>").find("table")
    assert table.find("caption").text == "<b> on fake_manila"
    assert table.findall("tbody/tr")[-1][-1].text == f"{result.report.success_probability:.1%}"


def test_a_circuit_with_no_single_answer_is_scored_by_its_distribution(command, tmp_path):
    found = command("simulate", saved(ghz(), tmp_path), *MANILA, "--shots", 200, "--json").json
    assert found["answer"] is None
    assert 0.7 < found["methods"]["calibrated"]["fidelity"] < found["best_fidelity"] < 1
