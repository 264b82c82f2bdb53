"""What a report says of a circuit: its printed lines, its warnings and its reasons."""

import warnings
from dataclasses import replace

import pytest
from qiskit import QuantumCircuit

from graphdd_pulse import embed
from graphdd_pulse.compiler.report.stretched_dd import with_stretched_xx
from graphdd_pulse.schedule.device import Device
from tests.devices import line, make_target
from tests.support import waiting
from tests.verification.test_near_misses import written

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
TARGET = make_target(line(3))


def row(pulses):
    return {"pulses": pulses, "predicted_error": 0.25, "whole_error": 0.5}


def test_every_line_of_the_printed_report():
    report = replace(
        embed(waiting([0], 4000), TARGET, method="exact").report,
        **row(2),
        circuit="mine",
        device="chip",
        z_left=0.125,
        whole_error_by_cause={"t1": 0.2, "gates": 0.3},
        costliest=[{"qubits": qubits, "error": 0.1} for qubits in ([0], [0, 1], [1], [2])],
        baselines={"none": row(0), "standard": row(4)},
        level_3=row(6),
        yours=row(8),
        route="twine",
        feed_forward_pulses=2,
        skipped=[{"reason": "no room", "idles": 3}],
        moved={"barrier_removed": True, "gates": 2, "measurements": [{}]},
        barriers_added=4,
        feed_forward={"latency_ns": 460.0, "source": "default"},
        notes=["A note."],
        assumed=[{"figure": "t2_s", "value": 150e-6}],
    )
    assert [" ".join(line.split()) for line in str(report).splitlines()] == [
        "mine on chip",
        "pulses predicted error whole error estimated success",
        "Qiskit's level 3 + DD 6 0.25 0.5 60.7%",
        "yours + DD 8 0.25 0.5 60.7%",
        "no DD 0 0.25 0.5 60.7%",
        "Qiskit's standard DD 4 0.25 0.5 60.7%",
        "GraphDD, exact 2 0.25 0.5 60.7%",
        "Whole error: T1 0.200, gates 0.300",
        "Costliest: qubit 0 (0.100), coupler 0-1 (0.100), qubit 1 (0.100)",
        "Route: twine",
        "Added 2 pulses (robust) in 1 idle, stretched through feed-forward",
        "No pulses in 3 idles: no room",
        "Left unrefocused: 12.50% of Z, 0.00% of ZZ",
        "Moved 1 measurement and 2 gates, and dropped the last barrier",
        "Added 4 barriers to hold the timing",
        "Feed-forward latency: 460 ns (default)",
        "A note.",
        "Assumed: T2 150 µs",
    ]
    for change in ({"pulses": 0}, {"method": "calibrated"}):
        assert "unrefocused" not in str(replace(report, **change))
    skipped = [*report.skipped, {"reason": "already decoupled", "idles": 1}]
    assert "no DD" not in str(replace(report, skipped=skipped))


@pytest.mark.parametrize(
    ("text", "method", "reason"),
    [
        ("sx 48 sx m0", "calibrated", "no room for a pair of pulses"),
        ("sx 48 sx m0", "exact", "no room for a pair of pulses"),
        ("sx 160 sx m0", "calibrated", "pulses would cost more than they save"),
        ("sx 8 x 8 sx m0", "calibrated", "pulses would cost more than they save"),
        ("sx 8 x 8 sx m0", "exact", "no room for a pair of pulses"),
        ("sx 4000 m0", "calibrated", "dephasing there cannot change what is measured"),
        ("sx bare4000 sx m0", "exact", "a delay kept bare by request"),
        ("sx 400 x 800 x 400 sx m0", "exact", "already decoupled"),
    ],
)
def test_an_idle_without_pulses_has_one_reason(text, method, reason):
    report = embed(written(text), TARGET, method=method).report
    assert report.skipped == [{"reason": reason, "idles": 1, "qubits": [0]}]


@pytest.mark.parametrize(
    ("text", "device", "options", "warned"),
    [
        ("sx 4000 sx", {}, {}, []),
        ("sx 4000 sx", {}, {"qubits": []}, []),
        ("sx 4000 sx", {"t2_s": 2e-7}, {}, []),
        ("sx 4000 sx", {}, {"max_idle": 2e-6}, []),
        ("sx 4001 sx", {"alignment": 8}, {}, ["delays were rounded up"]),
        ("sx 4001 sx loop:sx", {"alignment": 8}, {}, ["delays were rounded up"]),
        ("sx 4000 sx", {"x_error": 1.0}, {}, ["sx on [0]", "[0] got no pulses"]),
        ("sx 400 x 800 x 400 sx", {}, {}, ["already decoupled was kept as it is: 1 idle"]),
        ("sx loop:sx | stretch | sx", {}, {}, ["round a stretch was kept"]),
    ],
)
def test_a_warning_is_given_only_for_its_cause(text, device, options, warned):
    with warnings.catch_warnings(record=True, action="always") as given:
        report = embed(written(text), make_target(line(3), **device), **options).report
    assert len(report.warnings) == len(given) == len(warned)
    assert all(part in text for part, text in zip(warned, report.warnings, strict=True))


def test_measuring_early_reports_what_moved():
    report = embed(written("sx sx @1 sx 800 | m1 @0 m0"), TARGET, measure_early=True).report
    moved = [{"qubit": 0, "earlier_dt": 768}]
    assert report.moved == {"barrier_removed": True, "gates": 2, "measurements": moved}
    report = embed(written("sx m0"), TARGET, measure_early=True).report
    assert report.moved == {"barrier_removed": False, "gates": 0, "measurements": []}


@pytest.mark.parametrize("is_protected", [False, True])
def test_a_report_gives_the_latency_and_counts_the_stretched_pulses(is_protected):
    options = {"feed_forward_latency": 3e-6, "protect_feed_forward": is_protected}
    result = embed(written("sx @1 sx | m0 if:x | @0 sx"), TARGET, method="exact", **options)
    assert result.report.feed_forward == {"latency_ns": 3000, "source": "given"}
    assert (result.report.feed_forward_pulses > 0) == is_protected
    assert result.report.pulses == result.circuit.count_ops()["x"]
    assert embed(written("sx loop:x"), TARGET).report.feed_forward is None
    assert embed(written("sx loop:if:x"), TARGET).report.feed_forward


def test_a_loop_does_not_hide_the_wait_under_a_stretch():
    reports = [
        embed(written(f"{loop} sx | stretch @1 sx 4000 sx | @0 sx"), TARGET).report
        for loop in ("", "loop:rz1")
    ]
    assert reports[0].whole_error == pytest.approx(reports[1].whole_error, rel=0.01)


def test_an_embedded_circuit_is_not_timed_anew_to_measure_early():
    once = embed(written("sx sx @1 sx 800 | m1 @0 m0"), TARGET, method="exact").circuit
    again = embed(once, TARGET, measure_early=True)
    assert (again.report.moved, again.report.snapshot["taken_at"]) == (None, None)


def test_an_rz_cuts_its_idle_unless_it_follows_a_gate():
    for text, pulses in (("sx 400 rz1 400 sx", 4), ("sx rz1 800 sx", 2)):
        assert embed(written(text), TARGET, method="exact").report.pulses == pulses


def test_the_timeline_and_the_graph_run_on_after_a_loop():
    result = embed(written("sx 400 loop:sx 800 sx"), TARGET, method="exact")
    spans = [(32, 432), (432, 1232)]
    assert [idle[1:3] for idle in result.timeline.idles] == spans
    assert [(n["start_dt"], n["end_dt"]) for _, n in result.graph.nodes(data=True)] == spans
    starts_dt = [op.start_dt for op in result.timeline.operations if op.name == "x"]
    assert [dt for idle in result.timeline.idles for dt in idle.pulse_starts_dt] == starts_dt
    assert result.timeline.cuts_dt == (432,)


def test_ibms_own_dd_is_a_stretched_xx_on_each_qubit_that_waits_in_a_round():
    circuit = QuantumCircuit(3, 1)
    circuit.sx([0, 1, 2])
    circuit.barrier()
    for _ in range(2):
        circuit.measure(1, 0)
        with circuit.if_test((0, True)):
            circuit.x(1)
        circuit.sx(1)
    circuit.sx(1)
    out = with_stretched_xx(circuit, Device(make_target(line(3), x_error=[2e-4, 2e-4, 1.0])))
    lanes = [" ".join(step.name for step in out.data if q in step.qubits) for q in out.qubits]
    assert lanes == [
        "sx barrier" + " barrier delay x delay x delay barrier" * 2,
        "sx barrier" + " barrier measure if_else barrier sx" * 2 + " sx",
        "sx barrier" + " barrier" * 4,
    ]
