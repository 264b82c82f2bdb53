"""`submit --check-timing`, against a service that schedules as written, and ones that do not."""

import re
from functools import partial

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit_ibm_runtime import Session

from calibration_store import CalibrationStore
from graphdd_pulse import GraphDDError, default_store, embed, load_backend
from graphdd_pulse.runtime import prepare
from graphdd_pulse.runtime.timing_check.asking import store_latencies
from graphdd_pulse.runtime.timing_check.ibm_schedule import compare_schedules
from graphdd_pulse.schedule.device import Device
from tests.runtime.mock_ibm import ibm_schedule
from tests.runtime.samples import entangling, star, turning
from tests.support import backend, waiting


@pytest.fixture
def check(command, tmp_path):
    (path := tmp_path / "star.qasm").write_text(qasm3.dumps(star()))
    return partial(command, "submit", path, "-b", "ibm_manila", "--candidates", 1, "--check-timing")


def test_the_free_dry_run_is_used_and_nothing_else_is_sent(ibm, check, command):
    ibm.add_device("mock_manila")
    shown = check("--measure-early", "--json").json
    (job,) = ibm.jobs
    assert (job.request["backend"], shown["qpu_seconds"]) == ("mock_manila", 0)
    (circuit,), gates = shown["circuits"], job.program.items[0].circuit.count_ops()
    assert (circuit["pulses"], circuit["measurements"]) == (gates["x"] + gates["sx"], 4)
    assert shown["as_written"] is circuit["measures_at_different_times"] is True
    assert "counts are random" in command("results", "job1").stderr


def test_without_a_dry_run_one_shot_is_paid_for_only_after_asking(ibm, check):
    assert "add --yes" in check().stderr
    assert "give one" in check("--dry-run").stderr
    assert not ibm.jobs
    assert "4 measurements: as written" in check("--yes").stdout
    assert (ibm.jobs[0].request["backend"], ibm.jobs[0].program.shots) == ("ibm_manila", 1)


def test_a_dry_run_that_is_forbidden_falls_back_to_asking(ibm):
    ibm.add_device("mock_manila")
    ibm.fail("POST /jobs", 403, times=2)
    options = {"twirling": {"enable_gates": True}}
    prepared = prepare((turning(), [[0, 1], [2, 3]]), load_backend("ibm_manila"), options=options)
    with pytest.raises(GraphDDError, match="nothing was sent: give pay=True"):
        prepared.check_timing()
    assert prepared.check_timing(pay=True)["as_written"]
    (job,) = ibm.jobs
    assert job.program.shots * job.program.items[0].size() == 1


def test_measurements_that_are_started_together_are_reported(ibm, check):
    ibm.schedule = partial(ibm_schedule, measure_together=True)
    run = check("--measure-early", "--yes")
    assert run.status == 1
    assert "pulses: as written.\n4 measurements: NOT as written.\nDo not rely on" in run.stdout


def test_no_schedule_is_no_success(ibm):
    ibm.schedule = lambda *_: ""
    with pytest.raises(GraphDDError, match="no schedule, so nothing was checked"):
        prepare(entangling(), load_backend("ibm_manila")).check_timing(pay=True)
    with pytest.raises(GraphDDError, match="fake_manila is simulated"):
        prepare(entangling(), backend("fake_manila")).check_timing(pay=True)


def compared(circuit, change=lambda timing: timing, **keywords):
    timing = change(ibm_schedule(circuit, "ibm_manila", **keywords))
    return compare_schedules(circuit, timing, Device(backend("fake_manila")))


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        ("sx_1,Qubit 1,585,160", "sx_1,Qubit 1,586,160", ("sx", 1, "start_dt", 0, 1)),
        ("sx_0,Qubit 0,585,160", "sx_0,Qubit 0,585,144", ("sx", 0, "length_dt", 160, 144)),
        ("main,sx_1,Qubit 1,585,160,play", "", ("sx", 1, "count", 2, 1)),
        ("reset_0", "x_0", ("x", 0, "count", 0, 1)),
        ("main,measure_1.*", "", ("measure", 1, "count", 1, 0)),
    ],
)
def test_each_kind_of_difference_is_named(old, new, difference):
    found = compared(waiting([0, 1], 1600), partial(re.sub, old, new))
    assert [tuple(entry.values()) for entry in found["differences"]] == [difference]
    assert found["pulses_as_written"] is (difference[0] == "measure")


def test_an_unknown_format_is_refused():
    with pytest.raises(GraphDDError, match="format may have changed"):
        compared(waiting([0], 1600), lambda timing: timing.replace(",play", ""))


def corrected():
    """Qubit 1 waits through two measurements of qubit 0, each with a correction."""
    circuit = QuantumCircuit(2, 3)
    circuit.sx([0, 1])
    circuit.barrier()
    for clbit in (0, 1):
        circuit.measure(0, clbit)
        with circuit.if_test((clbit, 1)):
            circuit.x(0)
    circuit.barrier()
    circuit.sx(1)
    circuit.measure(1, 2)
    return circuit


def on_fez(circuit, change=lambda timing: timing, **keywords):
    fez = backend("fake_fez")
    timing = change(ibm_schedule(sent := embed(circuit, fez).circuit, "ibm_fez", **keywords))
    return compare_schedules(sent, timing, Device(fez))


@pytest.mark.parametrize("wait_dt", [-17, 115, 500])
@pytest.mark.parametrize("late_dt", [0, 1])
def test_the_latency_is_found_and_the_branches_and_waits_are_timed(wait_dt, late_dt):
    found = on_fez(corrected(), wait_dt=wait_dt, late_dt=late_dt)
    assert found["latencies"] == [{"qubit": 0, "latency_ns": 4 * wait_dt}]
    assert (found["differences"], found["unchecked"]) == ([], 0)
    assert found["pulses"] > 5


def test_a_branch_that_comes_late_is_named():
    def later(timing):
        return re.sub(r"(then,x_0,Qubit 0,)(\d+)", lambda m: f"{m[1]}{int(m[2]) + 40}", timing)

    differences = on_fez(corrected(), later)["differences"]
    assert {(entry["gate"], entry["ibm"] - entry["ours"]) for entry in differences} == {
        ("x in a branch", 40)
    }


@pytest.mark.parametrize(("late_dt", "is_fine"), [(1, True), (3, False)])
def test_a_measurement_may_start_one_dt_late(late_dt, is_fine):
    circuit = waiting([0], 400)
    for _ in range(4):
        circuit.compose(waiting([0], 400), inplace=True)
    assert (on_fez(circuit, late_dt=late_dt)["differences"] == []) is is_fine


def test_one_dry_run_calibrates_the_device(ibm, command, tmp_path):
    ibm.add_device("mock_manila")
    ibm.schedule = partial(ibm_schedule, wait_dt=1440)
    (path := tmp_path / "a.qasm").write_text(qasm3.dumps(corrected()))
    for name in ("ibm_manila", "mock_manila"):
        run = command("submit", path, "-b", name, "--check-timing")
        assert "latency: 320 ns" in run.stdout
        report = command("compile", path, "-b", name, "-o", tmp_path / "a.qpy", "--json").json
        assert report["feed_forward"] == {"latency_ns": 320, "source": "measured"}
    assert [job.request["backend"] for job in ibm.jobs] == ["mock_manila"] * len(ibm.jobs)


def test_the_dry_run_is_sent_outside_an_open_session(ibm):
    ibm.add_device("mock_manila")
    with Session(load_backend("ibm_manila")) as session:
        assert prepare(entangling(), session).check_timing()["as_written"]
    (job,) = ibm.jobs
    assert not job.request.get("session_id")


def test_a_faultless_schedule_is_counted_and_one_of_two_faults_spoils_only_its_kind():
    circuit = waiting([0, 1], 1600)
    assert compared(circuit) == {
        "pulses": 4,
        "measurements": 2,
        "unchecked": 0,
        "measures_at_different_times": False,
        "pulses_as_written": True,
        "measurements_as_written": True,
        "differences": [],
        "latencies": [],
    }
    found = compared(circuit, partial(re.sub, "main,(measure|sx)_1.*", ""))
    assert found["pulses_as_written"] is found["measurements_as_written"] is False


def test_a_loop_may_take_any_time_and_its_gates_are_not_checked():
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    with circuit.for_loop(range(3)):
        circuit.x(0)
    circuit.sx(0)
    rows = [("main,sx", 100), ("loop,x", 500), ("main,sx", 90_000)]
    timing = "\n".join(f"{gate}_0,Qubit 0,{start_dt},160,play" for gate, start_dt in rows)
    found = compare_schedules(circuit, timing, Device(backend("fake_manila")))
    assert (found["differences"], found["pulses"], found["unchecked"]) == ([], 2, 1)


@pytest.mark.parametrize(("late_dt", "count"), [(1, 0), (2, 1)])
def test_after_a_measurement_one_pulse_may_be_one_dt_off(late_dt, count):
    circuit = QuantumCircuit(1, 1)
    circuit.sx(0)
    circuit.measure(0, 0)
    circuit.sx([0, 0])
    circuit.x(0)
    later = partial(re.sub, r"(,x_0,Qubit 0,)(\d+)", lambda m: f"{m[1]}{int(m[2]) + late_dt}")
    assert len(compared(circuit, later)["differences"]) == count


@pytest.mark.filterwarnings("ignore:.*is stale")
def test_a_latency_is_stored_only_if_there_is_one_and_a_store(ibm):
    def check(circuits, **keywords):
        prepared = prepare(circuits, load_backend("ibm_manila"), **keywords)
        return prepared.check_timing(pay=True)

    ibm.schedule = partial(ibm_schedule, wait_dt=-16)
    static = waiting([0], 1600)
    assert not check(static, sync=True)["latency_stored"]
    assert not check(corrected())["latency_stored"]
    found = check([static, corrected()], sync=True)
    assert found["latency_stored"]
    with CalibrationStore(default_store(), read_only=True) as store:
        assert not store_latencies(found, store, "ibm_manila")
        report = embed(corrected(), load_backend("ibm_manila"), store=store).report
    assert report.feed_forward == {"latency_ns": 0, "source": "measured"}
    with CalibrationStore(default_store()) as store:
        assert not store_latencies(found, store, "ibm_other")


def test_the_clocks_are_aligned_by_the_pulses_and_not_the_measurements():
    circuit = QuantumCircuit(3, 2)
    circuit.sx(2)
    circuit.measure([0, 1], [0, 1])
    circuit.sx([2, 2])
    found = compared(circuit, late_dt=20)
    assert (found["pulses_as_written"], found["measurements_as_written"]) == (True, False)
