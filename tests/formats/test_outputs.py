"""Where the commands write: never onto what must stay, and through links and pipes."""

import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import qpy

from calibration_store import CalibrationStore
from graphdd_pulse import GraphDDError
from graphdd_pulse.support.paths import OutputGuard, write_atomically
from tests.store.samples import whole

PAIR = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; cx q[0], q[1]; measure q -> c;'
DEVICE = ("-b", "fake_manila")
WRITERS = {
    "compile": ("compile", "a.qasm", *DEVICE, "-o"),
    "plot": ("plot", "a.qasm", *DEVICE, "-o"),
    "export": ("calibration", "export", "lab", "--format", "json", "-o"),
    "history": ("calibration", "history", "lab", "--plot"),
}
needs_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.qasm").write_text(PAIR)


@pytest.fixture
def run(command):
    with CalibrationStore("lab.db") as store:
        store.add(whole(1))
    return lambda *arguments: command(*arguments, "--store", "lab.db")


@pytest.mark.parametrize("writer", WRITERS)
def test_no_command_replaces_the_store(run, writer):
    Path("out.svg").symlink_to("lab.db")
    done = run(*WRITERS[writer], "out.svg")
    assert done.status == 1 and "out.svg would overwrite a calibration store" in done.stderr
    with CalibrationStore("lab.db") as store:
        assert "lab" in store.devices()


def test_store_that_the_command_itself_makes_is_not_replaced(command):
    assert command(*WRITERS["compile"], "new.db", "--store", "new.db").status == 1
    assert Path("new.db").read_bytes().startswith(b"SQLite")


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("writer", ["compile", "plot"])
def test_no_command_replaces_its_input(run, writer, link):
    link("a.qasm", "out.svg")
    assert "overwrite the input a.qasm" in run(*WRITERS[writer], "out.svg").stderr
    assert Path("out.svg").read_text() == PAIR


def test_job_records_and_the_files_of_stores_are_guarded(run, data_folder, monkeypatch):
    assert run("submit", "a.qasm", *DEVICE, "--shots", 1, "--wait").status == 0
    records = [path for path in (data_folder / "jobs").rglob("*") if path.is_file()]
    Path("jobs").symlink_to(data_folder / "jobs")
    for path in (*records, "jobs/new.json", "lab.db-journal", data_folder / "calibrations.db"):
        assert OutputGuard().victim(Path(path))
    monkeypatch.setenv("GRAPHDD_DATA_DIR", "elsewhere")
    assert OutputGuard().victim(next(path for path in records if path.suffix == ".json"))


def test_final_slash_makes_a_folder_or_is_refused(run):
    assert run(*WRITERS["compile"], "new/").status == 0 and Path("new/a.qpy").is_file()
    for writer in ("plot", "export", "history"):
        assert "is a folder" in run(*WRITERS[writer], "b.svg/").stderr
    assert not Path("b.svg").exists()


def test_two_outputs_that_are_one_file_are_refused(run):
    Path("b.qasm").write_text(PAIR)
    Path("b.qpy").symlink_to("a.qpy")
    assert "are one file" in run("compile", "a.qasm", "b.qasm", *DEVICE, "-o", ".").stderr


def test_link_and_permissions_are_kept():
    Path("link").symlink_to("real")
    write_atomically(Path("link"), b"old")
    Path("real").chmod(0o600)
    write_atomically(Path("link"), b"new")
    assert Path("link").is_symlink() and Path("real").read_bytes() == b"new"
    assert stat.S_IMODE(Path("real").stat().st_mode) == 0o600


def test_pipe_is_written_to():
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        OutputGuard().write(Path("pipe"), b"sent")
        assert reader.read() == b"sent" and Path("pipe").is_fifo()


def export_in_a_process(stdout, *flags):
    code = "from graphdd_pulse.cli.app import main; main()"
    arguments = ["calibration", "export", "lab", "--format", "csv", "--store", "lab.db", *flags]
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)


def test_standard_output_gets_the_file_alone_and_keeps_what_it_had(run):
    Path("log").write_text("before\n")
    with Path("log").open("a") as log:
        assert "Wrote" in export_in_a_process(log, "-o", "/dev/stdout").stderr
    table = run("calibration", "export", "lab", "--format", "csv").stdout
    assert Path("log").read_text() == f"before\n{table}"


@needs_full_disk
def test_full_disk_is_named(run):
    Path("out").symlink_to("/dev/full")
    with pytest.raises(GraphDDError, match=r"cannot write out: No space left.*Make room"):
        write_atomically(Path("out"), b"lost")
    with Path("/dev/full").open("w") as full:
        done = export_in_a_process(full)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1
    assert "cannot write standard output" in done.stderr


def test_file_name_in_latin_1(run):
    name = os.fsdecode(b"caf\xe9")
    source = Path("a.qasm").rename(f"{name}.qasm")
    assert run("compile", source, *DEVICE, "-o", f"{name}.qpy").status == 0
    assert qpy.load(io.BytesIO(Path(f"{name}.qpy").read_bytes()))[0].name == "café"
    assert run("plot", source, *DEVICE, "-o", f"{name}.svg").status == 0
    assert "café" in run("submit", source, *DEVICE, "--shots", 1, "--wait").stdout
