"""What is written, replayed on a plain clock."""

import itertools
import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import SXGate, XGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from graphdd_pulse import GraphDDError
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.delays import stretched_dt
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.scheduling import schedule_program
from graphdd_pulse.schedule.time.timeline import Idle
from graphdd_pulse.schedule.write.padding import NO_PULSES, Pulses
from graphdd_pulse.schedule.write.standard_dd import standard_pulses
from graphdd_pulse.schedule.write.stretch_trains import StretchTrain, stretch_trains
from graphdd_pulse.schedule.write.writing import write_circuit
from tests.devices import DT_S, line, make_target
from tests.schedule.plain_clock import latest, plain_instructions, random_pair, soonest

TARGET = make_target(line(4))


def scheduled(circuit, device=None, **options):
    device = device or Device(TARGET)
    return schedule_program(read_program(circuit, device), device, **options)


def as_pulses(rows):
    qubits, starts_dt, phases = np.array(sorted(rows)).reshape(-1, 3).T
    return Pulses(qubits.astype(np.int64), starts_dt.astype(np.int64), phases)


def standard(section, device):
    return standard_pulses(section, device.pulse_lengths_or_zero_dt, device.pulse_alignment_dt)


def events(plain, starts_dt):
    pairs = zip(plain, starts_dt, strict=True)
    return sorted((item.name, item.qubits, dt) for item, dt in pairs if not item.is_delay)


def random_pairs_of_pulses(rng, section, device):
    """A pair in some gaps. It may touch either end, and its pulses may touch each other."""
    rows = []
    for qubit in section.states:
        pairs = zip(*section.timing[:2], strict=True)
        lane = [(dt, dt + s.duration_dt) for s, dt in pairs if qubit in s.qubits and not s.is_delay]
        edges_dt = [0, *itertools.chain(*lane), section.timing.duration_dt]
        pulse_dt = device.pulse_lengths_dt[qubit]
        for from_dt, to_dt in zip(edges_dt[::2], edges_dt[1::2], strict=True):
            if (slack_dt := to_dt - from_dt - 2 * pulse_dt) >= 0 and rng.random() < 0.7:
                first_dt, second_dt = sorted(rng.choices([0, slack_dt // 3, slack_dt], k=2))
                phase = rng.choice([0, 0, 0.4])
                rows.append((qubit, from_dt + first_dt, phase))
                rows.append(
                    (qubit, from_dt + second_dt + pulse_dt, phase + rng.choice([0, math.pi]))
                )
    return rows


def unitary(circuit):
    gates = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase)
    for item in circuit.data:
        if item.is_standard_gate():
            gates.append(item)
    return Operator(gates)


def test_padding_leaves_no_timing_to_choose_and_every_pulse_where_it_was_put():
    for seed in range(50):
        target, circuit = random_pair(seed, awkward=True)
        device = Device(target)
        schedule = scheduled(circuit, device)
        (section,) = schedule.sections
        rows = random_pairs_of_pulses(random.Random(seed), section, device)
        out, entries, _ = write_circuit(schedule, device, [as_pulses(rows)], marked=seed % 2)
        plain = plain_instructions(out, target)
        assert soonest(plain) == latest(plain) == out.op_start_times == entries.starts_dt
        assert [(step.name, step.qubits, step.duration_dt) for step in entries.steps] == [
            (item.name, item.qubits, item.length_dt) for item in plain
        ]
        assert all(item.length_dt for item in plain if item.is_delay)
        expected = events(plain_instructions(circuit, target), section.timing.starts_dt)
        for qubit, start_dt, phase in rows:
            end_dt = start_dt + device.pulse_lengths_dt[qubit]
            expected.append(("x", (qubit,), start_dt))
            expected += [("rz", (qubit,), start_dt), ("rz", (qubit,), end_dt)] * bool(phase)
        assert events(plain, entries.starts_dt) == sorted(expected)
        labels = [item.label for item in out.data if item.name == "delay"]
        assert [bool(label) for label in labels[::-1]] == [
            seed % 2 and not place for place in range(len(labels))
        ]
        if seed < 12:
            assert unitary(out) == unitary(circuit)


def test_a_padded_circuit_with_feed_forward_runs_as_it_was_scheduled():
    for seed in range(50):
        target, circuit = random_pair(seed, branches=True)
        device = Device(target)
        schedule = scheduled(circuit, device)
        out, entries, _ = write_circuit(schedule, device)
        plain = plain_instructions(out, target, device.latency_dt)
        for item, run_dt, planned_dt in zip(plain, latest(plain), entries.starts_dt, strict=True):
            # IBM starts a group's measurements together, where the plain clock lets one slide.
            assert run_dt == planned_dt or item.name in ("barrier", "measure"), seed


def test_a_pulse_of_phase_half_pi_is_y():
    circuit = QuantumCircuit(1)
    circuit.delay(32, 0)
    out = write_circuit(
        scheduled(circuit), Device(TARGET), [as_pulses([(0, 0, math.pi / 2)])]
    ).circuit
    assert [item.params for item in out.data] == [[-math.pi / 2], [], [math.pi / 2]]


def test_only_the_delay_in_which_a_bare_one_starts_keeps_its_label():
    circuit, bare = QuantumCircuit(2), Delay(100)
    bare.label = "bare"
    circuit.delay(132, [0, 1])
    circuit.append(bare, [1])
    circuit.delay(100, 0)
    pulses = as_pulses([(0, 100, 0), (1, 100, 0)])
    out = write_circuit(scheduled(circuit), Device(TARGET), [pulses], marked=True).circuit
    labels = [(item.label or "")[:4] for item in out.data if item.name == "delay"]
    assert labels == ["", "", "grap", "bare"]


def names_on(circuit, qubit):
    return [item.name for item in circuit.data if circuit.qubits[qubit] in item.qubits]


def test_with_feed_forward_only_a_loose_end_is_followed_by_a_delay():
    circuit = QuantumCircuit(4, 2)
    circuit.sx(range(3))
    circuit.barrier(range(3))
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.x(3)
    circuit.delay(500, 3)
    circuit.measure(1, 1)
    circuit.sx(2)
    schedule = scheduled(circuit)
    out = write_circuit(schedule, Device(TARGET)).circuit
    assert [names_on(out, qubit)[-1] for qubit in range(4)] == ["barrier", "delay", "sx", "delay"]
    pulses = as_pulses([(0, 1400, 0), (0, 1500, 0)])
    out = write_circuit(schedule, Device(TARGET), [pulses]).circuit
    assert names_on(out, 0)[-5:] == ["delay", "x", "delay", "x", "delay"]


@pytest.mark.parametrize(
    ("barrier_before", "barrier_after", "added"),
    [([], [], 2), ([0, 1], [], 1), ([], [0, 1], 1), ([0], [0], 2), ([0, 1, 2], [0, 1], 0)],
)
def test_all_qubits_meet_on_each_side_of_a_loop(barrier_before, barrier_after, added):
    circuit = QuantumCircuit(3, 1)
    circuit.sx([0, 1])
    if barrier_before:
        circuit.barrier(barrier_before)
    with circuit.for_loop(range(2)):
        circuit.sx(0)
    if barrier_after:
        circuit.barrier(barrier_after)
    circuit.sx([0, 0])
    out, entries, barriers_added = write_circuit(scheduled(circuit), Device(TARGET))
    assert barriers_added == added == len(out) - len(circuit) - out.count_ops().get("delay", 0)
    pairs = zip(entries.steps, entries.starts_dt, strict=True)
    assert [dt for step, dt in pairs if step.name in ("sx", "for_loop")] == [0, 0, 32, 32, 64]


def test_barriers_in_bodies_are_counted_and_one_qubit_needs_none():
    circuit = QuantumCircuit(2)
    with circuit.box():
        circuit.sx([0, 1])
        with circuit.box():
            circuit.sx(0)
            with circuit.box():
                circuit.sx(0)
    assert write_circuit(scheduled(circuit), Device(TARGET)).barriers_added == 1


def test_only_a_qubit_with_gates_needs_a_delay_in_the_target():
    target, circuit = Target(num_qubits=3, dt=DT_S), QuantumCircuit(3)
    target.add_instruction(SXGate(), {(q,): InstructionProperties(32 * DT_S) for q in range(3)})
    target.add_instruction(Delay(Parameter("length")), {(0,): None})
    device = Device(target)
    circuit.sx(0)
    circuit.barrier(1, 2)
    assert "delay" not in write_circuit(scheduled(circuit, device), device).circuit.count_ops()
    circuit.sx(2)
    with pytest.raises(GraphDDError, match="no delay on qubit 2"):
        write_circuit(scheduled(circuit, device), device)


def test_standard_pulses_are_where_qiskit_puts_them():
    for seed in range(40):
        target, given = random_pair(seed)
        target.acquire_alignment, circuit = target.pulse_alignment, given.copy_empty_like()
        for item in given.data:
            if item.name not in ("id", "x", "delay"):
                circuit.append(item)
        circuit.sx(range(4))
        device = Device(target)
        passes = (
            ALAPScheduleAnalysis(target=target),
            PadDynamicalDecoupling(target=target, dd_sequence=[XGate(), XGate()]),
        )
        plain = plain_instructions(PassManager(passes).run(circuit), target)
        theirs = [(*on, dt) for name, on, dt in events(plain, soonest(plain)) if name == "x"]
        ours = standard(*scheduled(circuit, device).sections, device)
        assert list(zip(ours.qubits, ours.starts_dt, strict=True)) == theirs, seed


def test_after_a_loop_standard_dd_spares_only_the_qubits_that_are_still_unused():
    circuit = QuantumCircuit(3, 1)
    with circuit.for_loop(range(2)):
        circuit.sx(0)
    circuit.delay(464, 0)
    circuit.barrier()
    circuit.sx(range(3))
    section = scheduled(circuit).sections[-1]
    assert standard(section, Device(TARGET)).starts_dt.tolist() == [100, 332]
    assert not len(standard_pulses(section, np.zeros(4, np.int64), 1).qubits)


def stretch_factors(circuit, qubit):
    delays = (item for item in circuit.data if item.name == "delay")
    lengths = (item.operation for item in delays if item.qubits == (circuit.qubits[qubit],))
    return [stretched_dt(op, DT_S, 1) for op in lengths if isinstance(op.duration, expr.Expr)]


@pytest.mark.parametrize(("count", "factors"), [(2, [0.25, 0.5, 1]), (25, [1]), (26, [])])
def test_a_wait_for_feed_forward_stretches_in_proportion_if_its_pulses_fit(count, factors):
    circuit = QuantumCircuit(2, 1)
    circuit.ecr(0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.sx(1)
    device = Device(TARGET, 664e-9)  # so qubit 1 waits from 320 until 1784
    starts_dt = [520, 952] if count == 2 else range(320, 320 + 32 * count, 32)
    pulses = as_pulses([(1, dt, 0) for dt in starts_dt])
    out = write_circuit(scheduled(circuit, device, stretched=[1]), device, [pulses]).circuit
    assert (stretch_factors(out, 0), stretch_factors(out, 1)) == ([], factors)


def test_a_train_through_a_loop_keeps_the_operator_and_the_users_stretch_names():
    circuit = QuantumCircuit(2)
    circuit.add_stretch("dd_wait_0")
    circuit.sx(1)
    with circuit.for_loop(range(2)):
        circuit.sx(0)
    trains = [[StretchTrain(1, [0, math.pi / 2] * 2, 3)]]
    out = write_circuit(scheduled(circuit), Device(TARGET), [NO_PULSES], trains).circuit
    assert stretch_factors(out, 1) == [3, 4, 4, 4, 1]
    assert unitary(out) == unitary(circuit)
    assert [stretch.name for stretch in out.iter_stretches()] == ["dd_wait_0", "dd_wait_1"]


@pytest.mark.parametrize(
    ("edges", "x_dt", "alignment", "size", "expected"),
    [
        (line(4), 4, 1, 4, {0: (4, 1), 1: (4, 3), 2: (4, 1), 3: (4, 3)}),
        ([(0, 2), (2, 3), (1, 3)], 4, 1, 2, {0: (2, 1), 1: (2, 3), 2: (2, 3), 3: (2, 1)}),
        (line(3), [4, 12, 40], 1, 8, {0: (6, 1), 1: (6, 3)}),
        (line(2), 9, 8, 8, {0: (4, 1), 1: (4, 3)}),
        ([(0, 1), (1, 2), (0, 2)], 8, 1, 8, {0: (4, 1), 1: (4, 3), 2: (8, 1)}),
        ([(0, 1), (1, 2), (0, 2)], 32, 1, 8, {0: (2, 1), 1: (2, 3), 2: (2, 1)}),
    ],
)
def test_neighbours_trains_differ_and_fit_into_72_ns(edges, x_dt, alignment, size, expected):
    device = Device(make_target(edges, x_dt=x_dt, alignment=alignment))
    trains = stretch_trains(list(range(device.num_qubits)), device, size, lambda _, n: [0.0] * n)
    assert {train.qubit: (len(train.phases), train.lead) for train in trains} == expected


@pytest.mark.parametrize(("stretched", "last"), [([], "delay"), ([1], "barrier")])
def test_no_delay_follows_a_measurement_that_a_stretched_group_holds(stretched, last):
    circuit = QuantumCircuit(3, 2)
    circuit.ecr(0, 1)
    circuit.measure([0, 2], [0, 1])
    with circuit.if_test((0, True)):
        circuit.sx(1)
    out = write_circuit(scheduled(circuit, stretched=stretched), Device(TARGET)).circuit
    assert names_on(out, 2)[-1] == last


def test_a_delay_beside_a_stretch_stays_bare():
    circuit, bare = QuantumCircuit(2), Delay(100)
    bare.label = "bare"
    circuit.append(bare, [0])
    circuit.delay(circuit.add_stretch("s"), 1)
    assert write_circuit(scheduled(circuit), Device(TARGET)).circuit[0].label == "bare"


def test_an_idles_sign_flips_at_the_centre_of_each_pulse():
    assert Idle(0, 0, 200, False, (10, 100), 33).flips_dt == (26.5, 116.5)
