import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.special import zeta

from calibration_store import CalibrationStore, QubitCalibration, TunedValue
from graphdd_pulse import GraphDDError, embed
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.embedding.error_model import best_spacing_dt
from graphdd_pulse.tuning import tune_from_model
from graphdd_pulse.tuning.optimum import best_threshold_s
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
MANILA = "fake_manila"


@pytest.fixture
def store(tmp_path):
    with CalibrationStore(tmp_path / "lab.db") as opened:
        opened.add(snapshot_from_backend(backend(MANILA)))
        yield opened


def recalibrate(store, qubit, **figures):
    old = store.calibration(MANILA).snapshot
    qubits = {**old.qubits, qubit: replace(old.qubits[qubit], **figures)}
    store.add(replace(old, qubits=qubits, taken_at=old.taken_at + timedelta(hours=1), id=None))


def set_threshold(store, qubit, origin):
    tuned = TunedValue.from_snapshot(store.calibration(MANILA).snapshot, qubit, 7e-6, origin=origin)
    store.set_tuned(MANILA, thresholds_s={qubit: tuned})


def tune(store, **options):
    return {change.qubit: change for change in tune_from_model(backend(MANILA), store, **options)}


def test_the_best_spacing_is_the_closed_form_for_1_over_f_noise():
    pulse, drift = 4e-4, 1e-9
    expected_dt = math.sqrt(4 * pulse / (7 * zeta(3) / math.pi**2 * drift))
    assert best_spacing_dt(pulse, drift) == pytest.approx(expected_dt, rel=0.01)


@pytest.mark.parametrize("drift", [1e-12, 1e-9, 1e-6])
def test_the_threshold_is_between_one_ideal_piece_and_where_two_pieces_first_pay(drift):
    pieces = best_threshold_s(4e-4, drift, 1e-9) / 1e-9 / (2 * best_spacing_dt(4e-4, drift))
    assert 1.1 < pieces < 1.55


def test_no_other_threshold_gives_embedded_idles_less_predicted_error(store):
    lengths_dt = [16 * round(dt / 16) for dt in np.geomspace(9e3, 135e3, 60)]  # 2 to 30 µs
    circuits = [waiting([4], length_dt) for length_dt in lengths_dt]

    def error_rate(**options):
        results = embed(circuits, backend(MANILA), method="exact", **options)
        return np.sum(np.divide([result.report.predicted_error for result in results], lengths_dt))

    best_s = tune(store)[4].new_threshold_s
    assert error_rate(store=store) < min(error_rate(max_idle=f * best_s) for f in (0.7, 1.4))


def test_thresholds_are_stored_with_their_provenance_and_compilation_says_so(store):
    changes, calibration = tune(store), store.calibration(MANILA)
    assert sorted(changes) == [0, 1, 2, 3, 4]
    for qubit, change in changes.items():
        tuned, t2_s = calibration.thresholds_s[qubit], calibration.snapshot.qubits[qubit].t2_s
        assert change.old_threshold_s == pytest.approx(0.1 * t2_s)
        assert (tuned.value, tuned.origin) == (change.new_threshold_s, "model")
        assert (tuned.snapshot_id, tuned.t2_s) == (calibration.snapshot.id, t2_s)
    report = embed(waiting([1], 1600), backend(MANILA), store=store).report
    assert [row["threshold_source"] for row in report.thresholds] == ["tuned"]


def test_only_what_changed_is_stored_again(store):
    first = tune(store)
    stored_at = store.calibration(MANILA).stored_at
    assert tune(store) == {}
    assert store.calibration(MANILA).stored_at == stored_at
    recalibrate(store, 2, x_error=4 * store.calibration(MANILA).snapshot.qubits[2].x_error)
    (change,) = tune(store).values()
    assert change.new_threshold_s == pytest.approx(2 * first[2].new_threshold_s, rel=0.1)


@pytest.mark.parametrize("origin", ["manual", "measured"])
def test_other_values_stay_until_they_drift_or_are_overwritten(store, origin):
    for qubit in (0, 1):
        set_threshold(store, qubit, origin)
    kept = tune(store, list_unchanged=True)[0]
    assert (kept.changed, kept.new_threshold_s, kept.new_origin) == (False, 7e-6, origin)
    assert origin in kept.note
    recalibrate(store, 0, t2_s=20e-6)
    assert list(tune(store)) == [0]
    assert store.calibration(MANILA).drifted_qubits() == []
    assert list(tune(store, overwrite=True)) == [1]


def test_a_dry_run_stores_no_threshold(store):
    assert list(tune(store, dry_run=True, qubits=[3, 1])) == [1, 3]
    assert not store.calibration(MANILA).thresholds_s


def test_broken_and_unmeasured_qubits_keep_their_default(store):
    recalibrate(store, 0, x_error=1.0)
    recalibrate(store, 1, **vars(QubitCalibration()))
    changes = tune(store, list_unchanged=True)
    assert "broken" in changes[0].note
    assert "T2 is not known" in changes[1].note
    assert list(store.calibration(MANILA).thresholds_s) == [2, 3, 4]


def test_a_tiny_t2_gets_a_threshold_that_compilation_need_not_raise(store):
    recalibrate(store, 0, t2_s=0.2e-6)
    assert tune(store)[0].new_threshold_s > 8 * 35e-9
    assert not embed(waiting([0], 16_000), backend(MANILA), store=store).report.warnings


def test_a_qubit_that_the_device_lacks_is_refused(store):
    with pytest.raises(GraphDDError, match="from 0 to 4"):
        tune(store, qubits=[5])


def test_a_low_quantile_tunes_for_the_worst_recent_t2(store):
    recalibrate(store, 0, t2_s=20e-6)
    worst_s = tune(store, dry_run=True)[0].new_threshold_s
    recalibrate(store, 0, t2_s=100e-6)
    assert tune(store, dry_run=True)[0].new_threshold_s > 3 * worst_s
    assert tune(store, t2_quantile=0)[0].new_threshold_s == worst_s
