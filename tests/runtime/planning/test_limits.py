import math

import numpy as np
import pytest

from graphdd_pulse import GraphDDError
from graphdd_pulse.devices.backends import load_backend
from graphdd_pulse.runtime import retrieve, submit
from graphdd_pulse.runtime.inputs.pubs import read_pubs
from graphdd_pulse.runtime.planning import plan as planning
from graphdd_pulse.runtime.planning.plan import plan_pubs
from tests.runtime.samples import ANSWER, entangling, turning
from tests.support import backend, waiting


def plan(pubs, shots):
    return plan_pubs(read_pubs(pubs, shots), backend("fake_manila"))


def test_the_estimate_and_the_instruction_count_follow_ibms_rules():
    target = backend("fake_manila").target
    sx_s, measure_s, reset_s = (target[name][0,].duration for name in ("sx", "measure", "reset"))
    planned = plan(waiting([0], 1600), 1000)
    shot_s = 250e-6 + reset_s + 2 * sx_s + 1600 * target.dt + measure_s
    assert planned.qpu_seconds == pytest.approx(2 + 1000 * shot_s)
    assert planned.instructions_per_qubit == 50 + 2 + 1 + 2 + 10


def test_ten_million_executions_a_job():
    circuit = waiting([0], 1600)
    assert len(plan([circuit] * 2, 5_000_000).jobs) == 1
    assert len(plan([circuit] * 2, 5_000_001).jobs) == 2
    assert [job.shots for job in plan(circuit, 20_000_002).jobs] == [6666668, 6666667, 6666667]


def test_three_hours_a_job():
    jobs = plan(waiting([0], 450_000_000), 200_000).jobs  # 0.1 s a shot
    assert len(jobs) == 3
    assert all(job.qpu_seconds < 3 * 3600 for job in jobs)


def test_control_instructions_split_a_job_or_refuse_a_circuit(monkeypatch):
    monkeypatch.setattr(planning, "MAX_INSTRUCTIONS", 2 * 65)
    assert [len(job.pieces) for job in plan([waiting([0], 1600)] * 5, 1).jobs] == [2, 2, 1]
    monkeypatch.setattr(planning, "MAX_INSTRUCTIONS", 64)
    with pytest.raises(GraphDDError, match="65 control instructions on qubit 0"):
        plan(waiting([0], 1600), 1)


def test_ready_circuits_must_be_isa_and_on_the_grid():
    with pytest.raises(GraphDDError, match="h on qubit 0 is not an instruction"):
        plan(entangling(), 1)
    with pytest.raises(GraphDDError, match="off the 16 dt grid"):
        plan(waiting([0], 1601), 1)


@pytest.mark.filterwarnings("ignore:IBM takes 5 jobs a minute")
def test_split_work_comes_back_as_one(ibm, monkeypatch):
    monkeypatch.setattr(planning, "MAX_EXECUTIONS", 20)
    values = np.array([[0, 0], [1, 0], [0, 1]]) * math.pi
    pubs = [(turning(), values, 10), (entangling(), None, 41), (turning(), values[1:], 30)]
    sent = submit(pubs, load_backend("ibm_manila"))
    assert sent.job_ids == [job.id for job in ibm.jobs]
    for program in (job.program for job in ibm.jobs):
        assert program.shots * sum(item.size() for item in program.items) <= 20
    assert [entry["counts"] for entry in retrieve(sent.job_ids[-1]).counts()] == [
        *({bits: 10} for bits in ("00 0", "00 1", "10 0")),
        {ANSWER: 41},
        *({bits: 30} for bits in ("00 1", "10 0")),
    ]


def test_a_dry_run_sends_nothing(ibm, command, source, data_folder):
    start = ("submit", source, "-b", "ibm_manila", "--shots", 15_000_000, "--dry-run")
    shown = command(*start, "--json").json
    assert (shown["job_id"], shown["jobs"], shown["executions"]) == (None, 2, 15_000_000)
    assert f"Estimated QPU time: {shown['qpu_seconds']:,.1f} s" in command(*start).stdout
    assert not ibm.jobs
    assert not (data_folder / "jobs").exists()
