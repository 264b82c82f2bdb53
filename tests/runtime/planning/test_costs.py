"""The cost of a circuit against closed forms, and the packing of jobs against a recount."""

import math
import random
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZGate
from qiskit_ibm_runtime import SamplerOptions

from graphdd_pulse import GraphDDError, GraphDDWarning
from graphdd_pulse.runtime.inputs.job_options import read_options
from graphdd_pulse.runtime.inputs.pubs import read_pubs
from graphdd_pulse.runtime.planning import plan as planning
from graphdd_pulse.runtime.planning.costs import Cost, circuit_cost
from graphdd_pulse.runtime.planning.dynamic_limits import MAX_BROADCAST_LOAD
from graphdd_pulse.runtime.planning.one_job import check_one_job
from graphdd_pulse.runtime.planning.plan import plan_pubs
from tests.devices import DT_S, line, make_target
from tests.support import backend, waiting

MEASURE_DT, RESET_DT, LATENCY_DT, AROUND_BRANCH_DT = 800, 960, 460, 72


def cost_of(circuit, target=None):
    device = SimpleNamespace(name="made up", target=target or make_target(line(3)))
    return circuit_cost(circuit, device, SamplerOptions())


def circuit_dt(circuit, target=None):
    return round((cost_of(circuit, target).shot_s - 250e-6) / DT_S) - RESET_DT


def measured():
    circuit = QuantumCircuit(3, 1)
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize(("then_dt", "else_dt"), [(6400, 320), (320, 6400)])
def test_an_if_takes_the_latency_and_its_longer_branch(then_dt, else_dt):
    circuit = measured()
    with circuit.if_test((0, 1)) as otherwise:
        circuit.sx([1] * (then_dt // 32))
    with otherwise:
        circuit.sx([1] * (else_dt // 32))
    assert circuit_dt(circuit) == MEASURE_DT + LATENCY_DT + AROUND_BRANCH_DT + 6400


def test_a_for_loop_counts_every_round_and_a_while_loop_one():
    def looping(loop, wait_dt):
        circuit = measured()
        with loop(circuit):
            circuit.delay(wait_dt, 0)
        return circuit_dt(circuit)

    for rounds, loop in ((5, lambda c: c.for_loop(range(5))), (1, lambda c: c.while_loop((0, 1)))):
        assert looping(loop, 3000) - looping(loop, 1000) == rounds * 2000


def test_initialising_takes_the_slowest_reset_in_use_or_else_a_measurement():
    target, circuit = make_target(line(3)), measured()
    circuit.sx(1)
    target["reset"][1,].duration, target["reset"][2,].duration = 1000 * DT_S, 5000 * DT_S
    assert circuit_dt(circuit, target) == MEASURE_DT + 1000 - RESET_DT
    without_reset = type(target)(num_qubits=3, dt=DT_S)
    for name in ("sx", "measure"):
        without_reset.add_instruction(target.operation_from_name(name), target[name])
    assert circuit_dt(circuit, without_reset) == 2 * MEASURE_DT - RESET_DT


def test_control_instructions_follow_ibms_table():
    circuit = measured()
    circuit.reset(0)
    circuit.ecr(0, 1)
    circuit.rz(1, 1)
    circuit.barrier()
    circuit.delay(16, 1)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    assert cost_of(circuit).instructions == {0: 50 + 10 + 17 + 5, 1: 50 + 5 + 1 + 1 + 2}


def random_pub(rng):
    circuit = waiting(rng.sample(range(3), rng.randint(1, 2)), rng.choice([160, 4_500_000]))
    for name in "ab"[: rng.randrange(3)]:
        circuit.data.insert(0, circuit.data[0].replace(RZGate(Parameter(name))))
    values = np.zeros((rng.randint(1, 5), circuit.num_parameters))
    return circuit, values if circuit.num_parameters else None, rng.choice([8, 8, 60, 200])


@pytest.mark.parametrize("seed", range(12))
def test_every_shot_is_planned_once_and_every_job_is_within_the_limits(seed, monkeypatch):
    rng, device, twirled = random.Random(seed), backend("fake_manila"), seed % 3 == 0
    limits = {"MAX_EXECUTIONS": 250, "MAX_INSTRUCTIONS": 900, "MAX_QPU_S": 2.15, "MAX_JOBS": 999}
    for name, value in limits.items():
        monkeypatch.setattr(planning, name, value)
    twirling = {"enable_measure": twirled, "shots_per_randomization": 4}
    options = read_options({"twirling": twirling, "max_execution_time": 9000}, device)
    pubs = read_pubs([random_pub(rng) for _ in range(3)], None)
    plan = plan_pubs(pubs, device, options, mitigate_readout=seed % 2 == 1)
    costs = [circuit_cost(pub.as_run, device, options) for pub in (*plan.pubs, *plan.calibrations)]

    planned, most_instructions = Counter(), 0
    for job in plan.jobs:
        rows = [(pub, row) for pub, first, stop in job.pieces for row in range(first, stop)]
        planned.update(dict.fromkeys(rows, job.shots))
        run = [costs[pub] for pub, _ in rows] + costs[len(pubs) :]
        copies = job.shots // 4 if twirled else 1
        instructions = copies * max(sum((cost.instructions for cost in run), Counter()).values())
        most_instructions = max(most_instructions, instructions)
        assert job.executions == job.shots * len(run) <= 250
        assert job.qpu_seconds == pytest.approx(2 + job.shots * sum(cost.shot_s for cost in run))
        assert job.qpu_seconds <= 2.15
        assert plan.cap_s(job.shots, job.pieces) == 9000 // len(plan.jobs)
    assert plan.instructions_per_qubit == most_instructions <= 900
    assert planned == {
        (number, row): pub.shots
        for number, pub in enumerate(pubs)
        for row in range(len(pub.values))
    }


def test_a_job_has_room_for_what_its_tightest_limit_allows():
    def room(shot_s=1e-9, instructions=1, load=0):
        job, cost = planning.PlannedJob(1000), Cost(shot_s, Counter({0: instructions}), load)
        job.charge(cost, 3)
        return job.room_for(cost) + 3

    assert room() == 10_000
    assert room(shot_s=0.1) == 97
    assert room(instructions=1_000_000) == 26
    assert room(load=59) == 2400


@pytest.mark.parametrize("by", ["shots", "circuits"])
def test_a_hundred_jobs_are_the_most(by, monkeypatch):
    def jobs(count):
        circuit = waiting([0], 160)
        pubs = read_pubs(circuit, 10 * count) if by == "shots" else read_pubs([circuit] * count, 10)
        return len(plan_pubs(pubs, backend("fake_manila")).jobs)

    monkeypatch.setattr(planning, "MAX_EXECUTIONS", 10)
    assert jobs(100) == 100
    with pytest.raises(GraphDDError, match="over 100 jobs"):
        jobs(101)


def test_a_cap_is_shared_by_time_with_the_calibrations_counted():
    device = backend("fake_manila")
    sweep = waiting([0], 160)
    sweep.rz(Parameter("a"), 0)
    pubs = read_pubs([(sweep, np.zeros((9, 1)), 10**6), (sweep, [0], 10**5)], None)
    options = read_options({"max_execution_time": 10_000}, device)
    plan = plan_pubs(pubs, device, options, mitigate_readout=True)
    shares = [10_000 * math.ceil(job.qpu_seconds) // plan.least_cap_s for job in plan.jobs]
    assert [plan.cap_s(job.shots, job.pieces) for job in plan.jobs] == shares
    assert len(set(shares)) == 3


def one_job(cost, *, shots=1, sizes=(1, 1), is_sampler=True, cap_s=None):
    items = [SimpleNamespace(size=lambda size=size: size) for size in sizes]
    program, options = SimpleNamespace(items=items, shots=shots), SamplerOptions()
    options.max_execution_time = cap_s
    check_one_job(program, [cost] * len(sizes), options, is_sampler=is_sampler)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("cost", "excess"),
    [
        (Cost(1e-3, Counter({0: 1, 3: 13_400_000}), 0), "instructions on qubit 3"),
        (Cost(1e-3, Counter({0: 1}), MAX_BROADCAST_LOAD // 2), "more conditions"),
    ],
)
def test_one_job_is_refused_if_surely_too_large_and_warned_of_if_perhaps(cost, excess):
    one_job(cost)
    with pytest.raises(GraphDDError, match=excess):
        one_job(cost, sizes=(1, 1, 1))
    with pytest.warns(GraphDDWarning, match=f"may refuse.*{excess}"):
        one_job(cost, sizes=(1, 2))


def test_the_time_of_one_job_counts_every_shot_of_every_parameter_set():
    cost = Cost(0.5, Counter({0: 1}), 0)
    one_job(cost, shots=10, sizes=(2, 4), cap_s=32)
    with pytest.raises(GraphDDError, match="about 32 s"):
        one_job(cost, shots=10, sizes=(2, 4), cap_s=31)
    with pytest.raises(GraphDDError, match="10,802 s, where a job may take three hours"):
        one_job(cost, shots=10_800)
