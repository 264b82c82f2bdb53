import warnings
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from calibration_store import Calibration, CalibrationStore, QubitCalibration
from calibration_store.times import UNDATED
from graphdd_pulse.devices.calibrations import load_calibration, synced_calibration
from graphdd_pulse.devices.snapshots import check_fit, snapshot_from_backend
from graphdd_pulse.devices.syncing import sync
from graphdd_pulse.errors import GraphDDError, GraphDDWarning
from tests.store.samples import day, read_only, t2_table, tuned, whole
from tests.support import backend


class Live:
    """A backend with IBMBackend's history: calibrated at noon from 1 to 10 January 2025."""

    name = "ibm_demo"

    def __init__(self, fails_before=None):
        self.target = backend("fake_manila").target
        self.fails_before = fails_before
        self.cached, self.requests = 9, 0

    def refresh(self):
        self.cached = 10

    def properties(self, refresh=False, datetime=None):
        number = self.cached
        if datetime:
            self.requests += 1
            if self.fails_before and datetime < self.fails_before:
                raise RuntimeError("refused Bearer 0123456789abcdefgh")
            number = min(10, (datetime - day(0.5)).days)
        if number < 1:
            return None
        properties = backend("fake_manila").properties()
        properties.last_update_date = day(number + 0.5)
        properties.qubits[0][1].value = number
        return properties


@pytest.fixture
def manila():
    return backend("fake_manila")


def test_figures_match_the_backends_public_properties():
    device = backend("fake_brisbane")
    snapshot, properties = snapshot_from_backend(device), device.properties()
    assert (snapshot.device, snapshot.num_qubits) == ("fake_brisbane", 127)
    assert snapshot.taken_at == properties.last_update_date
    assert snapshot.qubits[7] == QubitCalibration(
        properties.t1(7), properties.t2(7), properties.gate_error("x", 7)
    )
    ghz = {entry.name: entry.value for entry in properties.general}
    assert snapshot.zz_hz[10, 11] == pytest.approx(abs(ghz["zz_1011"]) * 1e9)
    assert len(snapshot.zz_hz) == sum(name[:3] == "zz_" and ghz[name] != 0 for name in ghz)
    assert snapshot_from_backend(backend("fake_kingston")).qubits[146].t2_s is None


def test_sources_without_properties(manila):
    for source in (manila.target, AerSimulator.from_backend(manila)):
        snapshot = snapshot_from_backend(source)
        assert snapshot.qubits == snapshot_from_backend(manila).qubits
        assert snapshot == snapshot_from_backend(source)
    bare = snapshot_from_backend(manila.target)
    assert (bare.device, bare.zz_hz, bare.taken_at) == ("", {}, UNDATED)
    assert snapshot_from_backend(Target(num_qubits=1)).qubits == {0: QubitCalibration()}
    with pytest.raises(GraphDDError, match="BackendV2 or a Target"):
        snapshot_from_backend("fake_manila")


def test_edits_to_a_backend_are_seen():
    device = FakeManilaV2()
    properties = device.properties()
    snapshot_from_backend(device)
    device.target.qubit_properties = [QubitProperties(t1=0.0, t2=1e-6)] * 5
    device.target.update_instruction_properties("x", (0,), InstructionProperties(1e-8, 0.25))
    properties.last_update_date = day(3)
    device.properties = lambda: properties
    snapshot = snapshot_from_backend(device)
    assert (snapshot.qubits[0], snapshot.taken_at) == (QubitCalibration(None, 1e-6, 0.25), day(3))


def test_undated_backend_that_changes_back_is_synced_again(location):
    for seed in (1, 2, 1, 1):
        device = GenericBackendV2(3, seed=seed)
        with warnings.catch_warnings(action="error", category=GraphDDWarning):
            synced = synced_calibration(device, location).snapshot
        assert synced.qubits == snapshot_from_backend(device).qubits
    assert synced.id == 3


@pytest.mark.parametrize(
    ("snapshot", "message"),
    [
        (whole(1), "3 qubits and the backend has 5"),
        (t2_table(1, {5: 1e-4}), "lists qubit 5"),
        (replace(whole(1, size=5), zz_hz={(0, 4): 1.0}), r"\(0, 4\)"),
    ],
)
def test_misfit(manila, store, snapshot, message):
    with pytest.raises(GraphDDError, match=message):
        check_fit(snapshot, manila.target)
    store.add(replace(snapshot, device="fake_manila"))
    with pytest.raises(GraphDDError, match=message):
        load_calibration(manila, store)


def test_switched_off_coupler_still_fits():
    device = backend("fake_cairo")
    with CalibrationStore("sqlite://") as store:
        assert (0, 1) in synced_calibration(device, store).snapshot.zz_hz


def test_no_store(manila):
    assert load_calibration(manila, None) == Calibration(snapshot_from_backend(manila))
    with pytest.raises(GraphDDError, match="pass store="):
        load_calibration(manila, None, t2_quantile=0.1)


def test_missing_device_is_never_silent_and_nothing_is_created(manila, store, tmp_path):
    for place in (store, tmp_path / "absent" / "store.db"):
        with pytest.warns(GraphDDWarning, match="calibration sync fake_manila"):
            assert load_calibration(manila, place).snapshot == snapshot_from_backend(manila)
        with pytest.raises(GraphDDError, match="as of 2025-01-01"):
            load_calibration(manila, place, as_of="2025-01-01")
        with pytest.raises(GraphDDError, match="pass the backend"):
            load_calibration(manila.target, place)
    assert store.devices() == [] and not (tmp_path / "absent").exists()


def test_store_errors_become_graphdd_errors(manila, tmp_path):
    (tmp_path / "notes.db").write_text("notes")
    with pytest.raises(GraphDDError, match="not a calibration store"):
        load_calibration(manila, tmp_path / "notes.db")


def test_store_that_knows_less_than_the_backend_warns(manila, store):
    for snapshot, message in [
        (t2_table(-900, {0: 1e-4}), "only part of"),
        (whole(-800, size=5, zz_hz=None), "no ZZ rates"),
        (whole(-700, size=5), "days behind"),
    ]:
        store.add(replace(snapshot, device="fake_manila"))
        with pytest.warns(GraphDDWarning, match=message):
            load_calibration(manila, store)


def test_drift_and_left_out_snapshots_warn(manila, store):
    synced_calibration(manila, store)
    before = datetime.now(UTC)
    store.add(t2_table(1, {0: 1e-5}, device="fake_manila"))
    store.set_tuned("fake_manila", thresholds_s={0: tuned(5e-6, t2_s=1e-4)})
    with pytest.warns(GraphDDWarning, match="drifted.*qubits 0 of"):
        assert load_calibration(manila, store).thresholds_s[0].value == 5e-6
    with pytest.warns(GraphDDWarning, match="snapshot 2 .* is left out"):
        assert load_calibration(manila, store, as_of=before).snapshot.id == 1


@pytest.mark.filterwarnings("error::graphdd_pulse.GraphDDWarning")
def test_first_run_needs_no_set_up_and_only_a_real_device_can_be_stale(manila):
    assert synced_calibration(manila, None).snapshot.id == 1
    real = FakeManilaV2()
    real.name = "ibm_manila"
    with pytest.warns(GraphDDWarning, match="ibm_manila is stale"):
        synced_calibration(real, None)
    synced_calibration(real, None, as_of="2024-05-28")


def test_read_only_store_still_serves(manila, store, location):
    stored = store.add(whole(1, size=5, device="fake_manila"))
    with pytest.warns(GraphDDWarning, match="read-only"):
        assert synced_calibration(manila, read_only(location)).snapshot == stored


def test_back_fill(store):
    live = Live()
    recorded = sync(live, store, since="2025-01-03", until="2025-01-05", every=timedelta(hours=1))
    assert [entry.taken_at for entry, _ in recorded] == [day(n + 0.5) for n in (2, 3, 4, 5, 10)]
    assert live.requests == 4
    past = store.calibration("ibm_demo", as_of="2025-01-04").snapshot
    assert past.qubits[0].t2_s == 4e-6
    assert past.zz_hz == snapshot_from_backend(backend("fake_manila")).zz_hz
    with pytest.warns(GraphDDWarning, match="no calibration from 2025-01-01"):
        again = sync(live, store, since="2024-12-01", until="2025-01-04")
    assert [is_new for _, is_new in again] == [True, False, False, False, False]


def test_interrupted_back_fill_keeps_what_it_fetched(store):
    with pytest.raises(GraphDDError, match=r"calibration of ibm_demo: refused Bearer \*\*\*$"):
        sync(Live(fails_before=day(8)), store, since="2025-01-01")
    assert len(store.history("ibm_demo")) == 4


def test_fake_has_no_history(manila, store):
    with pytest.warns(GraphDDWarning, match="no history"):
        assert len(sync(manila, store, since="2025-01-01")) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"until": "2025-01-01"},
        {"since": "2025-02-01", "until": "2025-01-01"},
        {"since": "2025-01-01", "every": timedelta(seconds=1)},
    ],
)
def test_bad_range(store, options):
    with pytest.raises(GraphDDError, match="range"):
        sync(Live(), store, **options)
    assert store.devices() == []
