"""The public interface as a list of facts. A later release may only add to it.

Run with a release on PYTHONPATH, it prints that release's list.
"""

import importlib
import inspect
import io
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import chdir, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import typer
from samplomatic.quantum_program import QuantumProgram

import graphdd_pulse
from calibration_store import CalibrationStore
from graphdd_pulse import compile_circuit, embed, ensure_isa, load_backend, read_circuits, verify
from graphdd_pulse.cli.app import app, main
from graphdd_pulse.example_circuits import bernstein_vazirani, one_hot_qft
from graphdd_pulse.nightly import run_job
from graphdd_pulse.runtime import Estimator, Sampler, embed_program, prepare, retrieve, submit
from graphdd_pulse.scoring import score
from graphdd_pulse.simulation import NoisyEstimator, NoisySampler
from graphdd_pulse.simulation.pulse import simulate_pulses
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result
from tests.runtime.mock_ibm import mocked_ibm

RELEASES = ("0.1.0", "0.2.0", "0.3.0")
FILES = Path(__file__).with_name("0.1.0")  # what every survey works on
NAMES = {
    "graphdd_pulse": "embed verify GraphDD read_circuits ensure_isa load_backend "
    "compile_circuit default_store Result Report Verdict "
    "snapshot_from_backend GraphDDError VerificationError GraphDDWarning __version__",
    "graphdd_pulse.runtime": "submit prepare retrieve Prepared Submission "
    "Sampler Estimator SamplerV2 EstimatorV2 embed_program",
    "graphdd_pulse.tuning": "tune_from_model prepare_experiment tune_from_result",
    "graphdd_pulse.nightly": "run_job",
    "graphdd_pulse.simulation": "NoisySampler NoisyEstimator",
    "graphdd_pulse.simulation.pulse": "simulate_pulses PulseComparison",
    "graphdd_pulse.plots": "timeline_figure graph_figure zz_figure device_figure",
    "graphdd_pulse.formats.openpulse": "to_openpulse",
    "graphdd_pulse.scoring": "score",
    "graphdd_pulse.example_circuits": "bernstein_vazirani one_hot_qft",
    "calibration_store": "CalibrationStore Calibration Snapshot QubitCalibration TunedValue "
    "CalibrationStoreError",
}
BASES = {"GraphDDError", "TransformationPass", "BaseSamplerV2", "BaseEstimatorV2"}
# No user constructs these.
ONLY_RETURNED = {"Prepared", "Submission", "PulseComparison", "Result", "Report", "Verdict"}
KEYS_THAT_ARE_DATA = {"counts", "parameters", "key", "max_idle"}
# Tuples that are lists of like things, so that their length is data.
OF_ANY_LENGTH = re.compile(
    r"\.(operations|idles|couplings|cuts_dt|qubits|clbits|params|pulse_starts_dt|flips_dt"
    r"|reasons|warnings|rule_breaks)$"
)
NO_WORKER_NEEDED = 'circuits = ["static.qasm"]\nbackends = ["fake_none"]\noutput = "out"'
COMMANDS = [
    "calibration sync fake_manila",
    "calibration import export.json",  # Its qubit 3 is broken, so reports list skipped idles.
    "calibration show fake_manila --store store.db",
    "calibration history fake_manila --store store.db",
    "calibration export fake_manila --store store.db",
    "calibration export fake_manila --store store.db -o again.json",
    "calibration set fake_manila --threshold-us 5",
    "calibration clear fake_manila",
    "compile static.qasm -b fake_manila -o again.qpy",
    "plot static.qasm -b fake_manila -o zz.svg --kind zz",
    "simulate static.qasm -b fake_manila --shots 2",
    "simulate static.qasm -b fake_manila --pulse-level",
    "submit sweep.qasm -b fake_manila --parameter a=0 --dry-run",
    "submit sweep.qasm -b fake_manila --parameter a=0 --shots 2 --compare --wait",
    "results",
    "results job1",
    "tune -b fake_manila --qubits 2",
    "tune -b fake_manila --qubits 2 --measure --dry-run",
    "nightly nightly/job.toml",
    "history nightly/job.toml",
    "compile dynamic.qasm -b fake_manila -o again.qpy",
    "compile sweep.qasm -b fake_manila -o again.qpy --measure-early",
    "submit dynamic.qasm -b ibm_manila --check-timing --yes",
]


def arguments(label, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    # One fact for them all, so that one more is a change.
    yield f"{label} needs only ({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, parameter in enumerate(named):
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{label} takes {parameter.name} at position {place}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{label} takes {parameter.name} by keyword"
        if isinstance(parameter.default, str | int | float | tuple | None):
            yield f"{label} has the default {parameter.name}={parameter.default!r}"
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        yield f"{label} passes other keywords on"


def members(label, thing, is_documented, among=None):
    for name in filter(is_documented, among or dir(thing)):
        if name.startswith("_") or (isinstance(thing, tuple) and hasattr((), name)):
            continue
        yield f"{label} has {name}"
        member = getattr(thing, name)
        if inspect.isroutine(member) and str(member.__module__).startswith(tuple(NAMES)):
            yield from arguments(f"{label}.{name}", member)


def names(is_documented=bool):
    for module, listed in NAMES.items():
        for name in filter(partial(hasattr, importlib.import_module(module)), listed.split()):
            thing, label = getattr(importlib.import_module(module), name), f"{module}.{name}"
            yield f"{module} has {name}"
            if inspect.isclass(thing):
                for base in thing.__mro__[1:-1]:
                    if base.__module__ == "builtins" or base.__name__ in BASES:
                        yield f"{label} is a {base.__name__}"
                if issubclass(thing, Exception):
                    continue
                fields = getattr(thing, "__dataclass_fields__", ())
                yield from (f"{label} has {field}" for field in fields)
                yield from members(label, thing, is_documented, among=vars(thing))
            if callable(thing) and name not in ONLY_RETURNED:
                yield from arguments(label, thing.__init__ if inspect.isclass(thing) else thing)


def without_the_solver():
    def solved(request):  # The solver takes long, and tests/pulse reads the keys that it adds.
        return {"pulse_error": 0.0, "solver": "", "runs": [{}] * len(request["runs"])}

    return patch("graphdd_pulse.simulation.pulse.comparison.run_worker", solved)


def returned_values():
    """What the functions return, by a label. It runs in a copy of FILES."""
    device = load_backend("fake_manila")
    circuit = ensure_isa(read_circuits("static.qasm")[0], device)
    result = embed(circuit, device, exclude_qubits=range(4))  # so that some idles are skipped
    prepared = prepare(circuit, device, shots=2)
    Path("idle.toml").write_text(NO_WORKER_NEEDED)
    nightly, program = run_job("idle.toml"), QuantumProgram(shots=2)
    program.append_circuit_item(circuit)
    with without_the_solver():
        pulses = simulate_pulses(circuit, device)
    with CalibrationStore("store.db", read_only=True) as store:
        calibration = store.calibration("fake_manila")
    return {
        "embed()": result,
        "embed().report": result.report,
        "embed().timeline": result.timeline,
        "embed().timeline.idles[]": result.timeline.idles[0],
        "embed().timeline.operations[]": result.timeline.operations[0],
        "verify()": verify(circuit, result.circuit, device),
        "prepare()": prepared,
        "submit()": retrieve("job1"),
        "prepare_experiment()": prepare_experiment(device, qubits=[2]),
        "tune_from_model()[]": tune_from_model(device, "new.db", qubits=[2])[0],
        "run_job()": nightly,
        "run_job().changes[]": nightly.changes[0],
        "score()": score({"0": 3, "1": 1}, "0"),
        "compile_circuit()": compile_circuit(read_circuits("dynamic.qasm")[0], device),
        "embed_program()": embed_program(program, device),
        "simulate_pulses()": pulses,
        "Sampler()": Sampler(device),
        "Estimator()": Estimator(device),
        "NoisySampler()": NoisySampler(device),
        "NoisyEstimator()": NoisyEstimator(device),
        "CalibrationStore.calibration()": calibration,
    }


def attributes(is_documented=bool):
    """Of what the functions return. It runs in a copy of FILES."""
    returned = returned_values()
    result, prepared = returned["embed()"], returned["prepare()"]
    for label, thing in returned.items():
        yield from members(label, thing, is_documented)
    yield from keys("embed().report.to_dict() has ", result.report.to_dict())
    yield from keys("prepare().summary has ", prepared.summary)
    yield from keys("embed().graph has nodes", [*result.graph.nodes.values()])
    yield from keys("embed().graph has edges", [*result.graph.edges.values()])


def tuples():
    """The length and order of each, since programs unpack them. It runs in a copy of FILES."""
    returned, device = returned_values(), load_backend("fake_manila")
    experiment = returned["prepare_experiment()"]
    measured = experiment.run(NoisySampler(device, seed=0))
    progress = []
    run_job("nightly/job.toml", progress=lambda *given: progress.append(given))
    with CalibrationStore("new.db") as store:
        returned |= {
            "bernstein_vazirani()": bernstein_vazirani(3),
            "one_hot_qft()": one_hot_qft(3),
            "run_job(progress)": progress,
            "submit().counts()": returned["submit()"].counts(),
            "tune_from_result()": tune_from_result(device, store, measured),
            "snapshot_from_backend()": graphdd_pulse.snapshot_from_backend(device),
            "CalibrationStore.record()": store.record(store.history("fake_manila")[0]),
            "tuned CalibrationStore.calibration()": store.calibration("fake_manila"),
        }
    for label, thing in returned.items():
        yield from tuples_in(label, thing)


def tuples_in(label, thing):
    """Look through containers, and through every public attribute of our own classes."""
    parts = []
    if hasattr(thing, "_fields"):
        yield f"{label} unpacks to {len(thing)}: {', '.join(thing._fields)}"
    elif isinstance(thing, tuple) and not OF_ANY_LENGTH.search(label):
        yield f"{label} unpacks to {len(thing)}: {', '.join(type(part).__name__ for part in thing)}"
        parts = [(f"[{place}]", part) for place, part in enumerate(thing)]
    elif isinstance(thing, list | tuple | set | frozenset):
        parts = [("[]", part) for part in thing]
    elif isinstance(thing, Mapping):
        parts = [(".keys()[]", key) for key in thing]
        parts += [(f".{key}" if isinstance(key, str) else "[]", thing[key]) for key in thing]
    if type(thing).__module__.startswith(tuple(NAMES)):
        parts += [(f".{name}", getattr(thing, name)) for name in dir(thing) if name[0] != "_"]
    for step, part in parts:
        yield from tuples_in(label + step, part)


def flags(command=None, label="graphdd-pulse"):
    command = command or typer.main.get_command(app)
    needed = sorted(spelling(p) for p in command.params if p.required)
    yield f"{label} needs only ({', '.join(needed)})"
    positional = [p for p in command.params if p.param_type_name == "argument"]
    for place, parameter in enumerate(positional):
        yield f"{label} takes {'many' if parameter.nargs < 0 else 'one'} at position {place}"
    for option in (p for p in command.params if p not in positional):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{label} {flag} {'is a switch' if option.is_flag else 'takes a value'}"
            if option.multiple:
                yield f"{label} {flag} can be repeated"
            # Typer's releases agree on no attribute for the choices, but all show them in help.
            usage, _ = option.get_help_record(typer.Context(command))
            for choice in re.findall(r"\w+(?=\|)|(?<=\|)\w+", usage):
                yield f"{label} {flag} takes {choice}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from flags(subcommand, f"{label} {name}")


def spelling(parameter):
    return parameter.opts[0] if parameter.param_type_name == "option" else "ARGUMENT"


def keys(path, value):
    if isinstance(value, list | tuple):
        for item in value:
            yield from keys(f"{path}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            if key not in KEYS_THAT_ARE_DATA:
                yield from keys(f"{path}.{key}", item)


def json_keys():
    """Of every command, and of the manifest. It runs in a copy of FILES."""
    shutil.rmtree("nightly/out")  # or its entries would be copied, and not made
    # On the best qubits the other inputs leave no ZZ, and so nothing in worst_edges.
    Path("nightly/in/zz.qasm").write_text("sx $0; sx $1; delay[160dt] $0, $1; sx $0; sx $1;")
    for line in COMMANDS:
        with (
            without_the_solver(),
            mocked_ibm(Path.cwd()),
            redirect_stdout(io.StringIO()) as printed,
            suppress(SystemExit),
        ):
            main([*line.split(), "--json"])
        yield from keys(f"{line} --json has ", json.loads(printed.getvalue() or "{}"))
    yield from keys("manifest.json has ", json.loads(Path("nightly/out/manifest.json").read_text()))


def results():
    """How many results come back, and in which order. It runs in a copy of FILES."""

    def printed(line):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            main([*line.split(), "-b", "fake_manila", "--json"])
        return json.loads(text.getvalue())

    sweep = "submit sweep.qasm static.qasm --parameter a=0,3.14 --shots 2 --wait"
    for line in (sweep, f"{sweep} --compare", f"{sweep} --compare --measure-early --method exact"):
        found = printed(line)
        rows = [
            (entry["circuit"], entry.get("method"), entry.get("parameters"))
            for entry in found["results"]
        ]
        yield f"{line} gives {rows}"
        yield f"{line} lists {[(entry['circuit'], entry['method']) for entry in found['circuits']]}"
    for line, order in {
        "simulate static.qasm --shots 2": lambda found: list(found["methods"]),
        "compile static.qasm dynamic.qasm -o two/": lambda found: [
            entry["circuit"] for entry in found
        ],
        "tune --qubits 3,1": lambda found: [entry["qubit"] for entry in found["qubits"]],
    }.items():
        yield f"{line} gives {order(printed(line))}"

    device, circuits = load_backend("fake_manila"), []
    for name in "ba":
        circuits.append(ensure_isa(read_circuits("static.qasm")[0], device).copy(name))
    for function in (embed, compile_circuit):
        names = [result.report.circuit for result in function(circuits, device)]
        yield f"{function.__name__}([b, a]) gives {names}"
    pubs = [(read_circuits("sweep.qasm")[0], [[0], [1], [2]]), circuits[0]]
    shapes = [pub_result.data.shape for pub_result in submit(pubs, device, shots=2).result()]
    yield f"submit() gives shapes {shapes}"
    sampler, estimator = Sampler(device), Estimator(device, {"resilience_level": 2})
    sampler.run(circuits, shots=2).result()
    bare = [(circuit.remove_final_measurements(False), "ZZZZZ") for circuit in circuits]
    estimator.options.twirling.num_randomizations = 1
    estimator.run(bare, precision=0.5).cancel()
    for primitive in (sampler, estimator):
        yield f"{type(primitive).__name__}.reports are of {[r.circuit for r in primitive.reports]}"


def documented_names():
    """Every word that the release's manual sets as code."""
    pages = Path(graphdd_pulse.__file__).parents[1].glob("docs/**/*.md")
    code = re.findall(r"```.*?```|`.*?`", "".join(page.read_text() for page in pages), re.DOTALL)
    return set(re.findall(r"\w+", " ".join(code)))


def names_not_surveyed():
    """Those that the release's reference lists as stable, and NAMES lacks."""
    pages = Path(graphdd_pulse.__file__).parents[1].glob("docs/reference/*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    return [
        f"{module}.{name}"
        for module, name in re.findall(r"^from (\S+) import (\w+)$", text, re.MULTILINE)
        if name not in NAMES.get(module, "").split()
    ]


if __name__ == "__main__":
    assert not names_not_surveyed(), f"add to NAMES: {names_not_surveyed()}"
    is_documented = documented_names().__contains__
    listing = {}
    for survey in (names, attributes, tuples, flags, json_keys, results):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            shutil.copytree(FILES, scratch, dirs_exist_ok=True)
            os.environ["GRAPHDD_DATA_DIR"] = scratch
            facts = survey(is_documented) if survey in (names, attributes) else survey()
            listing[survey.__name__] = sorted(set(facts))
    print(json.dumps(listing, indent=1))
