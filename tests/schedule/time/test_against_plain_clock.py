"""Start times, against a plain model on random circuits and awkward devices."""

import itertools
import math
import random
from dataclasses import replace

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Duration
from qiskit.circuit.classical import expr

from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.device_clock import as_the_device_runs, with_control_flow_timed
from graphdd_pulse.schedule.time.replay import replay
from graphdd_pulse.schedule.time.scheduling import schedule_program
from graphdd_pulse.schedule.time.timing import choose_start_times
from tests.devices import DT_S, line, make_target
from tests.schedule.plain_clock import (
    WIDTH,
    end_of,
    free_at,
    grid_of,
    latest,
    plain_instructions,
    random_pair,
    soonest,
    up_to,
)

TARGET = make_target(line(4))


def test_the_device_runs_a_static_circuit_early_and_a_dynamic_one_late():
    for seed in range(80):
        target, circuit = random_pair(seed, branches=seed % 4 > 0, awkward=True)
        plain = plain_instructions(circuit, target, latency_dt=301)
        starts_dt = latest(plain) if "if_else" in circuit.count_ops() else soonest(plain)
        timing = as_the_device_runs(read_program(circuit, Device(target, 301 * DT_S)), DT_S)
        assert [step.duration_dt for step in timing.steps] == [item.length_dt for item in plain]
        assert (timing.starts_dt, timing.duration_dt) == (starts_dt, end_of(plain, starts_dt))


def test_a_replay_starts_each_instruction_once_it_can():
    for seed in range(20):
        target, circuit = random_pair(seed, branches=True)
        plain, operations = (
            plain_instructions(circuit, target, Device(target).latency_dt),
            replay(circuit, target),
        )
        assert [(op.qubits, op.start_dt, op.end_dt) for op in operations] == [
            (item.qubits, dt, dt + item.length_dt)
            for item, dt in zip(plain, soonest(plain), strict=True)
        ]
        assert [op.params for op in operations] == [
            () if item.name == "if_else" else tuple(item.params) for item in circuit.data
        ]


def plain_schedule(plain, target, *, measure_early, end_on_grid):
    """The start times and the duration, and whether anything had to be pushed onto the grid."""
    pulse_grid_dt, last_ends_dt = target.pulse_alignment, [0] * WIDTH
    end_grid_dt = math.lcm(pulse_grid_dt, target.acquire_alignment) if end_on_grid else 1

    def first_legal(time_dt, grid_dt, qubits):
        def leaves_a_sliver(dt):
            return any(0 < dt - last_ends_dt[qubit] < target.min_length for qubit in qubits)

        return next(t for t in itertools.count(time_dt) if not (t % grid_dt or leaves_a_sliver(t)))

    def is_bad_end(end_dt):
        pairs = zip(plain, starts_dt, strict=True)
        ends_dt = [
            dt + item.length_dt for item, dt in pairs if item.length_dt and not item.is_delay
        ]
        return end_dt % pulse_grid_dt and end_dt not in ends_dt

    starts_dt = latest(plain, measure_early=measure_early)
    is_off = any(dt % grid_of(item, target) for item, dt in zip(plain, starts_dt, strict=True))
    if moved := bool(is_off or is_bad_end(end_of(plain, starts_dt))):
        plain = [
            replace(item, length_dt=up_to(item.length_dt, pulse_grid_dt)) if item.is_delay else item
            for item in plain
        ]
        starts_dt = latest(plain, measure_early=measure_early)
    elif end_of(plain, starts_dt) % end_grid_dt == 0:
        return starts_dt, end_of(plain, starts_dt), False
    used = set()
    for place, item in enumerate(plain):
        starts_dt[place] = max(starts_dt[place], free_at(item, plain, starts_dt[:place]))
        if not item.is_delay:
            grid_dt = grid_of(item, target)
            if grid_dt == 1 and all(starts_dt[place] > last_ends_dt[q] for q in item.qubits):
                grid_dt = pulse_grid_dt
            if moved:
                starts_dt[place] = first_legal(starts_dt[place], grid_dt, item.qubits)
            for qubit in item.qubits:
                last_ends_dt[qubit] = starts_dt[place] + item.length_dt
            used.update(item.qubits)
    end_dt = first_legal(end_of(plain, starts_dt), end_grid_dt, used)
    if is_bad_end(end_dt):
        end_dt = first_legal(end_dt, pulse_grid_dt, used)
    return starts_dt, end_dt, moved


@pytest.mark.parametrize("measure_early", [False, True])
def test_each_gate_starts_at_its_first_legal_time_from_the_plan_on(measure_early):
    for seed in range(250):
        target, circuit = random_pair(seed, awkward=True, branches=seed % 5 == 0, size=12)
        device, options = Device(target), {"measure_early": measure_early, "end_on_grid": seed % 2}
        program = read_program(circuit, device)
        timing = choose_start_times(program.steps, program.num_wires, device, **options)
        expected = plain_schedule(
            plain_instructions(circuit, target, device.latency_dt), target, **options
        )
        assert timing[1:] == expected, seed


def test_given_times_are_kept_only_if_they_are_a_schedule_of_the_same_length():
    for seed in range(30):
        target, circuit = random_pair(seed)
        device, plain = Device(target), plain_instructions(circuit, target)
        program, early_dt = read_program(circuit, device), soonest(plain)
        overlapping_dt, place = list(early_dt), random.Random(seed).randrange(len(plain))
        overlapping_dt[place] -= 16
        for given_dt, expected_dt in (
            (early_dt, early_dt),
            ([float(dt) for dt in early_dt], early_dt),
            (overlapping_dt, latest(plain)),
            (early_dt[:-1], latest(plain)),
            ([dt + 16 for dt in early_dt], latest(plain)),
            ([(0, dt) for dt in early_dt], latest(plain)),
        ):
            timing = choose_start_times(
                program.steps, program.num_wires, device, given_starts_dt=given_dt
            )
            assert timing.starts_dt == expected_dt


def test_half_a_dt_is_no_start_time():
    circuit = QuantumCircuit(2)
    circuit.sx([0, 0, 1])
    program = read_program(circuit, Device(TARGET))
    timing = choose_start_times(program.steps, 2, Device(TARGET), given_starts_dt=[0, 32, 0.5])
    assert timing.starts_dt == [0, 32, 32]


def test_a_scheduled_branch_lasts_as_long_as_its_longest_body_on_the_grid():
    for seed in range(60):
        target, circuit = random_pair(seed, branches=True, awkward=True)
        device = Device(target)
        (section,) = schedule_program(read_program(circuit, device), device).sections
        for item, step in zip(section.instructions, section.timing.steps, strict=True):
            if item.name == "if_else":
                on = [circuit.find_bit(bit).index for bit in item.qubits]
                bodies = [plain_instructions(body, target, 0, on) for body in item.operation.blocks]
                if has_idles := any(map(may_have_idles, bodies)):
                    options = {"measure_early": False, "end_on_grid": True}
                    ends_dt = [plain_schedule(body, target, **options)[1] for body in bodies]
                else:
                    ends_dt = [end_of(body, soonest(body)) for body in bodies]
                assert (id(item) in section.bodies) == has_idles
                longest_dt = up_to(max(ends_dt), device.common_alignment_dt)
                assert step.duration_dt == device.branch_dt() + longest_dt


def may_have_idles(body):
    busy = [qubit for item in body if item.length_dt for qubit in item.qubits]
    return len(set(busy)) < len(busy) or any(item.is_delay for item in body)


@pytest.mark.parametrize("is_closed", [False, True])
def test_stretches_share_the_time_that_their_qubit_has_to_spare(is_closed):
    circuit = QuantumCircuit(3, 1)
    stretch = circuit.add_stretch("s")
    circuit.ecr(0, 1)
    circuit.delay(expr.add(stretch, Duration.dt(10)), 0)
    circuit.x(0)
    circuit.rz(1, 0)
    circuit.delay(20, 0)
    circuit.delay(expr.sub(expr.mul(stretch, 3), Duration.dt(8)), 0)  # counts as 0 at the least
    circuit.delay(1062, 1)
    circuit.sx(2)
    if is_closed:
        circuit.barrier()
    timing = as_the_device_runs(read_program(circuit, Device(TARGET)), DT_S)
    assert timing.starts_dt[:8] == [0, 320, 580, 612, 612, 632, 320, 1350]
    assert [step.duration_dt for step in timing.steps[:6]] == [320, 260, 32, 0, 20, 750]


def test_a_stretch_ends_at_a_measurement_and_the_next_begins_after_it():
    circuit = QuantumCircuit(2, 1)
    circuit.delay(circuit.add_stretch("before"), 0)
    circuit.delay(100, 1)
    circuit.barrier()
    circuit.measure(0, 0)
    circuit.delay(circuit.add_stretch("after"), 0)
    circuit.delay(1000, 1)
    timing = as_the_device_runs(read_program(circuit, Device(TARGET)), DT_S)
    assert timing.starts_dt == [0, 0, 100, 300, 1100, 100]


def test_a_loop_is_guessed_to_last_as_a_branch_for_each_round():
    circuit = QuantumCircuit(2, 1)
    with circuit.for_loop(range(3)):
        circuit.sx(0)
        with circuit.while_loop((0, True)):
            circuit.ecr(0, 1)
    with circuit.if_test((0, True)):
        circuit.sx(1)
    with circuit.if_test((0, True)) as otherwise:
        circuit.sx(1)
    with otherwise:
        circuit.measure(1, 0)
    circuit.store(circuit.clbits[0], True)
    steps = with_control_flow_timed(read_program(circuit, Device(TARGET)), Device(TARGET)).steps
    assert [step.duration_dt for step in steps] == [3 * (72 + 32 + 72 + 320), 72 + 32, 72 + 800, 0]
    assert steps[0].bodies[0].steps[1].duration_dt == 72 + 320
