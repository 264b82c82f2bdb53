"""A change rebuilds exactly what it touches."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from qiskit.transpiler import InstructionProperties

from calibration_store import CalibrationStore, TunedValue
from graphdd_pulse import read_circuits
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.nightly import devices, run
from graphdd_pulse.nightly.workers import compiling
from tests.nightly.jobs import MANILA, counts, logical, on_qubits


@pytest.fixture
def device(monkeypatch):
    """A backend that the test may edit."""
    editable = load_backend(MANILA)
    monkeypatch.setattr(devices, "load_backend", lambda name: editable)
    return editable


@pytest.fixture
def built(job, device):
    job.add(low=on_qubits(0, 1), high=on_qubits(3, 4))
    assert job.rebuilt() == {"low": ("new",), "high": ("new",)}
    yield job
    # Whatever the test changed, what was skipped must equal what a fresh build gives.
    job.run()
    kept = outputs(job)
    shutil.rmtree(job.output)
    job.run()
    assert outputs(job) == kept


def outputs(job):
    builds = [task["build"] for task in job.manifest()["tasks"]]
    return [(build["artefact_sha256"], build["predicted_error"]) for build in builds]


def store_figures(job, qubits=None, zz_hz=None):
    with CalibrationStore(job.store) as store:
        old = store.calibration(MANILA).snapshot
        edited = {q: replace(old.qubits[q], **edits) for q, edits in (qubits or {}).items()}
        store.add(
            replace(
                old,
                id=None,
                source="test",
                taken_at=datetime.now(UTC),
                qubits={**old.qubits, **edited},
                zz_hz={**old.zz_hz, **(zz_hz or {})},
            )
        )


def test_a_rerun_touches_nothing(built):
    written = built.artefact("low").stat().st_mtime_ns
    built.add(low=on_qubits(0, 1))
    store_figures(built)
    summary = built.run()
    assert (counts(summary), summary.changes) == ((0, 2, 0), [])
    assert built.artefact("low").stat().st_mtime_ns == written


def test_an_edited_circuit_shows_its_change_of_predicted_error(built):
    before = built.manifest()["tasks"][1]["build"]["predicted_error"]
    built.add(low=on_qubits(0, 1, wait_dt=160000))
    (change,) = built.run().changes
    assert (change.input, change.reasons) == ("in/low.qasm", ("circuit",))
    assert change.predicted_error > change.predicted_error_before == before


def test_stored_figures_rebuild_the_circuits_on_their_qubits(built):
    store_figures(built, {2: {"t2_s": 5e-6}}, {(1, 2): 90e3})
    assert built.rebuilt() == {}
    store_figures(built, {4: {"t2_s": 5e-6}})
    assert built.rebuilt() == {"high": ("calibration", "thresholds")}
    store_figures(built, zz_hz={(0, 1): 90e3})
    assert built.rebuilt() == {"low": ("calibration",)}


def test_a_median_counts_where_it_fills_a_hole(job, device):
    for qubit, t2_s in enumerate([None, 50e-6, 60e-6, 70e-6, 80e-6]):
        properties = device.target.qubit_properties
        properties[qubit] = type(properties[qubit])(t1=properties[qubit].t1, t2=t2_s)
        device.target.qubit_properties = properties
    job.add(hole=on_qubits(0), measured=on_qubits(4))
    job.run()
    store_figures(job, {2: {"t2_s": 10e-6}})
    assert job.rebuilt() == {"hole": ("calibration", "thresholds")}


def test_tuned_values_rebuild_the_circuits_on_their_qubits(built):
    with CalibrationStore(built.store) as store:
        store.set_tuned(MANILA, thresholds_s={0: TunedValue(1e-6, "manual", datetime.now(UTC))})
        assert built.rebuilt() == {"low": ("thresholds",)}
        store.set_tuned(MANILA, detunings_hz={3: TunedValue(5e4, "manual", datetime.now(UTC))})
        assert built.rebuilt() == {"high": ("calibration",)}


def test_options_rebuild_what_they_reach(built):
    built.set(method="calibrated", timeout_s=100, workers=3)
    assert built.rebuilt() == {}
    built.set(exclude_qubits=[3])
    assert built.rebuilt() == {"high": ("options",)}
    built.set(sequence="XY4")
    assert built.rebuilt() == {"low": ("options",), "high": ("options",)}
    built.path.write_text(built.path.read_text() + "max_idle = {1 = inf}")
    assert built.rebuilt() == {"low": ("thresholds",)}
    assert built.manifest()["tasks"][1]["build"]["options"]["max_idle"] == {"1": "inf"}


def test_the_seed_and_distant_errors_rebuild_only_transpiled_circuits(built, device):
    built.add(free=logical())
    built.run()
    built.set(seed=5)
    assert built.rebuilt() == {"free": ("seed",)}
    duration_s = device.target["cx"][1, 2].duration
    device.target.update_instruction_properties(
        "cx", (1, 2), InstructionProperties(duration_s, 0.3)
    )
    assert built.rebuilt() == {"free": ("device",)}


def test_timing_rebuilds_what_it_reaches(built, device):
    old = device.target["x"][4,]
    longer = InstructionProperties(2 * old.duration, old.error)
    device.target.update_instruction_properties("x", (4,), longer)
    assert built.rebuilt() == {"high": ("device",)}
    device.target.pulse_alignment = 32
    assert built.rebuilt() == {"low": ("device",), "high": ("device",)}


def test_new_versions_rebuild_everything_but_not_on_old_workers(built, monkeypatch):
    versions = {"graphdd-pulse": "99", "qiskit": "99"}
    monkeypatch.setattr(run, "installed_versions", lambda: versions)
    assert all("install the same versions" in change.error for change in built.run().changes)
    monkeypatch.setattr(compiling, "_VERSIONS", versions)
    assert built.rebuilt() == {"low": ("versions",), "high": ("versions",)}


def test_tuning_is_used_and_then_stands(built):
    built.set(tune=True)
    summary = built.run()
    assert summary.devices[MANILA]["thresholds_tuned"] > 0
    report = built.manifest()["tasks"][0]["build"]["reports"][0]
    assert {row["threshold_source"] for row in report["thresholds"]} == {"tuned"}
    summary = built.run()
    assert (counts(summary), summary.devices[MANILA]["thresholds_tuned"]) == ((0, 2, 0), 0)


def test_measured_noise_rebuilds_the_circuits_on_its_qubits_once(built):
    measured = TunedValue(0.04, "measured", datetime.now(UTC), uncertainty=0.001)
    with CalibrationStore(built.store) as store:
        store.set_tuned(MANILA, noise={("angle_error_rad", (3,)): measured})
    assert built.rebuilt() == {"high": ("calibration",)}
    assert built.rebuilt() == {}


def test_the_keys_that_choose_and_avoid_qubits_rebuild_and_are_obeyed(job):
    job.add(pair=logical(2))
    job.run()
    for keys, qubits in (
        ({"avoid_qubits": [0, 3]}, [1, 2]),
        ({"avoid_qubits": [], "initial_layout": [4, 3]}, [3, 4]),
    ):
        job.set(**keys)
        assert job.rebuilt() == {"pair": ("options",)}
        (circuit,) = read_circuits(job.artefact("pair"))
        assert sorted(circuit.layout.initial_index_layout(filter_ancillas=True)) == qubits
