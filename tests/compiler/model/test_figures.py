"""Where each noise figure comes from, and what a train of pulses is taken to cost."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from qiskit.circuit.library import CZGate, ECRGate
from qiskit.transpiler import Target

from calibration_store import Calibration, QubitCalibration, Snapshot, TunedValue
from graphdd_pulse.compiler.embed import embed_quietly
from graphdd_pulse.compiler.model.device_model import load_model, make_model
from graphdd_pulse.compiler.model.measured_noise import weigh
from tests.devices import LATTICES, line, make_target
from tests.support import waiting

TARGET = make_target(line(4))
SNAPSHOT = Snapshot(
    "made_up",
    "2026-01-01",
    "test",
    {
        0: QubitCalibration(200e-6, 100e-6, 2e-4),
        1: QubitCalibration(100e-6, None, 0.0),
        2: QubitCalibration(None, 60e-6, 1.0),
        3: QubitCalibration(400e-6, 300e-6, 6e-4),
    },
    {(0, 1): -10e3, (1, 2): 0.0, (2, 3): 30e3},
)


def tuned(value, origin="measured", **details):
    return TunedValue(value, origin, "2026-01-01", **details)


def model_with(options=(), **parts):
    return make_model(TARGET, Calibration(SNAPSHOT, **parts), **dict(options))


def assumed(model):
    return {entry.figure: entry.qubits or entry.edges for entry in model.assumptions}


def test_a_missing_figure_is_the_median_of_the_working_qubits():
    model = model_with()
    assert model.figures.t1_s == approx([200e-6, 100e-6, 200e-6, 400e-6])
    assert model.figures.t2_s == approx([100e-6, 100e-6, 60e-6, 300e-6])
    assert model.figures.x_errors == approx([2e-4, 4e-4, 1, 6e-4])
    assert model.figures.zz_hz == approx([10e3, 20e3, 30e3])
    assert model_with({"zz_hz": 5}).figures.zz_hz == approx([10e3, 5, 30e3])
    unreported = ("detuning_hz", "drift_share", "angle_error_rad", "axis_error_rad")
    holes = {"t1_s": (2,), "t2_s": (1,), "x_error": (1,), "zz_hz": ((1, 2),)}
    assert assumed(model) == holes | dict.fromkeys(unreported, (0, 1, 2, 3))


@pytest.mark.parametrize(
    ("qubits", "holes"),
    [
        ([0], {}),
        ([0, 1], {"t2_s", "x_error"}),
        ([2, 3], {"t1_s"}),
        ([1, 2], {"t1_s", "t2_s", "x_error", "zz_hz"}),
    ],
)
def test_a_report_lists_only_what_was_assumed_for_its_qubits(qubits, holes):
    given = {"detuning_hz": 0, "drift_share": 0, "angle_error_rad": 0, "axis_error_rad": 0}
    report = embed_quietly(model_with(given), waiting(qubits, 400)).report
    assert {row["figure"] for row in report.assumed} == set(holes)


@pytest.mark.parametrize(
    ("lattice", "gate", "zz_hz"),
    [("square", ECRGate, 60e3), ("heavy-hex", CZGate, 5e3), ("square", CZGate, 10e3)],
)
def test_the_default_zz_goes_by_the_kind_of_device(lattice, gate, zz_hz):
    assert set(load_model(make_target(LATTICES[lattice], entangler=gate)).figures.zz_hz) == {zz_hz}


def test_a_report_names_its_snapshot_and_a_qubit_that_only_the_store_calls_broken():
    calibration = Calibration(replace(SNAPSHOT, id=7), stored_at=SNAPSHOT.taken_at)
    report = embed_quietly(make_model(TARGET, calibration), waiting([2], 4000)).report
    time = "2026-01-01T00:00:00+00:00"
    assert report.snapshot == {"id": 7, "source": "test", "taken_at": time, "as_of": time}
    assert report.skipped[0]["reason"] == "the qubit's X gate is reported broken"
    assert report.device == "made_up"


def test_an_option_beats_a_measurement_and_that_beats_the_snapshot():
    noise = {
        ("angle_error_rad", (0,)): tuned(0.1),
        ("angle_error_rad", (1,)): tuned(0.1),
        ("angle_error_rad", (3,)): tuned(0.1, t2_s=100e-6),  # T2 has tripled since
        ("angle_error_rad", (9,)): tuned(0.1),
        ("x_error", (1,)): tuned(1e-3),
        ("x_error", (2,)): tuned(1e-3),  # the qubit has broken since
        ("zz_hz", (1, 2)): tuned(7e3),
    }
    detunings = {qubit: tuned(-40e3) for qubit in (0, 1, 2, 3, 9)}
    options = {"angle_error_rad": {0: 0.2}, "detuning_hz": {0: 1e3}}
    model = model_with(
        options, noise=noise, detunings_hz=detunings, detuning_weights={2: 0.25, 3: 0}
    )
    assert model.figures.angle_errors_rad == approx([0.2, 0.1, 0.018, 0.018])
    assert model.figures.x_errors == approx([2e-4, 1e-3, 1, 6e-4])
    assert model.figures.zz_hz == approx([10e3, 7e3, 30e3])
    faded_hz = math.sqrt(0.25 * 40e3**2 + 0.75 * 18e3**2)
    assert model.figures.detunings_hz == approx([1e3, 40e3, faded_hz, 18e3])
    left = assumed(model)
    assert (left["angle_error_rad"], left["detuning_hz"]) == ((2, 3), (3,))
    assert not {"x_error", "zz_hz"} & left.keys()
    assert embed_quietly(model, waiting([0, 1], 400)).report.tuned_detunings == [1]


def test_a_given_drift_share_divides_the_dephasing_that_was_measured():
    rates = {"white_per_s": 2e3, "drift_per_s2": 6e7}
    noise = {(kind, (qubit,)): tuned(rate) for kind, rate in rates.items() for qubit in (0, 1)}
    model = model_with({"drift_share": {0: 0.25, 3: 0.4}}, noise=noise)
    white, drift, t2_s = model.figures.white_per_s, model.figures.drift_per_s2, model.figures.t2_s
    # At T2, an echo has lost exp(−0.8) on the measured qubits, and exp(−5/8) on qubit 3.
    assert (white * t2_s)[[0, 1, 3]] == approx([0.75 * 0.8, 0.2, 0.6 * 5 / 8])
    assert (drift * t2_s**2)[[0, 1, 3]] == approx([0.25 * 0.8, 0.6, 0.4 * 5 / 8])
    assert assumed(model)["drift_share"] == (2,) and "t2_s" not in assumed(model)


@pytest.mark.parametrize(
    ("value", "error", "variance_of_default"), [(3, 2, 4), (-7, 3, 4 + 25 - 9), (0.1, 0.5, 4 + 2)]
)
def test_a_measurement_and_its_default_are_weighed_by_their_variances(
    value, error, variance_of_default
):
    weights = 1 / error**2, 1 / variance_of_default
    mean = np.average([max(abs(value), error), 2], weights=weights)
    assert weigh(tuned(value, uncertainty=error), 2) == approx(mean)


def test_only_a_threshold_that_was_chosen_binds_and_its_floor_is_lower():
    origins = ("manual", "measured", "measured", "model")
    thresholds = {qubit: tuned(1e-7, origin) for qubit, origin in enumerate(origins)}
    calibration = Calibration(SNAPSHOT, thresholds, noise={("drift_per_s2", (2,)): tuned(1e7)})
    target = make_target(line(4), x_dt=[32, 8, 32, 32], alignment=16, min_length=4)
    model = make_model(target, calibration, sequence="XY4")
    assert model.binding.tolist() == [True, True, False, False]
    assert model.thresholds_dt.tolist() == [4 * 4 * 36, 4 * 4 * 20, 8 * 4 * 36, 8 * 4 * 36]
    rows = embed_quietly(model, waiting([0], 400)).report.thresholds
    assert (rows[0]["threshold_us"], rows[0]["raised_to_floor"]) == (approx(0.576), True)


def test_a_threshold_names_the_t2_that_it_came_from_and_loses_no_dt_to_rounding():
    sources = [threshold.source for threshold in model_with().thresholds]
    assert sources == ["t2", "median_t2", "t2", "t2"]
    blank = make_model(TARGET, Calibration(replace(SNAPSHOT, qubits={})))
    assert blank.thresholds[0][:2] == (approx(15e-6), "assumed_t2")
    asked = model_with({"max_idle": [1e-6, 2e-6, 3e-6, math.inf]})
    assert asked.thresholds_dt.tolist() == [1000, 2000, 3000, math.inf]
    assert embed_quietly(asked, waiting([3], 400)).report.thresholds[0]["threshold_us"] is None


@pytest.mark.parametrize(("angle", "axis"), [(0.03, 0.01), (0.01, 0.03)])
@pytest.mark.parametrize("sequence", ["XX", "XpXm", "robust"])
def test_the_cost_of_a_train_in_closed_form(sequence, angle, axis):
    options = {"sequence": sequence, "angle_error_rad": angle, "axis_error_rad": axis}
    trains, counts = model_with(options).trains, np.arange(0, 9, 2)
    net_rad = {"XX": counts * angle, "XpXm": counts * axis, "robust": (counts == 2) * 0.02}
    coherent = -np.log((1 + np.exp(-(net_rad[sequence] ** 2) / 2)) / 2)
    assert trains.costs(8)[0] == approx(coherent - counts * math.log(1 - 1.5 * 2e-4))
    is_opposed = sequence == "XpXm" or (sequence == "robust" and angle > axis)
    assert trains.phases(0, 2) == [0, math.pi * is_opposed]
    assert sequence != "robust" or len(trains.phases(0, 4)) == 4


def test_a_qubit_without_rz_gets_plain_x_pulses_or_none():
    target = Target(num_qubits=4, dt=TARGET.dt)
    for name in ("x", "sx", "delay", "measure"):
        target.add_instruction(TARGET.operation_from_name(name), dict(TARGET[name]))
    assert load_model(target).trains.phases(0, 4) == [0] * 4
    assert load_model(target, sequence="XX").why_no_pulses(0) is None
    assert "zero-length rz" in load_model(target, sequence="XY4").why_no_pulses(0)
