import itertools
import math
import random

import pytest
from qiskit.circuit.library import CZGate

from calibration_store import CalibrationStore, TunedValue
from graphdd_pulse import embed
from graphdd_pulse.compiler.options import METHODS
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from tests.devices import LATTICES, idling, line, make_target, random_timeline
from tests.support import backend, waiting


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("zz_hz", [0, 5e3, 60e3, 300e3])
def test_never_predicted_worse_than_its_rivals(lattice, zz_hz):
    edges = LATTICES[lattice]
    for seed in range(4):
        rng = random.Random(seed)
        target = make_target(edges, alignment=rng.choice([1, 8]), t2_s=rng.choice([20e-6, 200e-6]))
        circuit = random_timeline(rng, edges, steps=rng.choice([3, 40]))
        report, papers = (embed(circuit, target, method=m, zz_hz=zz_hz).report for m in METHODS)
        rivals = [row["predicted_error"] for row in (*report.baselines.values(), vars(papers))]
        assert len(rivals) == 3
        assert report.predicted_error <= min(rivals) * (1 + 1e-9)


def test_a_short_idle_is_not_worth_a_pair():
    report = embed(idling((0, 4)), make_target(line(2))).report
    assert report.pulses == 0
    assert report.skipped[0]["reason"] == "pulses would cost more than they save"


def test_the_pulse_count_of_a_lone_idle_is_the_closed_form_optimum():
    t2_s, error, length_s = 40e-6, 2e-4, 3000 * 32e-9
    rate = math.sqrt(1 - t2_s / (2 * 200e-6)) / t2_s
    variance_times_count = (
        0.2 * 2 / math.log(2) * (rate * length_s) ** 2 * 7 * 1.2020569 / math.pi**2
    )
    best = math.sqrt(variance_times_count / 4 / (1.5 * error))
    report = embed(idling((0, 3000)), make_target(line(2), t2_s=t2_s, x_error=error)).report
    assert report.pulses == pytest.approx(best, rel=0.15)


def test_poorer_qubits_and_better_gates_get_more_pulses():
    def pulses(**device):
        return embed(idling((0, 1500)), make_target(line(2), **device)).report.pulses

    assert pulses(t2_s=20e-6) > pulses(t2_s=100e-6) > pulses(t2_s=100e-6, x_error=5e-3)


def test_strong_zz_is_cancelled_and_weak_zz_is_not_paid_for():
    edges = LATTICES["square"]
    circuit = random_timeline(random.Random(0), edges)
    weak, strong = (
        embed(circuit, make_target(edges), zz_hz=rate, protect_all=True).report
        for rate in (1e3, 2e5)
    )
    assert strong.zz_left < 0.03 < weak.zz_left
    assert strong.pulses > weak.pulses


def test_a_qubit_in_the_ground_state_is_not_flipped_for_long():
    circuit = idling((0, 600))
    wider = waiting([0], 1, width=2).copy_empty_like().compose(circuit, [0])
    wider.ecr(0, 1)
    report = embed(wider, make_target(line(2))).report
    assert report.error_by_cause["relaxation"] == 0
    assert report.zz_left < 0.01


@pytest.mark.parametrize("method", ["exact", "calibrated"])
@pytest.mark.parametrize(("option", "value"), [("max_idle", 2e-6), ("t2_fraction", 0.02)])
def test_a_given_threshold_binds(method, option, value):
    result = embed(idling((0, 625)), make_target(line(2)), method=method, **{option: value})
    (idle,) = result.timeline.idles
    assert len(idle.flips_dt) == 20
    assert max(b - a for a, b in itertools.pairwise(idle.flips_dt)) <= 2000
    assert result.report.thresholds == [
        {
            "qubit": 0,
            "threshold_us": pytest.approx(2),
            "threshold_source": "given",
            "raised_to_floor": False,
        }
    ]


@pytest.mark.parametrize("method", ["exact", "calibrated"])
def test_never_splitting_means_one_pair(method):
    result = embed(idling((0, 2000)), make_target(line(2)), method=method, max_idle=math.inf)
    assert result.report.pulses == 2


@pytest.mark.parametrize("method", ["exact", "calibrated"])
def test_the_store_supplies_t2_and_tuned_values(tmp_path, method):
    device, path = backend("fake_manila"), tmp_path / "store.db"
    circuit = waiting([0, 2], 180_000)  # 40 µs
    with CalibrationStore(path) as store:
        snapshot = store.add(snapshot_from_backend(device))
        tuned = TunedValue.from_snapshot(snapshot, 0, 2e-6, origin="manual")
        store.set_tuned(device.name, thresholds_s={0: tuned})
    result = embed(circuit, device, method=method, store=path)
    assert result.report.snapshot["id"] == snapshot.id
    rows = result.report.thresholds
    assert [row["threshold_source"] for row in rows] == ["tuned", "t2"]
    assert rows[1]["threshold_us"] == pytest.approx(0.1 * snapshot.qubits[2].t2_s * 1e6)
    assert len(result.timeline.idles[0].flips_dt) == 40
    given = embed(circuit, device, method=method, store=path, max_idle={0: 20e-6})
    assert len(given.timeline.idles[0].flips_dt) == 4


@pytest.mark.parametrize(
    ("lattice", "options", "rate_hz"),
    [
        ("line", {}, 60e3),
        ("heavy-hex", {"entangler": CZGate}, 5e3),
        ("square", {"entangler": CZGate}, 10e3),
    ],
)
def test_missing_figures_get_defaults_by_kind_of_device(lattice, options, rate_hz):
    edges = LATTICES[lattice]
    target = make_target(edges, t2_s=None, x_error=None, **options)
    report = embed(waiting(edges[0], 5000), target).report
    assumed = {row["figure"]: row for row in report.assumed}
    assert {name: row["value"] for name, row in assumed.items()} == {
        "t2_s": 150e-6,
        "x_error": 3e-4,
        "detuning_hz": 18e3,
        "drift_share": 0.2,
        "angle_error_rad": 0.018,
        "axis_error_rad": 0.005,
        "zz_hz": rate_hz,
    }
    assert assumed["zz_hz"]["edges"] == [list(edges[0])]


def test_an_edited_target_is_never_served_stale():
    target, circuit = make_target(line(2)), idling((0, 1500))
    before = embed(circuit, target).report.pulses
    target["x"][(0,)].error = 5e-3
    assert embed(circuit, target).report.pulses < before
