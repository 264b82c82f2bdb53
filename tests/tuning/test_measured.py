import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from qiskit.primitives import PrimitiveResult, StatevectorSampler
from qiskit_ibm_runtime import Sampler
from scipy.special import zeta

from calibration_store import Calibration, CalibrationStore, QubitCalibration, TunedValue
from graphdd_pulse import GraphDDError, embed
from graphdd_pulse.devices.snapshots import snapshot_from_backend
from graphdd_pulse.schedule.time.replay import replay
from graphdd_pulse.simulation import NoisySampler
from graphdd_pulse.tuning import prepare_experiment, tune_from_model, tune_from_result
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
MANILA = "fake_manila"
# By qubit: T2, X error and detuning. The snapshot has T2 of 102, 25 and 40 µs.
PLANTED = {0: (20e-6, 4e-4, 35e3), 2: (60e-6, 4e-3, -220e3), 4: (60e-6, 2e-3, 0.0)}
T1_S, X_S = 150e-6, 35.6e-9


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("tuning") / "lab.db"
    return path, prepare_experiment(backend(MANILA), path, qubits=PLANTED)


@pytest.fixture(scope="module")
def result(planned):
    snapshot = snapshot_from_backend(backend(MANILA))
    true = {qubit: QubitCalibration(T1_S, t2_s, e) for qubit, (t2_s, e, _) in PLANTED.items()}
    truth = Calibration(
        replace(snapshot, qubits=snapshot.qubits | true, zz_hz={(0, 1): 300e3, (1, 2): 300e3}),
        detunings_hz={q: TunedValue(p[2], "manual", datetime.now(UTC)) for q, p in PLANTED.items()},
    )
    return planned[1].run(NoisySampler(backend(MANILA), calibration=truth, drift_share=1, seed=0))


@pytest.fixture
def store(planned, tmp_path):
    path = tmp_path / "lab.db"
    path.write_bytes(planned[0].read_bytes())
    with CalibrationStore(path) as opened:
        yield opened


def planted_spacing_s(t2_s, x_error):
    drift = (2 - t2_s / T1_S) / (t2_s**2 * math.log(2))
    fault = 1.5 * x_error - X_S / (2 * T1_S)
    return math.sqrt(4 * fault / (7 * zeta(3) / math.pi**2 * drift))


def test_the_planted_spacing_is_found_where_the_model_misses_it(store, result):
    guesses = tune_from_model(backend(MANILA), store, qubits=PLANTED)
    changes = tune_from_result(backend(MANILA), store, result)
    misses = []
    for guess, change, (t2_s, x_error, _) in zip(guesses, changes, PLANTED.values(), strict=True):
        planted_s = planted_spacing_s(t2_s, x_error)
        misses.append(abs(math.log2(guess.spacing_s / planted_s)))
        assert abs(math.log2(change.spacing_s / planted_s)) < 0.5
        assert (change.old_origin, change.new_origin) == ("model", "measured")
    assert max(misses) > 2


def test_the_planted_detuning_is_found_whatever_the_zz(store, result):
    for change in tune_from_result(backend(MANILA), store, result):
        miss_hz = abs(change.detuning_hz - PLANTED[change.qubit][2])
        assert miss_hz < 3 * change.detuning_uncertainty_hz < 10e3


def test_compilation_uses_what_was_measured_and_says_so(store, result):
    threshold_s = tune_from_result(backend(MANILA), store, result)[0].new_threshold_s
    report = embed(waiting([0], 160_000), backend(MANILA), store=store, method="exact").report
    assert report.pulses == 2 * math.ceil(160_000 * backend(MANILA).dt / threshold_s)
    assert report.tuned_detunings == [0]
    assert 0 < store.calibration(MANILA).thresholds_s[0].uncertainty < 0.2 * threshold_s


def test_a_late_result_notes_the_snapshot_it_was_measured_under_and_is_stored_once(store, result):
    then = store.calibration(MANILA).snapshot
    qubits = then.qubits | {0: QubitCalibration(T1_S, 5e-6, 3e-4)}
    store.add(replace(then, qubits=qubits, taken_at=then.taken_at + timedelta(days=1), id=None))
    tune_from_result(backend(MANILA), store, result)
    calibration = store.calibration(MANILA)
    assert calibration.thresholds_s[0].snapshot_id == then.id
    assert calibration.drifted_qubits() == [0]
    assert not any(change.changed for change in tune_from_result(backend(MANILA), store, result))
    assert store.calibration(MANILA).stored_at == calibration.stored_at


def test_hand_set_values_stay_unless_overwritten(store, result):
    manual = TunedValue(1e-5, "manual", datetime.now(UTC))
    store.set_tuned(MANILA, thresholds_s={0: manual}, detunings_hz={2: manual})
    tune_from_result(backend(MANILA), store, result)
    calibration = store.calibration(MANILA)
    assert calibration.thresholds_s[0] == calibration.detunings_hz[2] == manual
    assert calibration.detunings_hz[0].origin == calibration.thresholds_s[2].origin == "measured"
    tune_from_result(backend(MANILA), store, result, overwrite=True)
    assert store.calibration(MANILA).thresholds_s[0].origin == "measured"


def test_a_noiseless_sampler_decides_no_threshold(store):
    experiment = prepare_experiment(backend(MANILA), store, qubits=[2], shots=100)
    result = experiment.run(StatevectorSampler(seed=0))
    ones = [entry.data.c.get_int_counts().get(1, 0) for entry in result]
    assert ones[:3] + ones[-14:] == [0] + [100] * 16
    (change,) = tune_from_result(backend(MANILA), store, result)
    assert not change.changed
    assert change.new_threshold_s == change.old_threshold_s
    assert "shot noise" in change.note
    assert not store.calibration(MANILA).thresholds_s


def test_circuits_are_padded_on_the_grid_and_use_neighbours_only_for_their_zz(store):
    target = backend(MANILA).target
    for circuit in prepare_experiment(backend(MANILA), store).circuits:
        operations = replay(circuit, target)
        used = {operation.qubits[0] for operation in operations}
        pairs = ({0, 1, 3, 4}, {1, 2}, {2, 3})
        assert used in (pairs if "zz" in circuit.name else ({0, 2, 4}, {1, 3}))
        busy_dt = {sum(o.duration_dt for o in operations if o.qubits == (q,)) for q in used}
        assert len(busy_dt) == 1
        assert len({o.start_dt for o in operations if o.name == "measure"}) == 1
        for operation in operations:
            if operation.name == "delay":
                assert operation.duration_dt >= target.min_length
            else:
                assert operation.start_dt % 16 == 0


def test_broken_qubits_are_left_out_and_named(store):
    snapshot = store.calibration(MANILA).snapshot
    qubits = snapshot.qubits | {3: QubitCalibration(x_error=1.0)}
    store.add(replace(snapshot, qubits=qubits, source="lab", id=None))
    with pytest.raises(GraphDDError, match=r"no qubit to measure .*3.*broken"):
        prepare_experiment(backend(MANILA), store, qubits=[3])
    experiment = prepare_experiment(backend(MANILA), store, qubits=[2, 3], shots=100)
    assert {o.qubits for c in experiment.circuits for o in replay(c, backend(MANILA))} == {(2,)}
    result = experiment.run(NoisySampler(backend(MANILA), seed=0))
    assert "broken" in tune_from_result(backend(MANILA), store, result)[1].note


def test_results_of_another_device_or_experiment_are_refused(store, result):
    foreign = StatevectorSampler().run([waiting([0], 160)]).result()
    for device, given, message in (
        ("fake_lima", result, "made for 'fake_manila'"),
        (MANILA, PrimitiveResult(list(result)[:-1]), "not one for each"),
        (MANILA, foreign, "not the results of a tuning experiment"),
    ):
        with pytest.raises(GraphDDError, match=message):
            tune_from_result(backend(device), store, given)


def test_a_sampler_that_would_add_its_own_pulses_is_refused(planned):
    sampler = Sampler(mode=backend(MANILA), options={"dynamical_decoupling": {"enable": True}})
    with pytest.raises(GraphDDError, match=r"dynamical_decoupling\.enable to False"):
        planned[1].run(sampler)


def test_what_cannot_succeed_is_refused_before_it_is_run(planned):
    with pytest.raises(GraphDDError, match="no IBM device"):
        planned[1].send()
    for shots, message in ((99, "from 100"), (10**6, "one job")):
        with pytest.raises(GraphDDError, match=message):
            prepare_experiment(backend(MANILA), planned[0], qubits=[2], shots=shots)
    with (
        CalibrationStore(planned[0], read_only=True) as locked,
        pytest.raises(GraphDDError, match="read-only"),
    ):
        prepare_experiment(backend(MANILA), locked)


def test_a_dry_run_shows_the_changes_and_stores_none(store, result):
    shown = tune_from_result(backend(MANILA), store, result, dry_run=True)
    calibration = store.calibration(MANILA)
    assert not (calibration.thresholds_s or calibration.detunings_hz or calibration.noise)
    assert shown == tune_from_result(backend(MANILA), store, result)


def test_a_measured_zz_is_not_tied_to_t2_as_the_other_noise_is(store):
    experiment = prepare_experiment(backend(MANILA), store, qubits=[0, 1], shots=200)
    result = experiment.run(NoisySampler(backend(MANILA), seed=0))
    tune_from_result(backend(MANILA), store, result)
    noise = store.calibration(MANILA).noise
    assert {kind for (kind, _), tuned in noise.items() if tuned.t2_s is None} == {"zz_hz"}


def test_the_white_dephasing_is_what_t1_leaves_of_the_decay(store):
    snapshot = store.calibration(MANILA).snapshot
    qubits = snapshot.qubits | {2: QubitCalibration(25e-6, 25e-6, 3e-4)}
    store.add(replace(snapshot, qubits=qubits, source="lab", id=None))
    truth = store.calibration(MANILA)
    sampler = NoisySampler(backend(MANILA), calibration=truth, drift_share=0, seed=0)
    result = prepare_experiment(backend(MANILA), store, qubits=[2]).run(sampler)
    tune_from_result(backend(MANILA), store, result)
    white = store.calibration(MANILA).noise["white_per_s", (2,)]
    assert abs(white.value - (1 / 25e-6 - 1 / 50e-6)) < 3 * white.uncertainty < 10e3
