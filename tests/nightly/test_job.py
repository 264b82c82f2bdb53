import math
from pathlib import Path

import pytest

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.nightly.job import read_job
from tests.nightly.jobs import on_qubits

LEAST = 'circuits = ["in"]\nbackends = ["fake_manila"]\noutput = "out"\n'


def read(folder, text, encoding="utf-8"):
    (folder / "job.toml").write_bytes(text.encode(encoding))
    return read_job(folder / "job.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "circuits is missing"),
        (LEAST.replace("backends", "backend"), "did you mean 'backends'"),
        (LEAST + "[options]\nmethod = 'exact'", "top level"),
        (LEAST + "colour = 1", "the keys are circuits"),
        (LEAST + "method = exact", "not valid TOML.*line 4"),
        (LEAST.replace('["in"]', "[]"), "circuits is empty"),
        (LEAST.replace('["in"]', "[1]"), "circuits takes text"),
        (LEAST.replace('"out"', r'"out\new"'), "single quotes"),
        (LEAST.replace("fake_manila", "../up"), "backends lists '../up'"),
        (LEAST + "workers = true", "workers must be a whole number"),
        (LEAST + "seed = -1", "seed must be"),
        (LEAST + "timeout_s = nan", "timeout_s must be"),
        (LEAST + "tune = 'no'", "true or false"),
        (LEAST + "tune = true\nas_of = 2025-01-01", "give one of them"),
        (LEAST + "store = 3", "a store is a path"),
        (LEAST + "method = 'fast'", "unknown method"),
        (LEAST + "max_idle = 20", "in seconds"),
        (LEAST + "max_idle = {q1 = 1e-6}", "names 'q1'"),
        (LEAST + "zz_hz = 1" + "0" * 400, "too large"),
        (LEAST + "t2_quantile = 25", "from 0 to 1"),
        (LEAST + "as_of = 'last week'", "as_of"),
        pytest.param(LEAST + "qubits = " + "[" * 5000, "nested too deeply", id="deep list"),
        pytest.param(LEAST + "a." * 100_000 + "a = 1", "nested too deeply", id="deep key"),
        pytest.param(LEAST + "#" * 1_000_000, "over the limit", id="large"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(GraphDDError, match=f"job.toml: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = LEAST + "max_idle = {3 = inf}  # µs\nas_of = 2025-01-31\n"
    job = read(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (job.embedding, job.reading) == ({"max_idle": {3: math.inf}}, {"as_of": "2025-01-31"})


@pytest.mark.parametrize(
    ("store", "expected"),
    [
        ("data/s.db", "{}/data/s.db"),
        ("sqlite:///s.db", "{}/s.db"),
        ("sqlite:///s.db?mode=ro", "sqlite:///{}/s.db?mode=ro"),
        ("postgresql://me:secret@127.0.0.1/db", "postgresql://me:secret@127.0.0.1/db"),
    ],
)
def test_paths_are_relative_to_the_job_file(tmp_path, store, expected):
    job = read(tmp_path, f"{LEAST}store = '{store}'")
    assert (job.output, job.store) == (tmp_path / "out", expected.format(tmp_path))
    assert "secret" not in repr(job)


def test_the_example_is_valid():
    job = read_job(Path(__file__).parents[2] / "docs/examples/nightly.toml")
    assert (job.path.parent / job.circuits[0]).is_file()


def test_a_job_that_finds_no_circuit_is_refused_and_removes_nothing(job, command):
    job.add(a=on_qubits(0))
    job.run()
    job.set(circuits=["typo/*.qasm"])
    result = command("nightly", job.path)
    assert result.status == 1 and "'typo/*.qasm' in job.toml matches no" in result.stderr
    assert job.verified_artefacts() == 1
    assert "cannot read the job file" in command("nightly", job.folder / "none.toml").stderr
    assert "workers must be" in command("nightly", job.path, "--workers", 0).stderr


def test_a_path_in_a_code_page_is_read_with_a_warning(job):
    job.path.write_bytes(b'circuits = "caf\xe9"\nbackends = "fake_manila"\noutput = "out"')
    with pytest.warns(GraphDDWarning, match="not UTF-8.*café"):
        assert read_job(job.path).circuits == ("café",)


@pytest.mark.parametrize(
    ("line", "cause"), [("tune\u00a0= true", "no-break space"), ("tune = True", "in lower case")]
)
def test_a_pasted_job_file_is_told_its_fault(job, command, line, cause):
    job.path.write_text(f"{job.path.read_text()}{line}\n", "utf-8")
    assert cause in command("nightly", job.path).stderr
