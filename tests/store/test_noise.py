"""Measured noise in the store, the migration that made room for it, and fading."""

import random
import secrets
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import make_url

from calibration_store import Calibration, CalibrationStore, CalibrationStoreError, TunedValue
from tests.store.samples import day, sql, tuned, whole

MEASURED = TunedValue(4e3, "measured", day(1), uncertainty=300.0)
NOISE = {
    ("drift_per_s2", (0,)): MEASURED,
    ("white_per_s", (2,)): replace(MEASURED, value=0.0),
    ("zz_hz", (0, 1)): MEASURED,
    ("zz_hz", (0, 2)): replace(MEASURED, value=7e3),
}


def make_first_schema(location):
    with CalibrationStore(location) as store:
        store.add(whole(1))
        store.set_tuned("lab", thresholds_s={0: tuned(1e-6)})
        held = store.calibration("lab")
    sql(location, "DROP TABLE noise_values")
    sql(location, "DROP TABLE noise_slots")
    sql(location, "UPDATE alembic_version SET version_num = '0001'")
    return held


@pytest.mark.filterwarnings("ignore:the store .* is migrated")
@pytest.mark.parametrize("noise", [{}, NOISE])
@pytest.mark.parametrize("thresholds_s", [{}, {1: tuned(2e-6)}])
def test_a_write_migrates_if_and_only_if_some_of_it_is_noise(location, thresholds_s, noise):
    held = make_first_schema(location)
    with CalibrationStore(location) as store:
        store.set_tuned("lab", thresholds_s=thresholds_s, noise=noise)
        now = store.calibration("lab")
    assert now == replace(held, thresholds_s=held.thresholds_s | thresholds_s, noise=noise)
    assert sql(location, "SELECT * FROM alembic_version") == [("0002" if noise else "0001",)]


def test_random_setting_and_clearing_agrees_with_a_dict(store):
    """The dict is keyed as noise is, with "threshold" and "detuning" as two more kinds."""
    store.add(whole(1))
    rng, held = random.Random(0), {}
    kinds = ("threshold", "detuning", "drift_per_s2", "x_error")
    slots = [(kind, (qubit,)) for kind in kinds for qubit in range(3)]
    slots += [("zz_hz", (0, 1)), ("zz_hz", (1, 2))]

    def as_fields(values):
        thresholds_s, detunings_hz = (
            {qubits[0]: value for (kind, qubits), value in values.items() if kind == wanted}
            for wanted in kinds[:2]
        )
        noise = {slot: value for slot, value in values.items() if slot[0] not in kinds[:2]}
        return {"thresholds_s": thresholds_s, "detunings_hz": detunings_hz, "noise": noise}

    for _ in range(60):
        given = {
            slot: TunedValue(rng.choice([0.1, 0.2]), rng.choice(["measured", "manual"]), day(1))
            for slot in rng.sample(slots, 6)
        }
        assert store.set_tuned("lab", **as_fields(given)) == len(given.items() - held.items())
        held |= given

        chosen = rng.choice([None, [], [0], [2], [0, 1]])
        thresholds, detunings = rng.random() < 0.4, rng.random() < 0.4
        noise = rng.choice([None, True, False])
        clears_noise = thresholds and detunings if noise is None else noise
        cleared = []
        for (kind, qubits), value in held.items():
            is_derived = value.origin == "measured" and ("drift_per_s2", qubits) in held
            goes = {"threshold": thresholds or (clears_noise and is_derived), "detuning": detunings}
            if goes.get(kind, clears_noise) and (chosen is None or set(chosen) & set(qubits)):
                cleared.append((kind, qubits))
        which = {"thresholds": thresholds, "detunings": detunings, "noise": noise}
        assert store.clear_tuned("lab", chosen, **which) == len(cleared)
        held = {slot: value for slot, value in held.items() if slot not in cleared}
        now = store.calibration("lab")
        assert now == Calibration(now.snapshot, **as_fields(held))


def test_an_older_store_is_read_as_it_is_until_a_writer_upgrades_it(location):
    held = make_first_schema(location)
    with CalibrationStore(location, read_only=True) as reader:
        assert reader.calibration("lab") == held
        assert sql(location, "SELECT * FROM alembic_version") == [("0001",)]
        with CalibrationStore(location) as writer:
            assert writer.calibration("lab") == held
            assert writer.set_tuned("lab", noise=NOISE) == 4
        assert reader.calibration("lab") == replace(held, noise=NOISE)
        assert reader.calibration("lab").digest() != held.digest()
        assert reader.calibration("lab", as_of=held.stored_at) == held


def test_those_who_shared_a_store_keep_their_access_through_the_upgrade(postgres_location):
    make_first_schema(postgres_location)
    url, role = make_url(postgres_location), f"Lab_{secrets.token_hex(4)}"
    schema = url.query["options"].partition("=")[2]
    sql(postgres_location, f'CREATE ROLE "{role}"')
    for what in ("SCHEMA", "ALL TABLES IN SCHEMA", "ALL SEQUENCES IN SCHEMA"):
        sql(postgres_location, f'GRANT ALL ON {what} {schema} TO "{role}"')
    CalibrationStore(postgres_location).close()
    as_role = url.update_query_dict({"options": f"{url.query['options']} -crole={role}"})
    with CalibrationStore(as_role.render_as_string(hide_password=False)) as store:
        store.set_tuned("lab", noise=NOISE)
        assert store.calibration("lab").noise == NOISE


def test_noise_is_exported_imported_shown_and_cleared(store, location, command, tmp_path):
    store.add(whole(1))
    store.set_tuned("lab", noise=NOISE, thresholds_s={0: MEASURED, 1: MEASURED})
    command("calibration", "export", "lab", "--store", location, "-o", tmp_path / "lab.json")
    command("calibration", "import", tmp_path / "lab.json")
    rows = command("calibration", "show", "lab", "--json").json["noise"]
    assert {(r["kind"], tuple(r["qubits"])): (r["value"], r["uncertainty"]) for r in rows} == {
        key: (measured.value, 300) for key, measured in NOISE.items()
    }
    assert "7.00 ± 0.30" in command("calibration", "show", "lab").stdout
    # The threshold that was measured with the noise goes too, and the older one stays.
    assert command("calibration", "clear", "lab", "--noise", "--json").json["cleared"] == 5
    assert store.clear_tuned("lab", detunings=False) == 2
    assert store.clear_tuned("lab", [2]) == 2
    assert list(store.calibration("lab").noise) == [("drift_per_s2", (0,)), ("zz_hz", (0, 1))]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"thresholds_s": {0: 5e-6}}, "threshold of qubit 0 must be a TunedValue"),
        ({"noise": {("colour", (0,)): MEASURED}}, "a key of noise"),
        ({"noise": {("zz_hz", (1, 1)): MEASURED}}, "a key of noise"),
        ({"noise": {0: MEASURED}}, "a key of noise"),
        ({"noise": {("zz_hz", (0, 99)): MEASURED}}, "no qubit 99"),
        ({"noise": {("x_error", (0,)): MEASURED}}, "from 0 to 0.5"),
    ],
)
def test_impossible_values_are_refused(store, values, message):
    store.add(whole(1))
    with pytest.raises(CalibrationStoreError, match=message):
        store.set_tuned("lab", **values)


def test_a_measured_detuning_fades_in_steps_that_as_of_repeats(store):
    store.add(whole(1))
    now = datetime.now(UTC)
    fresh = replace(MEASURED, tuned_at=now)
    store.set_tuned("lab", detunings_hz={0: fresh, 1: MEASURED, 2: TunedValue(1, "manual", day(1))})
    assert store.calibration("lab").detuning_weights == {1: 0}
    nights = [store.calibration("lab", as_of=now + timedelta(days=n + 0.5)) for n in range(7)]
    assert [night.detuning_weights.get(0, 1) for night in nights] == [1, 1, 0.5, 0.5, 0.5, 0, 0]
    assert len({night.digest() for night in nights}) == 3
    for night in nights:
        assert store.calibration("lab", as_of=night.stored_at).digest() == night.digest()
