"""Time a nightly job with one worker, with two, and with nothing to do, and watch its memory.

    python scripts/figures/benchmark_nightly.py [--tasks 1000] [--keep-docs]

It needs two idle cores and the `cluster` extra, for psutil. It rewrites the table in
docs/nightly.md, and exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from qiskit import qasm2

from graphdd_pulse.example_circuits import one_hot_qft

BACKENDS = ["fake_brisbane", "fake_fez"]
WIDTHS = range(12, 19)
LEAST_SPEED_UP, MOST_MEMORY_GROWTH, MOST_RERUN_SHARE = 1.6, 1.1, 0.05


class Measured(NamedTuple):
    label: str
    tasks: int
    seconds: float
    parent_mb: float
    worker_mb: float


def write_job(folder: Path, tasks: int) -> Path:
    """Fourier transforms of random states: no two circuits are the same, and none is ISA."""
    (folder / "circuits").mkdir(parents=True)
    draw = random.Random(0).uniform
    for number in range(tasks // len(BACKENDS)):
        transform, _ = one_hot_qft(WIDTHS[number % len(WIDTHS)])
        circuit = transform.copy_empty_like()
        for qubit in circuit.qubits:
            circuit.ry(draw(0, 3), qubit)
        qasm2.dump(circuit.compose(transform), folder / "circuits" / f"qft{number}.qasm")
    job = folder / "job.toml"
    job.write_text(
        f"circuits = ['circuits']\nbackends = {BACKENDS}\nstore = 's.db'\noutput = 'out'\n"
        "candidates = 1"
    )
    return job


def measure(label: str, job: Path, workers: int, outcome: str, tasks: int) -> Measured:
    command = [sys.executable, "-c", "from graphdd_pulse.cli.app import main; main()"]
    command += ["nightly", str(job), "--workers", str(workers), "--json"]
    summary, log = job.with_name("summary.json"), job.with_name("log")
    parent_bytes = worker_bytes = 0
    start_s = time.perf_counter()
    with summary.open("w") as stdout, log.open("w") as stderr:
        run = psutil.Popen(command, stdout=stdout, stderr=stderr)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                parent_bytes = max(parent_bytes, run.memory_info().rss)
                worker_bytes = max([worker_bytes, *(w.memory_info().rss for w in run.children())])
                run.wait(0.2)
    seconds = time.perf_counter() - start_s
    if run.returncode or json.loads(summary.read_text())[outcome] != tasks:
        sys.exit(f"{label}: expected {tasks} tasks {outcome}\n{log.read_text()[-2000:]}")
    print(f"{label}, {tasks} tasks: {seconds:.1f} s", file=sys.stderr)
    return Measured(label, tasks, seconds, parent_bytes / 1e6, worker_bytes / 1e6)


def run_all(folder: Path, tasks: int) -> list[Measured]:
    # An installed package has its bytecode, which this environment may have been told not to keep.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    measure("filling the caches", write_job(folder / "warm", 2), 1, "compiled", 2)
    few, shared = tasks // 20 * 2, write_job(folder / "two", tasks)
    return [
        measure("two workers", write_job(folder / "few", few), 2, "compiled", few),
        measure("one worker", write_job(folder / "one", tasks), 1, "compiled", tasks),
        measure("two workers", shared, 2, "compiled", tasks),
        measure("nothing to do", shared, 2, "skipped", tasks),
    ]


def tabulate(runs: list[Measured], load: float) -> tuple[str, bool]:
    few, one, two, rerun = runs
    speed_up, share = one.seconds / two.seconds, rerun.seconds / two.seconds
    growth = max(two.parent_mb / few.parent_mb, two.worker_mb / few.worker_mb)
    lines = [
        "| run | tasks | time | peak memory, command | peak memory, a worker |",
        "|---|--:|--:|--:|--:|",
        *(
            f"| {run.label} | {run.tasks:,} | {run.seconds:.1f} s | {run.parent_mb:.0f} MB | "
            + (f"{run.worker_mb:.0f} MB |" if run.worker_mb else "none started |")
            for run in runs
        ),
        "",
        "| ratio | measured | target |",
        "|---|--:|--:|",
        f"| Speed of two workers to one | {speed_up:.2f}× | at least {LEAST_SPEED_UP}× |",
        f"| Memory with {two.tasks:,} tasks to {few.tasks:,} | {growth:.2f}× | "
        f"at most {MOST_MEMORY_GROWTH}× |",
        f"| Time with nothing to do to two workers' | {share:.1%} | under {MOST_RERUN_SHARE:.0%} |",
        "",
        f"The machine's load average was {load:.1f} at the start.",
    ]
    is_met = (
        speed_up >= LEAST_SPEED_UP and growth <= MOST_MEMORY_GROWTH and share < MOST_RERUN_SHARE
    )
    return "\n".join(lines) + "\n", is_met


def main() -> int:
    parser = argparse.ArgumentParser(description="Time a nightly job and watch its memory.")
    parser.add_argument("--tasks", type=int, default=1000, help="an even number, 20 or more")
    arguments = parser.parse_args()
    if arguments.tasks < 20 or arguments.tasks % len(BACKENDS):
        parser.error("--tasks takes an even number, 20 or more")
    load = psutil.getloadavg()[0]
    with tempfile.TemporaryDirectory() as folder:
        table, is_met = tabulate(run_all(Path(folder), arguments.tasks), load)
    print(table)
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
