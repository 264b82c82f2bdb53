"""`submit --check-timing`, against a service that schedules as written, and ones that do not."""

import re
from functools import partial

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit_ibm_runtime import Session

from graphdd_pulse import GraphDDError, embed, load_backend
from graphdd_pulse.runtime import prepare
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
