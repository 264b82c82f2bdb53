"""The output folder: names, the manifest, failures, removals and interruptions."""

import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from qiskit import qasm2, qpy

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.formats.qpy import reader as qpy_reader
from graphdd_pulse.nightly import devices, ledger, run, run_job
from graphdd_pulse.nightly.inputs import artefact_name
from graphdd_pulse.nightly.workers.messages import installed_versions
from tests.nightly.jobs import LAGOS, MANILA, counts, logical, on_qubits
from tests.support import backend


def test_an_artefact_is_what_compile_writes(job, command, tmp_path):
    job.add(a=logical(4))
    job.set(sequence="XY4", seed=7)
    assert command("nightly", job.path, "--json").json["compiled"] == 1
    flags = ["-b", MANILA, "--sequence", "XY4", "--seed", 7, "--store", job.store, "--json"]
    report = command("compile", job.folder / "in/a.qasm", "-o", tmp_path / "a.qpy", *flags).json
    assert job.artefact("a").read_bytes() == (tmp_path / "a.qpy").read_bytes()

    manifest = job.manifest()
    build = manifest["tasks"][0]["build"]
    assert (manifest["format"], manifest["version"]) == ("graphdd-pulse-nightly", 1)
    assert build["reports"][0].items() <= report.items()
    assert build["options"] == {"sequence": "XY4", "seed": 7}
    assert build["versions"] == installed_versions()
    assert build["snapshot"]["id"] == manifest["devices"][MANILA]["snapshot"]["id"] == 1


def test_inputs_of_one_name_do_not_collide(job, tmp_path):
    names = ["in/a.qasm", "in/a.qasm3", "in/sub/a.qasm", "_up/a.qasm", "../a.qasm", "../b/a.qasm"]
    for qubit, name in enumerate([*names, "in/notes.txt", "in/.hidden/a.qasm"]):
        job.write(name, on_qubits(qubit % 5))
    job.set(circuits=["in", "./in/a.qasm", "_*/**/*.qasm", "../a.qasm", str(tmp_path / "b")])
    assert {change.artefact for change in job.run().changes} == {
        f"{MANILA}/{name}.qpy"
        for name in (*names[:3], "__up/a.qasm", "_up/a.qasm", f"_root{tmp_path}/b/a.qasm")
    }
    assert job.verified_artefacts() == 6


def test_the_output_is_never_taken_for_input(job):
    job.add(a=on_qubits(0))
    job.set(circuits=["."], output=".")
    assert [counts(job.run()) for _ in range(2)] == [(1, 0, 0), (0, 1, 0)]


def test_a_moved_job_repeats_nothing(job, tmp_path):
    job.add(a=on_qubits(0))
    job.run()
    assert counts(run_job(job.folder.rename(tmp_path / "moved") / "job.toml")) == (0, 1, 0)


def test_a_file_of_several_circuits_is_one_task(job, monkeypatch):
    monkeypatch.setattr(qpy_reader, "_try_loading", lambda content: None)  # a slow process
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    with (job.folder / "two.qpy").open("wb") as file:
        qpy.dump([qasm2.loads(logical(n), custom_instructions=legacy) for n in (2, 3)], file)
    job.set(circuits="two.qpy")
    (change,) = job.run().changes
    first, second = job.manifest()["tasks"][0]["build"]["reports"]
    assert change.predicted_error == first["predicted_error"] + second["predicted_error"]
    assert job.verified_artefacts() == 1


def test_damage_is_mended(job):
    job.add(gone=on_qubits(0), cut=on_qubits(1), whole=on_qubits(2))
    job.run()
    job.artefact("gone").unlink()
    job.artefact("cut").write_bytes(job.artefact("cut").read_bytes()[:-1])
    job.artefact("cut").with_name(".0123456789abcdef.partial").touch()
    (job.output / "manifest.json").write_text("{")
    assert job.rebuilt() == {"gone": ("artefact",), "cut": ("artefact",)}
    record = next((job.output / ".nightly/records-1").iterdir())
    record.write_bytes(record.read_bytes().replace(b'"qubits": [', b'"qubits": ["x", '))
    assert counts(job.run()) == (1, 2, 0)
    assert job.verified_artefacts() == 3


def test_bad_inputs_and_devices_fail_alone_and_are_named(job, command):
    job.add(good=on_qubits(0), bad="OPENQASM 2.0; nonsense", wide=logical(6))
    os.mkfifo(job.folder / "in/pipe.qasm")
    job.write("in/line\nend[red].qasm", "")
    job.set(circuits=["in", "missing.qasm"], backends=[MANILA, "fake_manilla"])
    result = command("nightly", job.path)
    assert result.status == 1
    for text in (
        f"Failed: in/bad.qasm on {MANILA}: in/bad.qasm, line 1",
        f"Failed: in/wide.qasm on {MANILA}: cannot compile",
        f"Failed: in/line\\nend[red].qasm on {MANILA}",
        "pipe.qasm is not a regular file",
        "'missing.qasm' in job.toml matches no circuit file",
        "1 compiled, 0 skipped, 11 failed",
    ):
        assert text in result.stdout
    assert result.stdout.count("unknown backend 'fake_manilla'") == 1
    log = [line for line in result.stderr.splitlines() if not line.startswith("warning")]
    assert len(log) == 12 and "[12/12]" in log[-1] and "\x1b" not in result.stderr
    again = command("nightly", job.path, "--json")
    assert (again.status, json.loads(again.stdout)["skipped"]) == (1, 1)


def test_a_terminal_gets_a_bar_in_place_of_the_log(job, command, monkeypatch):
    job.add(a=on_qubits(0))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    result = command("nightly", job.path)
    assert "100%" in result.stderr and "[1/1]" not in result.stderr
    assert "compiled (new)" in result.stdout


def test_a_failed_task_leaves_no_artefact_until_it_recovers(job):
    job.add(a=on_qubits(0))
    job.run()
    good = job.artefact("a").read_bytes()
    job.add(a="broken")
    assert [counts(job.run()) for _ in range(2)] == [(0, 0, 1)] * 2
    assert not job.artefact("a").exists() and job.manifest()["tasks"][0]["status"] == "failed"
    job.add(a=on_qubits(0))
    summary = job.run()
    assert (counts(summary), summary.changes[0].status) == ((0, 1, 0), "restored")
    assert job.artefact("a").read_bytes() == good and job.verified_artefacts() == 1


def test_a_device_that_never_answers_fails_alone(job, monkeypatch):
    job.add(a=on_qubits(0))
    job.set(backends=[LAGOS, MANILA])
    job.run()
    loaded, over = backend(MANILA), threading.Event()
    assert loaded.target
    monkeypatch.setattr(devices, "load_backend", lambda n: over.wait() if n == LAGOS else loaded)
    monkeypatch.setattr(devices, "_LONGEST_FETCH_S", 0.5)
    summary = job.run()
    over.set()
    assert counts(summary) == (0, 1, 1) and "did not answer" in summary.devices[LAGOS]["error"]
    assert not job.artefact("a", LAGOS).exists()


def test_an_artefact_that_cannot_be_written_fails_alone(job):
    job.add(a=on_qubits(0), **{"n" * 249: on_qubits(1)})
    summary = job.run()
    assert counts(summary) == (1, 0, 1) and "cannot write" in summary.changes[1].error


def test_removed_inputs_lose_only_files_that_are_ours(job):
    job.add(kept=on_qubits(0), dropped=on_qubits(1), edited=on_qubits(2))
    job.run()
    job.artefact("edited").write_text("mine now")
    job.artefact("other").write_text("mine")
    job.set(circuits=["in/kept.qasm"])
    with pytest.warns(GraphDDWarning, match="edited.* left there"):
        assert job.run().removed == 2
    left = {path.name.split(".")[0] for path in job.output.rglob("*.qpy")}
    assert left == {"kept", "edited", "other"}
    assert [task["input"] for task in job.manifest()["tasks"]] == ["in/kept.qasm"]


@pytest.mark.parametrize("entry", ["in", "in/*.qasm", "i?", "**/a.qasm", "in/a.qasm", ".", "{}/in"])
@pytest.mark.parametrize("others", [[], ["b.qasm"]])
def test_an_input_that_is_away_for_a_night_goes_stale(job, tmp_path, entry, others):
    job.add(a=on_qubits(0))
    job.write("b.qasm", on_qubits(1))
    job.set(circuits=[entry.format(job.folder), *others])
    job.run()
    good = job.artefact("a").read_bytes()
    (job.folder / "in").rename(tmp_path / "away")
    for _ in range(2):
        summary = job.run()
        assert summary.removed == 0 and bool(summary.failed) == (entry != ".")
        assert [path.name for path in job.output.rglob("a.qasm.q*")] == ["a.qasm.qpy.stale"]
    (tmp_path / "away").rename(job.folder / "in")
    assert job.rebuilt() == {} and job.artefact("a").read_bytes() == good


def test_a_missing_input_is_told_once_and_forgotten_with_its_artefact(job, command):
    job.add(a=on_qubits(0), b=on_qubits(1))
    job.run()
    (job.folder / "in/a.qasm").unlink()
    said = [command("nightly", job.path).stdout for _ in range(2)]
    assert ["input is missing" in text for text in said] == [True, False]
    assert [task["status"] for task in job.manifest()["tasks"]] == ["missing", "verified"]
    Path(f"{job.artefact('a')}.stale").unlink()
    assert job.run().removed == 1 and len(job.manifest()["tasks"]) == 1


def test_a_job_on_a_share_that_is_away_keeps_its_artefacts(job, tmp_path):
    job.add(a=on_qubits(0))
    job.write("share/b.qasm", on_qubits(1))
    job.write("share/job.toml", f'circuits = "b.qasm"\nbackends = "{MANILA}"\noutput = "../out"')
    run_job(job.folder / "share/job.toml")
    (job.folder / "share").rename(tmp_path / "away")
    assert job.run().removed == 0 and (job.output / MANILA / "b.qasm.qpy").exists()


@pytest.mark.parametrize("target", ["store.db", "in/a.qasm", "job.toml", "pipe"])
def test_a_link_leads_no_artefact_onto_what_must_stay(job, target):
    job.add(a=on_qubits(0))
    job.run()
    os.mkfifo(job.folder / "pipe")
    before = (job.folder / target).stat().st_ino
    job.artefact("a").unlink()
    job.artefact("a").symlink_to(job.folder / target)
    assert "cannot write" in job.run().changes[0].error
    assert (job.folder / target).stat().st_ino == before


@pytest.mark.parametrize("store", ["manifest.json", f"{MANILA}/in/a.qasm.qpy.stale"])
def test_a_store_in_the_output_folder_is_never_replaced(job, command, store):
    job.add(a=on_qubits(0))
    job.set(store=f"out/{store}")
    assert [command("nightly", job.path).status for _ in range(2)] == [1, 1]
    assert (job.output / store).read_bytes().startswith(b"SQLite")


def test_links_in_the_output_stay_links(job):
    job.add(a=on_qubits(0))
    job.artefact("a").parent.mkdir(parents=True)
    links = {job.artefact("a"): "a.qpy", job.output / "manifest.json": "latest.json"}
    for link, name in links.items():
        link.symlink_to(job.folder / name)
    for text, is_there in ((on_qubits(0), True), ("broken", False), (on_qubits(1), True)):
        job.add(a=text)
        job.run()
        assert (job.folder / "a.qpy").exists() == is_there
    assert all(link.is_symlink() for link in links) and job.verified_artefacts() == 1


def test_an_input_named_in_latin_1(job):
    job.add(**{os.fsdecode(b"caf\xe9"): on_qubits(0)})
    assert [counts(job.run()) for _ in range(2)] == [(1, 0, 0), (0, 1, 0)]
    assert job.manifest()["tasks"][0]["build"]["reports"][0]["circuit"] == "café"


def test_a_job_leaves_another_jobs_artefacts_alone(job):
    job.add(a=on_qubits(0), b=on_qubits(1))
    job.set(circuits="in/a.qasm")
    other = Path(shutil.copy(job.path, job.folder / "other.toml"))
    run_job(other)
    job.set(circuits="in/b.qasm")
    assert job.run().removed == 0 and job.verified_artefacts() == 2
    other.unlink()
    assert job.run().removed == 1 and job.verified_artefacts() == 1


@pytest.mark.parametrize("name", ["../../x", "/x", "a/../../../x", "//x"])
def test_no_name_leads_out_of_the_output(name):
    path = Path(artefact_name(MANILA, name))
    assert path.parts[0] == MANILA and ".." not in path.parts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"mine": 1}', "not from graphdd-pulse"),
        ('{"format": "graphdd-pulse-nightly", "version": 2}', "newer graphdd-pulse"),
    ],
)
def test_a_manifest_that_is_not_ours_is_left_alone(job, text, message):
    job.add(a=on_qubits(0))
    job.write("out/manifest.json", text)
    with pytest.raises(GraphDDError, match=message):
        job.run()
    assert [path.read_text() for path in job.output.iterdir()] == [text]


def test_a_run_stopped_at_any_file_operation_is_completed_by_the_next(job, monkeypatch):
    job.add(edited=on_qubits(0), broken=on_qubits(1), dropped=on_qubits(2))
    job.run()
    job.add(edited=on_qubits(3), broken="broken", new=on_qubits(4))
    (job.folder / "in/dropped.qasm").unlink()
    start = shutil.copytree(job.output, job.folder / "start")
    steps_left = None

    def stoppable(operation):
        def step(path, *arguments, **options):
            nonlocal steps_left
            if steps_left is not None and path.exists() and (steps_left := steps_left - 1) < 0:
                raise KeyboardInterrupt  # and so does every later step: nothing is tidied up
            return operation(path, *arguments, **options)

        return step

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, stoppable(getattr(Path, name)))
    for steps in range(100):
        shutil.rmtree(job.output)
        shutil.copytree(start, job.output)
        steps_left = steps
        try:
            job.run()
        except KeyboardInterrupt:
            steps_left = None
        else:
            break
        assert steps == 0 or not (job.output / "manifest.json").exists()
        assert job.run().failed == 1 and job.verified_artefacts() == 2
    assert 8 < steps < 99


def test_a_second_run_waits_for_the_first(job, monkeypatch):
    job.add(a=on_qubits(0), b=on_qubits(1))
    is_waiting, second = threading.Event(), []
    monkeypatch.setattr(ledger, "warn", lambda message: is_waiting.set())
    with ThreadPoolExecutor(1) as thread:

        def start_another(done, total, change):
            if done == 1:
                second.append(thread.submit(job.run))
                assert is_waiting.wait(60)

        assert counts(job.run(progress=start_another)) == (2, 0, 0)
        assert counts(second[0].result()) == (0, 2, 0)
    assert job.verified_artefacts() == 2


def test_only_a_few_inputs_are_in_memory_at_once(job, monkeypatch):
    job.add(**{f"c{n}": on_qubits(0) for n in range(12)})
    read, original, ahead = [], run._read, []
    monkeypatch.setattr(run, "_read", lambda path: read.append(path) or original(path))
    job.run(progress=lambda done, total, change: ahead.append(len(read) - done))
    assert len(ahead) == 12 and max(ahead) <= 2
