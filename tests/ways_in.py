"""The four ways to embed, behind one signature."""

import io
import warnings

import pytest
from qiskit import generate_preset_pass_manager, qpy, transpile
from qiskit.transpiler import PassManager

from graphdd_pulse import GraphDD, GraphDDError, embed, verify
from graphdd_pulse.formats.qpy.trial import expanded_size
from tests.support import backend

WAYS = [
    *((way, method) for way in ("embed", "pass", "command") for method in ("exact", "calibrated")),
    ("plugin", "calibrated"),
]


@pytest.fixture(params=WAYS, ids="-".join)
def way_in(request, command, tmp_path, monkeypatch):
    """A function from an ISA circuit and a fake backend's name to the verified output."""
    way, method = request.param
    monkeypatch.setattr("graphdd_pulse.devices.backends.load_backend", backend)
    # The guarded trial load of a QPY file takes a second, and has tests of its own.
    monkeypatch.setattr("graphdd_pulse.formats.qpy.reader._try_loading", _try_in_process)

    def by_command(circuit, name):
        source, output = tmp_path / "in.qpy", tmp_path / "out.qpy"
        with source.open("wb") as file:
            qpy.dump(circuit, file)
        run = command("compile", source, "-b", name, "-o", output, "--method", method)
        if run.status:
            raise GraphDDError(run.stderr)
        warnings.warn(run.stderr, stacklevel=1)
        return _load(output)[0]

    def run(circuit, name):
        device = backend(name)
        if way == "embed":
            out = embed(circuit, device, method=method).circuit
        elif way == "pass":
            out = PassManager([GraphDD(device, method=method)]).run(circuit)
            out._layout = circuit.layout  # a bare PassManager drops it
        elif way == "command":
            out = by_command(circuit, name)
        else:
            options = {"optimization_level": 0, "initial_layout": [*range(circuit.num_qubits)]}
            out = transpile(circuit, device, scheduling_method="graphdd", **options)
            unscheduled = generate_preset_pass_manager(backend=device, **options)
            unscheduled.scheduling = None
            circuit = unscheduled.run(circuit)
        verify(circuit, out, device)
        return out

    return run


def _try_in_process(content):
    for circuit in qpy.load(io.BytesIO(content)):
        expanded_size(circuit)


def _load(path):
    return qpy.load(io.BytesIO(path.read_bytes()))
