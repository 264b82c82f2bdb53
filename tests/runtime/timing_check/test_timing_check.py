"""`submit --check-timing`, against a service that schedules as written, and ones that do not."""

import re
from functools import partial

import pytest
from qiskit import qasm3

from graphdd_pulse import GraphDDError, load_backend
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
    assert [tuple(own.values()) for own in found["differences"]] == [difference]
    assert found["pulses_as_written"] is (difference[0] == "measure")


def test_an_unknown_format_is_refused():
    with pytest.raises(GraphDDError, match="format may have changed"):
        compared(waiting([0], 1600), lambda timing: timing.replace(",play", ""))


@pytest.mark.parametrize("wait_dt", [59, 5000])
def test_a_feed_forward_wait_may_have_any_length(wait_dt):
    circuit = waiting([0, 1], 1600)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.compose(waiting([0, 1], 3200), inplace=True)
    found = compared(prepare(circuit, backend("fake_manila")).circuits[0], wait_dt=wait_dt)
    assert (found["differences"], found["measurements"], found["unchecked"]) == ([], 4, 1)


def test_pulses_in_a_feed_forward_wait_are_counted_and_not_timed():
    circuit = waiting([0], 1600, width=2)
    circuit.sx(1)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.sx(1)
    circuit.measure(1, 0)
    (sent,) = prepare(circuit, backend("fake_manila"), protect_feed_forward=True).circuits
    found = compared(sent, wait_dt=5000)
    assert found["differences"] == []
    assert found["unchecked"] > 1
