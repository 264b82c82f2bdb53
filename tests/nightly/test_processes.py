"""Real processes, really killed."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from distributed import Client, LocalCluster

from graphdd_pulse.nightly.workers import cluster, processes
from tests.nightly.jobs import ENDLESS, LAGOS, MANILA, counts, logical, on_qubits

# Even with no dashboard, a scheduler serves HTTP, by default on every interface.
LOOPBACK_ONLY = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
COMMAND = """
import atexit, sys
from graphdd_pulse.cli.app import main
atexit.register(lambda: print("numba" in sys.modules, file=sys.stderr))
main()
"""


def workers_under(process):
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if "graphdd_pulse.nightly.workers.worker" in child.cmdline():
                found.append(child)
    return found


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_job_killed_half_way_resumes_and_then_has_nothing_to_do(real_job):
    job = real_job
    job.add(**{f"c{n}": logical(3 + n % 3, n / 10) for n in range(12)})
    job.set(backends=[MANILA, LAGOS], workers=1, candidates=1)
    command = [sys.executable, "-c", COMMAND, "nightly", job.path, "--json"]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        assert any("[12/24]" in line for line in first.stderr)
        (worker,) = workers_under(first)
        assert worker.environ()["RAYON_NUM_THREADS"] == "1"
        if sys.platform == "linux":
            worker.suspend()  # as deaf to its closed pipe as one that hangs in native code
        first.kill()
    wait_until(lambda: has_ended(worker))

    kept = len([*job.output.rglob("*.qpy")])
    assert kept >= 12
    assert counts(job.run()) == (24 - kept, kept, 0)
    assert job.verified_artefacts() == 24 and not workers_under(psutil.Process())

    third = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [json.loads(third.stdout)[key] for key in ("compiled", "skipped")] == [0, 24]
    assert third.stderr.splitlines()[-1] == "False"


def test_a_hang_and_a_crash_each_fail_one_task(real_job, monkeypatch):
    job, begin = real_job, processes._Worker.begin
    job.add(a_hang=ENDLESS, b_good=on_qubits(0), c_good=on_qubits(1), d_crash=ENDLESS)
    job.set(workers=1, timeout_s=2)

    def begin_and_signal(worker, order):
        has_begun = begin(worker, order)
        if "good" not in order.name:
            worker.process.send_signal(signal.SIGKILL if "crash" in order.name else signal.SIGSTOP)
        return has_begun

    monkeypatch.setattr(processes._Worker, "begin", begin_and_signal)
    summary = job.run()
    assert counts(summary) == (2, 0, 2)
    assert "died (signal 9" in summary.changes[3].error
    assert "timed out after 2 s" in summary.changes[0].error
    assert job.verified_artefacts() == 2 and not workers_under(psutil.Process())


def test_workers_that_cannot_start_are_not_tried_for_every_task(real_job, tmp_path, monkeypatch):
    real_job.add(**{f"c{n}": on_qubits(0) for n in range(6)})
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\necho >> '{tmp_path}/starts'; echo no numba >&2; exit 7")
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    summary = real_job.run(workers=1)
    assert counts(summary) == (0, 0, 6) and "no numba" in summary.changes[-1].error
    assert (tmp_path / "starts").read_text() == "\n" * 3


@pytest.fixture
def scheduler():
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=LOOPBACK_ONLY
    ) as empty:
        yield empty.scheduler_address


@pytest.fixture
def dask_workers(scheduler, tmp_path):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler]
    command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
    workers = [psutil.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield workers
    finally:
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
            worker.wait()


def test_a_cluster_finishes_though_a_worker_is_killed_and_a_circuit_hangs(
    real_job, scheduler, dask_workers
):
    job, (victim, survivor) = real_job, dask_workers
    job.add(**{f"c{n}": logical(5, n / 10) for n in range(12)}, z_endless=ENDLESS)
    job.set(timeout_s=2, candidates=1)
    orphans = []

    def kill_one(done, total, change):
        if done == 2:
            orphans.extend(workers_under(victim))
            victim.kill()

    summary = job.run(scheduler=scheduler, workers=4, progress=kill_one)
    failed = {change.input: change.error for change in summary.changes if change.error}
    assert list(failed) == ["in/z_endless.qasm"], failed
    assert counts(summary) == (12, 0, 1) and "timed out" in summary.changes[-1].error
    assert job.verified_artefacts() == 12
    assert len(orphans) == 1 and not workers_under(survivor)
    wait_until(lambda: has_ended(orphans[0]))


def test_a_scheduler_that_is_down_fails_only_the_tasks_that_need_it(job, monkeypatch):
    job.add(a=on_qubits(0))
    job.run()
    job.add(b=on_qubits(1))
    monkeypatch.setattr(cluster, "_ANSWER_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        summary = job.run(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert counts(summary) == (0, 1, 1) and "cannot be reached" in summary.changes[0].error


def test_a_cluster_with_no_workers_is_given_up(job, scheduler, monkeypatch):
    job.add(a=on_qubits(0), b=on_qubits(1))
    monkeypatch.setattr(cluster, "_POLL_S", 0.05)
    monkeypatch.setattr(cluster, "_LONGEST_WITHOUT_WORKERS_S", 0.1)
    summary = job.run(scheduler=scheduler)
    assert counts(summary) == (0, 0, 2) and "no workers" in summary.changes[0].error
