"""A job in a temporary folder, and checks of its output."""

import hashlib
import json

from qiskit import qasm2, qpy

from graphdd_pulse import verify
from graphdd_pulse.compiler.compile_circuit import choose_circuit
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.search.options import SearchOptions
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.formats.reading import read_circuits
from graphdd_pulse.nightly import run_job
from tests.support import backend

MANILA, LAGOS = "fake_manila", "fake_lagos"
# Within the reader's limits, but a million gates once transpiled: more than any test has time for.
ENDLESS = "OPENQASM 3; qubit[3] q; for int i in [1:50000] { ccx q[0], q[1], q[2]; h q[0]; }"


def on_qubits(*qubits, wait_dt=16000):
    """A circuit that is ISA as it stands, so that it stays on these qubits."""
    steps = (f"sx q[{q}]; delay({wait_dt}) q[{q}]; sx q[{q}];" for q in qubits)
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[5]; {" ".join(steps)}'


def logical(width=3, angle=0.0):
    circuit = one_hot_qft(width)[0]
    circuit.data.insert(0, circuit.data[width].replace(params=[angle]))
    return qasm2.dumps(circuit)


class JobFolder:
    def __init__(self, folder):
        self.folder, self.path, self.output = folder, folder / "job.toml", folder / "out"
        self.store = folder / "store.db"
        self.settings = {"circuits": ["in"], "backends": [MANILA], "output": "out"}
        self.set(store="store.db")

    def set(self, **settings):
        self.settings |= settings
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path.write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in self.settings.items()))

    def add(self, **texts):
        for name, text in texts.items():
            self.write(f"in/{name}.qasm", text)

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def artefact(self, name, device=MANILA):
        return self.output / device / "in" / f"{name}.qasm.qpy"

    def run(self, **options):
        return run_job(self.path, **options)

    def rebuilt(self):
        """Run, and give the reasons for each compiled circuit by its short name."""
        summary = self.run()
        assert not summary.failed, summary.changes
        return {
            change.input.removeprefix("in/").removesuffix(".qasm"): change.reasons
            for change in summary.changes
            if change.status == "compiled"
        }

    def manifest(self):
        return json.loads((self.output / "manifest.json").read_text())

    def verified_artefacts(self):
        """Check the manifest against the files, and each artefact against its input; count them."""
        tasks = [task for task in self.manifest()["tasks"] if task["status"] == "verified"]
        assert {self.output / task["artefact"] for task in tasks} == {*self.output.rglob("*.qpy")}
        assert not [*self.output.rglob("*.partial")]
        for task in tasks:
            source, path = self.folder / task["input"], self.output / task["artefact"]
            build, device = task["build"], backend(task["backend"])
            assert hashlib.sha256(source.read_bytes()).hexdigest() == build["input_sha256"]
            assert hashlib.sha256(path.read_bytes()).hexdigest() == build["artefact_sha256"]
            with path.open("rb") as file:
                embedded = qpy.load(file)
            for one, out, report in zip(
                read_circuits(source), embedded, build["reports"], strict=True
            ):
                search = SearchOptions(self.settings.get("candidates"), build["options"]["seed"])
                _, isa = choose_circuit(one, load_model(device), search)
                assert verify(isa, out, device).pulses == report["pulses"]
        return len(tasks)


def counts(summary):
    return summary.compiled, summary.skipped, summary.failed
