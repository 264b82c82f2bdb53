"""Every figure of a report, on random circuits and awkward devices, against a slow model."""

import math
import random
from collections import Counter

import pytest
from pytest import approx

from graphdd_pulse import embed, verify
from graphdd_pulse.compiler.model.device_model import load_model
from graphdd_pulse.compiler.report.prediction import headline
from graphdd_pulse.compiler.report.report import came_with_dd
from tests.compiler.report.plain_error import NOISE, errors_of, gates_of, spans_of
from tests.devices import line, make_target, random_circuit, random_device
from tests.verification.test_corruptions import shuffled

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
PREDICTED = ("dephasing", "pulses", "relaxation", "zz", "spectator")
WHOLE = {
    "gates": ["gates"],
    "readout": ["readout"],
    "t1": ["decay", "relaxation"],
    "dephasing": ["white", "dephasing"],
    "zz": ["zz", "spectator"],
    "pulses": ["pulses"],
}


def close(value):
    return approx(value, rel=1e-5, abs=1e-9)


def total(errors, causes):
    return sum(error for (cause, _), error in errors.items() if cause in causes)


def by_qubits(errors, causes):
    totals = Counter()
    for (cause, qubits), error in errors.items():
        totals[qubits] += error * (cause in causes)
    return totals


def check_largest(rows, totals):
    assert [error for _, error in rows] == close([e for _, e in totals.most_common(5) if e])
    assert all(error == close(totals[qubits]) for qubits, error in rows)


def headline_of(spans, errors, times_dt):
    return {
        "idles": sum(span.kind == "live" for span in spans),
        "pulses": sum(span.added for span in spans),
        "z_left": times_dt["z_left"] / (times_dt["z"] or 1),
        "zz_left": times_dt["zz_left"] / (times_dt["zz"] or 1),
        "predicted_error": total(errors, PREDICTED),
        "whole_error": errors.total(),
        "success_probability": math.exp(-errors.total()),
    }


@pytest.mark.parametrize("seed", range(24))
def test_a_static_circuit(seed):
    rng = random.Random(seed)
    target, edges = random_device(rng)
    for name in {"ecr", "cz", "measure", "reset"} & set(target):
        for qubits, entry in target[name].items():
            entry.error = random.Random(f"{name} {qubits}").uniform(0, 0.03)
    circuit = random_circuit(rng, target, edges, dynamic=False)
    method, sequence = rng.choice(["exact", "calibrated"]), rng.choice(["XX", "XpXm"])
    options = {"method": method, "sequence": sequence, "max_idle": 20e-6, "protect_all": True}
    result = embed(circuit, target, **options, **NOISE)
    report = result.report

    gates, end_dt = gates_of(embed(circuit, target, qubits=[]).circuit, target)
    pulses = set(gates_of(result.circuit, target)[0]).difference(gates)
    bare, spans = (list(spans_of(gates, added, end_dt)) for added in ((), pulses))
    errors, times_dt = errors_of(gates, spans, target, edges, sequence)
    wanted = headline_of(spans, errors, times_dt)
    assert {name: getattr(report, name) for name in wanted} == close(wanted)
    without = headline_of(bare, *errors_of(gates, bare, target, edges, sequence))
    assert report.baselines["none"] == close(without)
    assert report.error_by_cause == close({cause: total(errors, [cause]) for cause in PREDICTED})
    assert report.whole_error_by_cause == close({n: total(errors, c) for n, c in WHOLE.items()})
    assert (report.duration_dt, report.pulsed_idles) == (end_dt, sum(s.added > 0 for s in spans))

    rows = [((row["qubit"],), row["error"]) for row in report.worst_qubits]
    check_largest(rows, by_qubits(errors, PREDICTED[:3]))
    every_cause = {cause for cause, _ in errors}
    for listed, causes in ((report.worst_edges, PREDICTED[3:]), (report.costliest, every_cause)):
        rows = [(tuple(row["qubits"]), row["error"]) for row in listed]
        check_largest(rows, by_qubits(errors, causes))

    idles = [span for span in spans if span.kind != "busy"]
    assert [(*idle[:4], list(idle.flips_dt)) for idle in result.timeline.idles] == [
        (span.qubit, span.start_dt, span.end_dt, span.kind != "live", span.flips_dt)
        for span in idles
    ]
    assert [row["qubit"] for row in report.thresholds] == sorted({span.qubit for span in idles})
    unpulsed = [span.qubit for span in idles if span.kind == "live" and not span.added]
    if not came_with_dd(report):  # a train of its own is listed even in a quiet idle
        assert sum(row["idles"] for row in report.skipped) == len(unpulsed)
        assert {qubit for row in report.skipped for qubit in row["qubits"]} == set(unpulsed)
    found = verify(circuit, result.circuit, target)
    assert all(getattr(found, name) == close(wanted[name]) for name in list(wanted)[:4])


@pytest.mark.parametrize("seed", range(8))
def test_a_circuit_with_branches_has_the_error_that_a_replay_of_its_output_shows(seed):
    circuit = shuffled(["if", "turn", "else", "measure", "ecr", "delay"], random.Random(seed))
    target, options = make_target(line(2)), {"method": "exact", "sequence": "XY4", **NOISE}
    options["protect_feed_forward"] = seed % 2 == 1
    result = embed(circuit, target, **options)
    replayed = headline(load_model(target, **options), circuit, result.circuit)
    assert replayed == approx({name: getattr(result.report, name) for name in replayed}, abs=2e-3)
