"""What reading makes of a device, of each kind of instruction, and of a layout."""

import math
import random

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Delay, Duration, Gate, Measure, Parameter
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import RZGate, RZZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, Target

from graphdd_pulse import GraphDDError
from graphdd_pulse.schedule.device import Device, check_latency
from graphdd_pulse.schedule.read import bare_delays, physical
from graphdd_pulse.schedule.read.delays import delay_length_dt
from graphdd_pulse.schedule.read.look_alikes import is_look_alike, with_look_alikes_renamed
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.read.roles import Effect, Role
from graphdd_pulse.schedule.read.twirled_boxes import with_boxes_opened
from tests.devices import line, make_target

TARGET = make_target(line(4))


def test_a_device_rounds_its_times_to_both_grids():
    target = make_target([(1, 0), (1, 2)], alignment=4, acquire_alignment=6)
    target.dt = 0.5e-9
    device = Device(target, 100e-9)
    assert (device.latency_dt, Device(device).latency_dt, Device(target).latency_dt) == (
        204,
        204,
        924,
    )
    assert (device.branch_dt(), device.branch_dt([1, 25, 7])) == (60 + 84, 60 + 36 + 84)
    assert (device.name, device.couplings) == ("the target", ((0, 1), (1, 2)))


def test_a_device_fills_in_what_a_sparse_target_leaves_out():
    target = Target(num_qubits=3, dt=1e-9, pulse_alignment=0, acquire_alignment=0, min_length=0)
    x_gates = {(0,): InstructionProperties(8e-9, -0.1), (1,): InstructionProperties(None, 1.0)}
    target.add_instruction(XGate(), x_gates)
    target.add_instruction(SXGate(), {None: InstructionProperties(5e-9, 0.25)})
    target.add_instruction(RZGate(Parameter("a")), {(0,): None, (1,): InstructionProperties(2e-9)})
    device = Device(target)
    assert (device.common_alignment_dt, device.min_length_dt, device.couplings) == (1, 1, ())
    assert device.pulse_lengths_dt == [8, None, None]
    assert device.pulse_lengths_or_zero_dt.tolist() == [8, 0, 0]
    assert [device.reported_error("x", (qubit,)) for qubit in range(3)] == [0, 1, 0]
    assert [device.x_is_broken(qubit) for qubit in range(3)] == [False, True, False]
    assert (device.duration_dt("sx", (2,)), device.reported_error("sx", (2,))) == (5, 0.25)
    assert [device.has_frame_change(qubit) for qubit in range(3)] == [True, False, False]
    circuit = QuantumCircuit(2)
    circuit.rz(1, [0, 1])
    assert [step.role for step in read_program(circuit, device).steps] == [Role.FRAME, Role.GATE]
    for target.dt in (None, math.inf):
        with pytest.raises(GraphDDError, match="has no dt"):
            Device(target)


@pytest.mark.parametrize("latency", [True, "1e-6", -1e-9, 2e-4, math.nan, False])
def test_a_latency_is_a_short_time(latency):
    with pytest.raises(GraphDDError, match="feed_forward_latency"):
        check_latency(latency)


@pytest.mark.parametrize(
    ("delay", "length_dt"),
    [
        (Delay(3), 3),
        (Delay(6, "ns"), 1.5),
        (Delay(0.3, "us"), 75),
        (Delay(expr.sub(Duration.us(1), Duration.dt(50))), 200),
        (Delay(expr.div(Duration.ms(1), 1000)), 250),
        (Delay(expr.mul(Duration.dt(10), expr.div(expr.lift(7), expr.lift(2, types.Uint(3))))), 30),
        (Delay(expr.mul(Duration.dt(10), expr.div(7.0, 2.0))), 35),
        (Delay(expr.mul(Duration.dt(10), expr.cast(2.5, types.Uint(8)))), 20),
        (Delay(expr.add(expr.Stretch.new("s"), Duration.dt(1))), None),
    ],
)
def test_a_delays_length_is_found_however_it_is_written(delay, length_dt):
    assert delay_length_dt(delay, 4e-9) == pytest.approx(length_dt, abs=1e-9)


@pytest.mark.parametrize(
    ("length", "message"),
    [
        (expr.sub(Duration.dt(1), Duration.dt(2)), "outside the limits"),
        (expr.lift(Duration.s(1.5)), "lasts 1.5 s"),
        (expr.div(Duration.dt(1), 0), "divides by zero"),
        (expr.mul(Duration.dt(1), expr.bit_and(3, 2)), "no sum or product"),
    ],
)
def test_a_bad_length_is_named(length, message):
    with pytest.raises(ValueError, match=message):
        delay_length_dt(Delay(length), 4e-9)


def test_each_instruction_has_its_role_and_only_equal_gates_share_a_step():
    target, circuit = make_target(line(2)), QuantumCircuit(2, 2)
    target.add_instruction(Measure(), {(0,): InstructionProperties(4e-7)}, name="measure_2")
    for length in (5, 6):
        circuit.sx(0)
        circuit.barrier()
        circuit.id(1)
        circuit.delay(length + 0.5, 0, "ns")
        circuit.measure(0, length - 5)
    circuit.reset(0)
    program = read_program(circuit, Device(target))
    roles = ["GATE", "BARRIER", "DELAY", "DELAY", "MEASURE"] * 2 + ["RESET"]
    assert [step.role.name for step in program.steps] == roles
    assert [step.duration_dt for step in program.steps if step.name == "delay"] == [6, 7]
    assert [step.writes for step in program.steps if step.name == "measure"] == [(2,), (3,)]
    assert (len(program.distinct), program.rounded_delays, program.used) == (8, 2, {0})
    assert not (program.is_dynamic or program.has_feed_forward or program.has_stretch)


def test_a_bounded_angle_is_checked_at_every_use_unless_it_is_unbound():
    target, circuit = make_target(line(2)), QuantumCircuit(2)
    timed = {(0, 1): InstructionProperties(96e-9)}
    target.add_instruction(RZZGate(Parameter("a")), timed, angle_bounds=[(0, 1.5)])
    circuit.rzz(Parameter("free"), 0, 1)
    assert read_program(circuit, Device(target)).steps[0].duration_dt == 96
    circuit.rzz(2.0, 0, 1)
    with pytest.raises(GraphDDError, match="out of bounds"):
        read_program(circuit, Device(target))


def test_a_branch_has_the_strongest_effect_of_any_body_on_each_qubit():
    circuit = QuantumCircuit(4, 1)
    with circuit.if_test((0, True)) as otherwise:
        circuit.sx(0)
        circuit.x([1, 3])
        circuit.delay(5, 2)
    with otherwise:
        circuit.x(0)
        circuit.rz(1, [1, 2])
        circuit.sx(3)
    (step,) = read_program(circuit, Device(TARGET)).steps
    effects = dict(zip(step.qubits, step.effects, strict=True))
    assert effects == {0: Effect.ANY, 1: Effect.FLIP, 2: Effect.TURN, 3: Effect.ANY}


def test_classical_instructions_are_ordered_by_the_bits_and_variables_that_they_use():
    register, circuit = ClassicalRegister(2), QuantumCircuit(2, 2)
    circuit.add_register(register)
    flag = circuit.add_input("flag", types.Bool())
    circuit.store(circuit.clbits[0], circuit.clbits[1])
    with circuit.if_test((register, 1)):
        circuit.x(0)
    with circuit.while_loop(flag):
        circuit.measure(1, 1)
    with circuit.switch(circuit.clbits[0]) as case, case(0):
        circuit.measure(1, 3)
    steps = read_program(circuit, Device(TARGET)).steps
    # Wires 4 to 7 are the bits, and 8 is for all variables.
    assert [(step.role.name, step.reads, step.writes) for step in steps] == [
        ("CONTROL", (), (4, 5, 8)),
        ("BRANCH", (6, 7, 8), ()),
        ("CONTROL", (), (5, 8)),
        ("CONTROL", (4,), (4, 7, 8)),
    ]
    assert {0, 1} <= set(steps[0].wires)  # a store has no qubits, and holds them all
    assert set(steps[0].wires) & set(steps[1].wires) - {0}
    assert not any(step.is_broadcast or step.duration_dt for step in steps if step is not steps[1])


def test_bare_delays_are_counted_by_qubit_without_the_stretches():
    circuit = QuantumCircuit(2)
    circuit.delay(circuit.add_stretch("s"), 0)
    for length in (1, 2):
        circuit.delay(length, [0, 1])
        circuit.sx(0)
    chosen = frozenset({(0, 1), (1, 0)})
    labelled = bare_delays.with_bare_labels(circuit, chosen)
    assert [place for place, item in enumerate(labelled.data) if item.label] == [2, 4]
    assert (bare_delays.labelled_bare(labelled), bare_delays.labelled_bare(circuit)) == (
        chosen,
        set(),
    )
    assert bare_delays.has_delays(circuit, chosen)
    assert not bare_delays.has_delays(circuit, {(0, 2)})
    circuit.delay(3, 1)
    with pytest.raises(GraphDDError, match="that qubit has 2 delays"):
        bare_delays.with_bare_labels(circuit, {(0, 2)})


def test_labelling_a_delay_keeps_the_start_times():
    circuit = QuantumCircuit(1)
    circuit.delay(5, 0)
    circuit._op_start_times = [0]
    assert bare_delays.with_bare_labels(circuit, {(0, 0)}).op_start_times == [0]


@pytest.mark.parametrize("seed", range(6))
def test_a_layout_follows_its_qubits_when_the_circuit_is_moved(seed):
    rng, logical = random.Random(seed), QuantumCircuit(QuantumRegister(3, "ancilla"))
    starts, ends = rng.sample(range(6), 3), rng.sample(range(6), 6) if seed else list(range(6))
    circuit = QuantumCircuit(6)
    circuit.cz(0, 5)
    circuit.delay(1, 3)
    physical.give_layout(circuit, logical, starts, ends)
    assert circuit.layout.initial_index_layout(filter_ancillas=True) == starts
    assert circuit.layout.final_index_layout() == [ends[start] for start in starts]
    assert (circuit.layout.final_layout is None) == (seed == 0)
    assert physical.qubits_in_use(circuit) == {0, 5, *starts, *(ends[start] for start in starts)}

    moved, places = physical.moved_to(circuit, {0: 2, 5: 0}), [2, 1, 3, 4, 5, 0]
    assert [on for _, on in physical.every_instruction(moved)] == [(2, 0), (4,)]
    assert moved.layout.initial_index_layout(filter_ancillas=True) == [places[q] for q in starts]
    assert moved.layout.final_index_layout() == [places[ends[start]] for start in starts]
    registers = moved.layout.initial_layout.get_registers()
    assert {register.name for register in registers} == {"ancilla", "ancilla1"}


def test_a_layout_that_only_marks_a_circuit_as_physical_uses_no_qubit():
    circuit, body = QuantumCircuit(4, 1), QuantumCircuit(2)
    body.x(1)
    body.delay(1, 0)
    circuit.if_test((0, True), body, [3, 2], [])
    physical.mark_as_physical(circuit)
    assert circuit.layout.final_index_layout() == [0, 1, 2, 3]
    assert physical.qubits_in_use(circuit) == {2, 3}
    assert physical.qubits_acted_on(circuit, "if_else", "delay") == {2}


def users_gate(name, *angles, body="x"):
    gate = Gate(name, 1, list(angles))
    if body:
        gate.definition = QuantumCircuit(1, global_phase=0.3)
        getattr(gate.definition, body)(*angles[: body == "rz"], 0)
    return gate


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (XGate(), False),
        (users_gate("x"), False),
        (users_gate("mine"), False),
        (users_gate("h", body=None), False),
        (users_gate("rz", Parameter("a"), body="rz"), False),
        (users_gate("rx", Parameter("a"), body="rz"), True),
        (users_gate("h"), True),
        (users_gate("x", 0.5), True),
        (users_gate("swap"), True),
        (users_gate("measure"), True),
        (users_gate("unitary"), True),
    ],
)
def test_a_look_alike_is_renamed_wherever_it_is(gate, expected):
    assert is_look_alike(gate) is expected
    plain = QuantumCircuit(1, name="wrapper")
    plain.append(gate, [0])
    wrapped, controlled, boxed = QuantumCircuit(1), QuantumCircuit(2), QuantumCircuit(1, 1)
    wrapped.append(plain.to_gate(), [0])
    controlled.append(gate.control(annotated=True), [0, 1])
    boxed.if_else((0, True), QuantumCircuit(1), plain, [0], [])
    for circuit, inside in (
        (plain, lambda operation: operation),
        (wrapped, lambda operation: operation.definition[0].operation),
        (controlled, lambda operation: getattr(operation, "base_op", gate)),
        (boxed, lambda operation: operation.blocks[1][0].operation),
    ):
        renamed = with_look_alikes_renamed(circuit)
        assert (renamed is not circuit) is expected
        found = inside(renamed[0].operation)
        assert (found.name, isinstance(found, Gate)) == ("own_" * expected + gate.name, True)


def test_a_box_opens_into_its_body_between_barriers_at_any_depth():
    circuit = QuantumCircuit(2, 1)
    with circuit.if_test((0, True)), circuit.box():
        circuit.sx(1)
    (body,) = with_boxes_opened(circuit)[0].operation.blocks
    assert [item.name for item in body.data] == ["barrier", "sx", "barrier"]


def test_a_look_alike_is_refused_even_after_the_real_gate():
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.append(users_gate("sx"), [0])
    with pytest.raises(GraphDDError, match="sx on qubit 0 is a sub-circuit"):
        read_program(circuit, Device(TARGET))
