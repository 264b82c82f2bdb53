"""How a dynamic circuit is cut into sections, and its measurements into groups."""

import itertools
import random

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr

from graphdd_pulse.embedding.problem import GROUND, LIVE, MEASURED
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.control_flow import find_sections, padded_qubits
from graphdd_pulse.schedule.time.early_measurement import measured_early
from graphdd_pulse.schedule.time.measurement_groups import in_groups, slots_of
from graphdd_pulse.schedule.time.scheduling import schedule_program, states_after
from tests.devices import line, make_target
from tests.schedule.plain_clock import conflict, plain_instructions, random_pair

TARGET = make_target(line(4))


def program_of(text, device=None):
    """Each word is an instruction and its qubits, as "sx0" or "barrier012". Clbit 0 is read."""
    circuit = QuantumCircuit(4, 4)
    for place, word in enumerate(text.split()):
        name, qubits = word.rstrip("0123"), [int(digit) for digit in word if digit.isdigit()]
        blocks = {"if": circuit.if_test, "while": circuit.while_loop}
        if name in (*blocks, "box"):
            with blocks[name]((0, True)) if name in blocks else circuit.box():
                circuit.sx(qubits)
        elif name in ("stretch", "delay"):
            circuit.delay(circuit.add_stretch(f"s{place}") if name == "stretch" else 100, qubits)
        elif name == "measure":
            circuit.measure(qubits, qubits)
        else:
            getattr(circuit, name)(*qubits)
    return read_program(circuit, device or Device(TARGET))


def words(steps):
    names = {"if_else": "if", "while_loop": "while"}
    return " ".join(
        ("stretch" if step.role.name == "STRETCH" else names.get(step.name, step.name))
        + "".join(map(str, step.qubits))
        for step in steps
    )


@pytest.mark.parametrize(
    "text",
    [
        "sx0 [ while0 ] sx0",
        "[ while0 while1 while0 ] sx1",
        "[ sx0 stretch1 sx2 ]",
        "sx0 [ barrier01 stretch1 sx0 barrier01 ] sx1",
        "barrier01 sx0 [ barrier01 sx0 barrier1 stretch1 barrier01 ] barrier01",
        "sx0 [ barrier01 stretch1 sx0 barrier013 ] sx1",  # qubit 3 is not in use
        "[ sx2 barrier01 stretch1 barrier012 ] sx1",
        "sx2 [ barrier012 sx0 barrier01 stretch1 ]",
        "sx0 [ barrier01 stretch0 barrier01 stretch1 barrier01 ] sx0",
        "sx0 [ barrier01 stretch0 barrier01 ] [ barrier01 stretch1 barrier01 ] sx0",
        "sx0 [ barrier0 stretch0 barrier1 stretch1 barrier1 sx0 barrier0 ] sx0",
        "[ while0 ] sx0 [ barrier0 stretch0 while0 barrier0 ] [ while0 ]",
    ],
)
def test_the_waits_are_those_in_brackets(text):
    sections = find_sections(program_of(text.replace("[", "").replace("]", "")))
    found = [words(part.steps) if part.timed else f"[ {words(part.steps)} ]" for part in sections]
    assert " ".join(found) == text


@pytest.mark.parametrize(
    ("text", "padded"), [("sx0 barrier01", {0}), ("sx0 barrier12 delay3", {0, 1, 2, 3})]
)
def test_a_qubit_with_only_barriers_is_padded_if_nothing_else_holds_them(text, padded):
    assert padded_qubits(program_of(text)) == padded


def test_each_section_knows_its_offset_its_states_and_what_is_finished():
    program = program_of("sx1 sx3 measure0 while0 barrier012 sx2 reset1 while2 barrier02 measure0")
    schedule = schedule_program(program, Device(TARGET))
    timed = [part for part in schedule.timed if part.offset_dt is not None]
    assert [part.offset_dt for part in schedule.sections] == [0, 1260, 1260, 2220, 2220]
    assert (schedule.duration_dt, schedule.used) == (3020, {0, 1, 2, 3})
    assert [list(part.states.values()) for part in timed] == [
        [GROUND] * 4,
        [LIVE, LIVE, GROUND, LIVE],
        [LIVE, GROUND, LIVE, LIVE],
    ]
    assert [part.finished for part in timed] == [{3}, {1, 3}, {0, 1, 2, 3}]
    assert [wait.waiting for wait in schedule.waits] == [[1, 3], [0, 3]]
    bodies = [part for part in schedule.timed if part.offset_dt is None]
    assert [(part.states, part.finished) for part in bodies] == [
        ({0: LIVE}, set()),
        ({2: LIVE}, set()),
    ]


@pytest.mark.parametrize("wait", ["box0", "barrier0 stretch0 while0 barrier0"])
def test_no_qubit_waits_for_a_box_or_beside_a_stretch(wait):
    (found,) = schedule_program(program_of(f"sx1 {wait} sx1"), Device(TARGET)).waits
    assert found.waiting == []


def test_whatever_a_wait_may_touch_is_live_after_it():
    program = program_of("while0 measure1")
    assert states_after(program.steps, dict.fromkeys(range(3), GROUND)) == {
        0: LIVE,
        1: MEASURED,
        2: GROUND,
    }
    program = program_of("barrier01 stretch0 sx1 barrier01 reset2")
    assert schedule_program(program, Device(TARGET)).sections[-1].states == {1: LIVE, 2: GROUND}


def test_only_the_last_section_may_end_off_the_grid():
    device = Device(make_target(line(4), x_dt=33, alignment=16))
    timed = schedule_program(program_of("x0 while0 x0", device), device).sections[::2]
    assert [part.timing.duration_dt for part in timed] == [48, 33]


def test_a_measurement_joins_the_first_group_that_it_can_and_all_else_comes_late():
    for seed in range(40):
        target, circuit = random_pair(seed, branches=True)
        plain, groups = plain_instructions(circuit, target), []
        for item in plain:
            earlier = (n for n, other in zip(groups, plain, strict=False) if conflict(item, other))
            groups.append(max(earlier, default=0) + (item.name == "measure"))
        last = max(groups)
        for place, item in reversed(list(enumerate(plain))):
            if item.name != "measure":
                later = zip(groups[place + 1 :], plain[place + 1 :], strict=True)
                needed = (n - (o.name == "measure") for n, o in later if conflict(item, o))
                groups[place] = min(needed, default=last)
        expected = [2 * n - (item.name == "measure") for n, item in zip(groups, plain, strict=True)]
        assert slots_of(read_program(circuit, Device(target)).steps) == expected


@pytest.mark.parametrize(
    ("text", "started", "expected", "least_dt"),
    [
        ("measure0 if1", [], "measure0 if1", []),
        ("measure0 measure2 if1", [], "barrier02 measure0 measure2 barrier02 if1", []),
        ("measure0 if12 measure1 measure2", [], "measure0 if12 measure1 measure2", []),
        ("measure1 measure2 measure1", [], "barrier12 measure1 measure2 barrier12 measure1", []),
        ("measure0 if1", [1, 2], "barrier01 measure0 barrier01 if1", [800]),
        ("measure0 if1", [0, 2], "measure0 if1", []),
        ("measure0 if3", [3], "measure0 if3", []),
        ("measure2 sx1 measure2", [1], "measure2 measure2 sx1", []),
        ("ecr01 measure0 if1", [], "ecr01 barrier01 measure0 barrier01 if1", [800]),
        ("barrier01 measure0 if1", [], "barrier01 measure0 if1", []),
        ("measure0 if0", [0], "measure0 if0", []),
        ("measure0 if3 barrier13", [1], "measure0 if3 barrier13", []),
    ],
)
def test_barriers_span_a_group_and_the_stretched_qubits_that_wait(
    text, started, expected, least_dt
):
    program = program_of(text)
    section, stretched = in_groups(program, *find_sections(program), started, [0, 1, 2])
    assert words(section.steps) == expected
    assert [item.name for item in section.instructions] == [step.name for step in section.steps]
    assert list(stretched.values()) == least_dt
    if least_dt:
        assert list(stretched) == [id(section.instructions[-2])]


def test_a_group_lasts_as_its_longest_measurement_and_waits_for_all_their_bits():
    target = make_target(line(4))
    target["measure"][2,].duration = 900e-9
    device = Device(target)
    program = program_of("sx1 ecr12 if3 measure0 measure2 if1", device)
    (section,) = schedule_program(program, device, stretched=[1]).sections
    pairs = zip(*section.timing[:2], strict=True)
    assert [(dt, step.duration_dt) for step, dt in pairs if step.name == "measure"] == [
        (352, 1260)
    ] * 2
    assert (list(section.stretched.values()), section.barriers_added) == ([900], 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("barrier0 barrier01 measure0 sx2 measure1", "barrier0 measure0 sx2 measure1"),
        ("measure0 barrier01", None),
        ("measure2 barrier01 measure0", None),
        ("barrier01 measure0 sx1", None),
        ("stretch0 barrier01 measure0", None),
        ("sx0 measure0", None),
    ],
)
def test_only_a_barrier_like_that_of_measure_all_is_taken_out(text, expected):
    program = measured_early(program_of(text))
    assert (words(program.steps), program.measure_early) == (expected or text, True)
    assert [item.name for item in program.instructions] == [step.name for step in program.steps]


def test_an_early_measurement_is_pinned_to_the_best_qubit_that_is_measured_later():
    pinned = 0
    for seed in range(150):
        rng, circuit = random.Random(seed), QuantumCircuit(4, 4)
        for _ in range(14):
            qubit = rng.randrange(4)
            if rng.random() < 0.5:
                circuit.sx(qubit)
            else:
                circuit.delay(rng.choice([8, 32, 32, 96]), qubit)
        circuit.measure(*[rng.sample(range(4), rng.choice([3, 4]))] * 2)
        target = make_target(line(4), min_length=rng.choice([1, 24]))
        device = Device(target)
        program = measured_early(read_program(circuit, device))
        (section,) = schedule_program(program, device).sections
        timed = list(zip(*section.timing[:2], strict=True))
        pins = {
            step.qubits[0]: (step.qubits[1], dt) for step, dt in timed if step.name == "barrier"
        }
        assert pins == plain_pins(timed, target.min_length), seed
        for qubit in range(4):
            lane = [(dt, dt + step.duration_dt) for step, dt in timed if qubit in step.qubits]
            assert all(one[1] <= other[0] for one, other in itertools.pairwise(lane)) or any(
                anchor == qubit
                for anchor, _ in pins.values()  # a pin may stand within a delay
            )
        pinned += len(pins)
    assert pinned > 100


def plain_pins(timed, min_length_dt):
    """By qubit, the anchor and the time of the barrier before its measurement."""
    busy = {qubit: [] for qubit in range(4)}
    for step, dt in timed:
        if step.name in ("sx", "measure"):
            busy[step.qubits[0]].append((dt, dt + step.duration_dt))
    finals_dt = {step.qubits[0]: dt for step, dt in timed if step.name == "measure"}
    pins = {}
    for qubit in sorted(finals_dt, key=finals_dt.get, reverse=True):
        time_dt, choices = finals_dt[qubit], []
        for anchor, final_dt in finals_dt.items():
            if final_dt > time_dt and (anchor in pins or final_dt == max(finals_dt.values())):
                ends_dt = [end for start, end in busy[anchor] if start < time_dt]
                next_dt = min(start for start, _ in busy[anchor] if start >= time_dt)
                gaps_dt = time_dt - max(ends_dt, default=0), next_dt - time_dt
                if all(dt == 0 or dt >= min_length_dt for dt in gaps_dt):
                    choices.append((bool(ends_dt) and 0 not in gaps_dt, anchor))
        if choices and len(busy[qubit]) > 1:
            pins[qubit] = min(choices)[1], time_dt
    return pins


def test_feed_forward_is_any_branch_or_any_reading_of_a_bit():
    circuit = QuantumCircuit(1)
    with circuit.if_test(expr.lift(True)):
        circuit.x(0)
    programs = [read_program(circuit, Device(TARGET)), program_of("while0"), program_of("box0")]
    assert [program.has_feed_forward for program in programs] == [True, True, False]
    assert not any(program.has_stretch for program in programs)


def test_no_qubit_is_finished_at_the_end_of_a_body():
    circuit = QuantumCircuit(1, 1)
    with circuit.box():
        circuit.measure(0, 0)
    (body,) = schedule_program(read_program(circuit, Device(TARGET)), Device(TARGET)).timed
    assert body.finished == set()


def test_only_a_qubit_that_an_earlier_section_used_waits_for_feed_forward():
    program = program_of("sx1 while0 measure0 if12")
    section = schedule_program(program, Device(TARGET), stretched=[1, 2]).sections[-1]
    assert words(section.timing.steps) == "barrier01 measure0 barrier01 if12"


def test_a_branchs_body_finds_its_qubits_as_the_steps_before_it_left_them():
    circuit = QuantumCircuit(3, 1)
    circuit.sx(1)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.sx([0, 1, 2, 2])
    _, body = schedule_program(read_program(circuit, Device(TARGET)), Device(TARGET)).timed
    assert body.states == {0: MEASURED, 1: LIVE, 2: GROUND}


@pytest.mark.parametrize(("ending", "pins"), [("", 1), ("box3", 0)])
def test_only_the_last_sections_measurements_are_pinned(ending, pins):
    program = measured_early(program_of(f"sx1 measure1 delay2 delay2 measure2 {ending}"))
    assert schedule_program(program, Device(TARGET)).sections[0].barriers_added == pins


def test_measuring_early_overrides_the_times_that_a_scheduler_left():
    program = program_of("sx0 sx0 measure1 delay0 reset0")
    program.circuit._op_start_times = [0, 32, 64, 64, 164]
    given, early = (
        schedule_program(one, Device(TARGET)) for one in (program, measured_early(program))
    )
    assert [part.sections[0].timing.starts_dt[2] for part in (given, early)] == [64, 0]
