"""Circuits that the release compiled, alone or in a nightly folder, are still known as such."""

import json
from pathlib import Path

import pytest

from graphdd_pulse import GraphDDError, GraphDDWarning, embed, load_backend, read_circuits
from graphdd_pulse.nightly import run_job
from graphdd_pulse.runtime import prepare
from tests.support import backend


@pytest.mark.parametrize("file", ["static.qpy", "dynamic.qpy"])
def test_the_mark_is_recognised_and_guards_the_timing(file):
    (circuit,) = read_circuits(file)
    with pytest.warns(GraphDDWarning, match="already embedded"):
        result = embed(circuit, backend("fake_manila"))
    assert result.report.pulses == 0
    assert result.circuit.count_ops()["x"] == circuit.count_ops()["x"] >= 4
    assert prepare(circuit, backend("fake_manila")).circuits == [circuit]
    slower = load_backend("fake_manila")
    for properties in slower.target["x"].values():
        properties.duration *= 2
    with pytest.raises(GraphDDError, match="compiled for other gate durations"):
        embed(circuit, slower)


def test_compiled_openqasm_is_sent_as_it_is(release):
    (circuit,) = read_circuits("static-dd.qasm")
    (sent,) = prepare(circuit, backend("fake_manila")).circuits
    assert sent == circuit
    assert sent.count_ops()["x"] == {"0.1.0": 8, "0.2.0": 4, "0.3.0": 4}[release]
    assert prepare(circuit, backend("fake_manila")).summary["circuits"][0]["method"] is None
    slower = load_backend("fake_manila")
    for properties in slower.target["sx"].values():
        properties.duration *= 2
    with pytest.raises(GraphDDError, match="wires no longer meet"):
        prepare(circuit, slower)


def test_the_nightly_folder_is_carried_on(release):
    earlier = json.loads(Path("nightly/out/manifest.json").read_text())["tasks"]
    built = {task["input"]: task["build"] for task in earlier}
    folder = Path("nightly/out/fake_manila/in")
    job = Path("nightly/job.toml")
    job.write_text(job.read_text().replace('["in"]', '["in/kept.qasm", "in/broken.qasm"]'))
    with Path("nightly/in/kept.qasm").open("a") as file:
        file.write("// edited")
    summary = run_job(job)

    broken, dropped, kept = summary.changes
    assert (broken.status, dropped.status, kept.status) == ("failed", "removed", "compiled")
    assert "circuit" in kept.reasons
    assert not {"new", "retry", "artefact", "seed"}.intersection(kept.reasons)
    assert kept.predicted_error_before == built["in/kept.qasm"]["predicted_error"] > 0
    assert (kept.success_before is None) == (release == "0.1.0")
    assert {path.name for path in folder.iterdir()} == {"broken.qasm.qpy.stale", "kept.qasm.qpy"}

    tasks = json.loads(summary.manifest.read_text())["tasks"]
    (build,) = (task["build"] for task in tasks if task["input"] == "in/broken.qasm")
    assert build == built["in/broken.qasm"]
    assert build["options"] == {"method": "exact", "max_idle": {"0": 2e-05, "1": "inf"}, "seed": 1}
