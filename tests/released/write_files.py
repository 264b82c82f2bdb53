"""Write one small file of each stored format into a new folder, with the release on PYTHONPATH.

A folder that is committed is never written again: see "What stays stable" in docs/development.md.
"""

import io
import json
import math
import os
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from unittest.mock import patch

from calibration_store import Calibration, CalibrationStore, QubitCalibration, Snapshot, TunedValue
from calibration_store.values import Slot
from graphdd_pulse import GraphDDError, load_backend, read_circuits, snapshot_from_backend
from graphdd_pulse.cli.app import main
from graphdd_pulse.nightly.history import note_night
from graphdd_pulse.runtime import submit
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment
from tests.runtime.mock_ibm import mocked_ibm

HEADER = 'OPENQASM 3; include "stdgates.inc";\n'
SOURCES = {
    "static": """qubit[2] q; bit[2] c;
h q[0]; cx q[0], q[1]; delay[22400dt] q; cx q[0], q[1]; h q[0]; x q[0]; c = measure q;
""",
    "dynamic": """qubit[2] q; bit[2] c;
sx q; delay[16000dt] q; c[0] = measure q[0]; if (c[0]) { x q[1]; delay[8000dt] q[1]; }
reset q[0]; sx q[1]; c[1] = measure q[1];
""",
    "sweep": """input float a; qubit[3] q; bit[1] w; bit[2] m;
rx(a) q[0]; x q[2]; w[0] = measure q[0]; m[0] = measure q[1]; m[1] = measure q[2];
""",
    # How a long condition is read decides the key of its job.
    "parity": f"""qubit[2] q; bit[40] c;
x q[0]; c[0] = measure q[0]; if ({" ^ ".join(f"c[{bit}]" for bit in range(40))}) {{ x q[1]; }}
c[1] = measure q[1];
""",
}
UNCOLLECTED = [
    "static.qasm --compare",
    "static.qasm --compare --expect 01 --measure-early --method exact",
    "static.qasm --angle-error-rad 0.01 --axis-error-rad 0.01 --drift-share 0.5 --protect-all",
    "static.qasm --candidates 2 --seed 3 --initial-layout 1,2 --avoid-qubits 4 --sequence UR-6",
    "static.qpy",
    "dynamic.qasm --feed-forward-latency-ns 500 --fast-measure",
    "parity.qasm",
]


def command(line, status=0):
    try:
        main(line.split())
    except SystemExit as stop:
        assert (stop.code or 0) == status, line


def write_store():
    def stored_on(day):
        time_us = int(datetime(2026, 1, day, 12, tzinfo=UTC).timestamp()) * 10**6
        return patch("calibration_store.store._now_us", return_value=time_us)

    figures = {
        0: QubitCalibration(150e-6, 100e-6, 2e-4),
        1: QubitCalibration(120e-6, 80e-6, 3e-4),
        2: QubitCalibration(90e-6, None, 4e-4),
        3: QubitCalibration(200e-6, 60e-6, 1.0),
        4: QubitCalibration(None, 40e-6, None),
    }
    zz_hz = {(0, 1): 52e3, (3, 4): -31e3}
    device, tuned_at = "fake_manila", "2026-01-02T09:30:00.123456Z"
    with CalibrationStore("store.db") as store:
        with stored_on(1):
            store.add(Snapshot(device, "2026-01-01T06:00:00Z", "backend", figures, zz_hz, 5))
        with stored_on(2):
            thresholds_s = {
                0: TunedValue(4e-6, "model", tuned_at, 1, 100e-6),
                1: TunedValue(6.5e-6, "measured", tuned_at, 1, 80e-6, 0.5e-6),
                2: TunedValue(math.inf, "manual", tuned_at),
                4: TunedValue(3e-6, "manual", tuned_at, 1, 40e-6),
            }
            detunings_hz = {1: TunedValue(-12.5e3, "measured", tuned_at, 1, 80e-6, 200.0)}
            store.set_tuned(device, thresholds_s=thresholds_s, detunings_hz=detunings_hz)
        with stored_on(3):
            partial = {0: QubitCalibration(t2_s=110e-6)}
            store.add(Snapshot(device, "2026-01-03T06:00:00Z", "t2.csv", partial))
            store.clear_tuned(device, [4])
            noise = {
                Slot("drift_per_s2", (1,)): TunedValue(3e7, "measured", tuned_at, 1, 80e-6, 4e6),
                Slot("zz_hz", (0, 1)): TunedValue(48e3, "measured", tuned_at, 1, None, 500.0),
                Slot("latency_s", (0,)): TunedValue(610e-9, "measured", tuned_at),
            }
            store.set_tuned(device, noise=noise)
            store.add(Snapshot("lab", "2025-06-01T00:00:00Z", "lab.csv", {7: figures[0]}))
    for flags in ("export.json", "history.json --history", "export.csv"):
        command(f"calibration export {device} --store store.db -o {flags}")


def write_circuits():
    for name, text in SOURCES.items():
        Path(f"{name}.qasm").write_text(HEADER + text)
    command("compile static.qasm -b fake_manila -o static.qpy")
    command("compile static.qasm -b fake_manila -o static-dd.qasm")
    command("compile dynamic.qasm -b fake_manila -o dynamic.qpy --method exact --sequence XY4")


def write_jobs(ibm):
    """job1 is collected, job2 is not, job3's reply was lost, and job4 is an open tuning job."""
    command("submit sweep.qasm -b fake_manila --shots 20 --parameter a=0,3.141592653589793")
    command("submit static.qasm -b ibm_manila --shots 10 --compare --wait")
    command("submit sweep.qasm -b ibm_manila --shots 20 --parameter a=0,3.141592653589793")
    device = load_backend("ibm_manila")
    ibm.lists_jobs = False
    ibm.fail("POST /jobs", 502, times=1, after_acting=True)
    with suppress(GraphDDError):
        submit(read_circuits("static.qasm"), device, shots=30, sequence="XY4")

    fake = load_backend("fake_manila")
    detuning = {2: TunedValue(40e3, "manual", datetime.now(UTC))}
    truth = Calibration(snapshot_from_backend(fake), detunings_hz=detuning)
    # Enough drift to stand out of the shot noise, so that the fit gives a threshold.
    sampler = NoisySampler(fake, calibration=truth, drift_share=0.9, seed=0)

    def measure(circuit, _, shots):
        bits = sampler.run([circuit], shots=shots).result()[0].data.c
        return {"c": bits.to_bool_array(order="little")}

    ibm.measure = measure
    with suppress(InterruptedError), prepare_experiment(device, qubits=[2]).send().collecting():
        raise InterruptedError
    # What IBM holds. Its results are needed only of the jobs whose bits are not on disk.
    held = {
        job.id: job.request if job.id in ("job2", "job3") else {"tags": job.request["tags"]}
        for job in ibm.jobs
    }
    Path("at-ibm.json").write_text(json.dumps(held) + "\n")


def write_uncollected(ibm):
    """Jobs with options of each kind, and for each its command and the tags that IBM holds."""
    sent = {}
    for flags in UNCOLLECTED:
        line = f"submit {flags} -b ibm_manila --shots 10"
        command(line)
        sent[ibm.jobs[-1].id] = {"command": line, "tags": ibm.jobs[-1].request["tags"]}
    Path("uncollected/sent.json").write_text(json.dumps(sent, indent=1) + "\n")


def on_night(day):
    """Date the history in the past, since a night that lies in a reader's future is left out."""

    def noted(output, _, records):
        note_night(output, date(2025, 1, day), records)

    return patch("graphdd_pulse.nightly.run.note_night", noted)


def write_history(scratch):
    """Three nights on two devices: a move, a failure, and a success too small to show."""
    deep = "cx $0, $1; barrier $0, $1;\n" * 4000
    with chdir(scratch):
        Path("job.toml").write_text(
            'circuits = ["*.qasm"]\nbackends = ["fake_manila", "fake_lima"]\noutput = "out"\n'
            "workers = 1\n"
        )
        Path("deep.qasm").write_text(f"{HEADER}bit[1] c; {deep} c[0] = measure $0;")
        for day, qubit in enumerate(("$0", "$1", "nonsense"), 1):
            Path("small.qasm").write_text(f"{HEADER}bit[1] c; x {qubit}; c[0] = measure {qubit};")
            with on_night(day):
                command("nightly job.toml", status=int(day == 3))
    shutil.copytree(Path(scratch, "out/.history"), "nights/.history")
    with redirect_stdout(io.StringIO()) as printed:
        command("history nights --json")
    Path("nights/printed.json").write_text(printed.getvalue())


def write_nightly():
    """Three tasks: two verified, and one that failed after a good build."""
    Path("nightly/in").mkdir(parents=True)
    for name in ("kept", "dropped", "broken"):
        shutil.copy("static.qasm", f"nightly/in/{name}.qasm")
    Path("nightly/job.toml").write_text(
        'circuits = ["in"]\nbackends = ["fake_manila"]\noutput = "out"\nworkers = 1\n'
        'method = "exact"\nmax_idle = {0 = 20e-6, 1 = inf}\nseed = 1\n'
    )
    with chdir("nightly"):
        with on_night(1):
            command("nightly job.toml")
        Path("in/broken.qasm").write_text("OPENQASM 3; nonsense")
        with on_night(2):
            command("nightly job.toml", status=1)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with chdir(sys.argv[1]), tempfile.TemporaryDirectory() as scratch:
        os.environ["GRAPHDD_DATA_DIR"] = scratch
        write_store()
        write_circuits()
        write_nightly()
        write_history(tempfile.mkdtemp(dir=scratch))
        Path("uncollected").mkdir()
        for write, folder in ((write_jobs, "jobs"), (write_uncollected, "uncollected/jobs")):
            with mocked_ibm(scratch) as ibm:
                write(ibm)
            shutil.copytree(Path(scratch, "jobs"), folder, ignore=shutil.ignore_patterns("locks"))
            shutil.rmtree(Path(scratch, "jobs"))
