from pathlib import Path

import pytest
from qiskit.transpiler.passes import ContextAwareDynamicalDecoupling

from graphdd_pulse import ensure_isa, read_circuits
from graphdd_pulse.formats.writing import serialise
from tests.support import backend

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
TELEPORT = ("simulate", EXAMPLES / "teleport.qasm", "--backend", "fake_lagos")


@pytest.mark.filterwarnings("ignore:.*OpenQASM")
def test_both_methods_double_standard_dd_on_ten_qubits(command, tmp_path):
    isa = ensure_isa(read_circuits(EXAMPLES / "bv10.qasm")[0], backend("fake_brisbane"))
    (file := tmp_path / "bv10.qasm").write_bytes(serialise([isa], "qasm3"))
    arguments = ("simulate", file, "--backend", "fake_brisbane", "--json")
    document = command(*arguments, "--shots", 400).json
    success = {name: row["success_probability"] for name, row in document["methods"].items()}
    assert document["answer"] == "1" * 9
    assert list(success) == ["none", "standard", "context-aware", "exact", "calibrated"]
    assert min(success["exact"], success["calibrated"]) > 2 * success["standard"]
    assert success["standard"] > success["none"]
    assert document["methods"]["calibrated"]["selectivity"] > 1


def test_the_embedding_flags_are_the_simulated_truth(command, tmp_path):
    (file := tmp_path / "flips.qasm").write_text(
        'OPENQASM 3; include "stdgates.inc"; bit[1] c;' + " x $0;" * 6 + " c[0] = measure $0;"
    )
    flags = ("--backend", "fake_manila", "--shots", 200, "--angle-error-rad", 0.5, "--json")
    methods = command("simulate", file, *flags).json["methods"]
    assert methods["none"]["success_probability"] < 0.15  # six errors add up to 3 rad


def test_a_dynamic_circuit_goes_without_qiskits_passes(command):
    arguments = (*TELEPORT, "--expect", "1xx", "--shots", 100)
    methods = command(*arguments, "--json").json["methods"]
    assert methods["standard"].keys() == methods["exact"].keys()
    assert methods["standard"]["success_probability"] is None
    assert methods["exact"]["success_probability"] > 0.6
    table = command(*arguments).stdout
    assert f"{methods['exact']['success_probability']:.4f} ±" in table
    assert "No result for standard" in table


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--expect", "1"), "has 1 bits"),
        (("--expect", "1xx", "--shots", 10**9), "shots must be"),
        (("--transmons", "0"), "need --pulse-level"),
        (("--drag-error", "0"), "need --pulse-level"),
        (("--pulse-level", "--shots", 5), "leave out"),
    ],
)
def test_bad_flags_are_refused(command, flags, message):
    run = command(*TELEPORT, *flags)
    assert (run.status, run.stdout) == (1, "")
    assert message in run.stderr


def test_a_compiled_circuit_is_refused(command, tmp_path):
    compiled = tmp_path / "compiled.qpy"
    assert command("compile", *TELEPORT[1:], "-o", compiled).status == 0
    assert (
        "already embedded" in command("simulate", compiled, *TELEPORT[2:], "--expect", "1xx").stderr
    )


def test_a_crash_of_qiskits_pass_costs_only_its_own_row(command, monkeypatch):
    monkeypatch.setattr(ContextAwareDynamicalDecoupling, "run", lambda *_: [].remove(1))
    found = command("simulate", EXAMPLES / "qft6.qasm", "-b", "fake_lagos", "--shots", 2, "--json")
    assert "ValueError" in found.json["methods"]["context-aware"]["unavailable"]
    assert found.json["methods"]["calibrated"]["shots"] == 2
