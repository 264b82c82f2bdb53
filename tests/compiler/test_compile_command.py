import shutil
from pathlib import Path

import pytest
from qiskit import qasm3, qpy
from qiskit_ibm_runtime import Sampler

from graphdd_pulse import read_circuits
from graphdd_pulse.compiler.search import candidates
from tests.support import backend, waiting

QFT = Path(__file__).parents[2] / "docs" / "examples" / "qft6.qasm"


def load(path):
    with path.open("rb") as file:
        return qpy.load(file)


def test_a_first_run_needs_no_set_up_and_the_sampler_gets_the_answer(
    command, tmp_path, data_folder
):
    run = command("compile", QFT, "--backend", "fake_kolkata", "-o", tmp_path / "out.qpy")
    assert run.status == 0
    assert all(
        text in run.stdout for text in ("no DD", "standard DD", "estimated success", "snapshot 1")
    )
    assert "warning" not in run.stderr
    assert (data_folder / "calibrations.db").exists()
    (result,) = Sampler(backend("fake_kolkata")).run(load(tmp_path / "out.qpy"), shots=200).result()
    counts = result.join_data().get_counts()
    assert max(counts, key=counts.get) == "101010"


def test_json_has_the_report_and_the_flags_reach_it(command, tmp_path):
    flags = [
        "--method",
        "exact",
        "--sequence",
        "XY4",
        "--max-idle-us",
        "3",
        "--exclude-qubits",
        "0-1",
    ]
    output = tmp_path / "out.qasm"
    report = command("compile", QFT, "-b", "fake_lagos", "-o", output, "--json", *flags).json
    assert (report["method"], report["sequence"]) == ("exact", "XY4")
    assert {row["threshold_us"] for row in report["thresholds"]} == {3}
    assert report["zz_left"] < report["baselines"]["none"]["zz_left"] == 1
    assert "left alone by request" in [row["reason"] for row in report["skipped"]]
    assert qasm3.loads(output.read_text()).count_ops()["x"] >= report["pulses"] > 0


def test_many_files_go_to_one_qpy_or_to_a_folder(command, tmp_path):
    (tmp_path / "folder").mkdir()
    twin = shutil.copy(QFT, tmp_path)
    for output in ("both.qpy", "folder"):
        run = command("compile", QFT, twin, "-b", "fake_lagos", "-o", tmp_path / output, "--json")
        assert len(run.json) == 2
    first, second = load(tmp_path / "both.qpy")
    assert first == second
    assert sorted(path.name for path in (tmp_path / "folder").iterdir()) == [
        "qft6-2.qpy",
        "qft6.qpy",
    ]


def test_nothing_is_written_if_the_verifier_objects(command, tmp_path, monkeypatch):
    def faulty(model, circuit, embed_in=candidates.embed_quietly):
        result = embed_in(model, circuit)
        result.circuit.x(0)
        return result

    monkeypatch.setattr(candidates, "embed_quietly", faulty)
    output = tmp_path / "out.qpy"
    output.write_bytes(b"last night's")
    run = command("compile", QFT, "-b", "fake_lagos", "-o", output)
    assert run.status == 1
    assert "fails verification" in run.stderr
    assert output.read_bytes() == b"last night's"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-b", "fake_brisbain"], "fake_brisbane"),
        (["-b", "fake_manila"], "qubits"),
        (["--qubits", "a-b"], "--qubits takes qubit numbers"),
        (["--bare-delay", "3"], "QUBIT:N"),
        (["--sequence", "0,1"], "not the identity"),
        (["missing.qasm"], "missing.qasm"),
        (["-o", QFT], "overwrite the input"),
        (["-o", QFT / "out.qpy"], "cannot write"),
        ([QFT, "--format", "qasm3"], "one circuit a file"),
    ],
)
def test_bad_input_gets_one_clear_line(command, tmp_path, arguments, message):
    run = command("compile", QFT, "-b", "fake_lagos", "-o", tmp_path / "out.qpy", *arguments)
    assert run.status == 1
    assert message in run.stderr.splitlines()[-1]
    assert not (tmp_path / "out.qpy").exists()


def test_a_qpy_delay_that_lost_its_unit_is_refused(command, tmp_path):
    with (tmp_path / "in.qpy").open("wb") as file:
        qpy.dump(waiting([0], 5, "us"), file)
    run = command("compile", tmp_path / "in.qpy", "-b", "fake_lagos", "-o", tmp_path / "out.qpy")
    assert run.status == 1
    assert "in.qpy: a delay of 5.0 has lost its unit" in run.stderr


def test_the_flags_choose_and_avoid_qubits(command, tmp_path):
    source, out = tmp_path / "pair.qasm", tmp_path / "pair.qpy"
    source.write_text("OPENQASM 3; qubit[2] q; bit[2] c; h q[0]; cx q[0], q[1]; c = measure q;")

    def starts(*flags):
        assert command("compile", source, "-b", "fake_lagos", "-o", out, *flags).status == 0
        return read_circuits(out)[0].layout.initial_index_layout(filter_ancillas=True)

    assert starts("--initial-layout", "6,5") == [6, 5]
    assert sorted(starts("--avoid-qubits", "0,3-6")) == [1, 2]
