"""Our output is known as compiled, with or without its mark, and a user's echo is not."""

from contextlib import suppress

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay

from graphdd_pulse import GraphDDError, embed
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.idles.already_decoupled import (
    find_trains,
    has_mark,
    is_compiled,
    is_embedded,
    is_padded,
    looks_scheduled,
    pulsed_qubits,
    shortfalls,
)
from graphdd_pulse.schedule.idles.finding import find_idles
from graphdd_pulse.schedule.read.physical import mark_as_physical
from graphdd_pulse.schedule.read.reading import read_program
from graphdd_pulse.schedule.time.scheduling import schedule_program
from tests.devices import line, make_target, random_case

TARGET = make_target(line(5))
SLOWER = make_target(line(5), x_dt=48)


def written(*wires, physical=True):
    """A circuit from words: a number is a delay in dt, and `ecr` joins a qubit to the next.

    The wires are written in turn up to each `|`.
    """
    circuit = QuantumCircuit(5, 5)
    for parts in zip(*(wire.split("|") for wire in wires), strict=True):
        for qubit, part in enumerate(parts):
            for word in part.split():
                if word.isdigit():
                    circuit.delay(int(word), qubit)
                else:
                    arguments = {
                        "ecr": (qubit, qubit + 1),
                        "rz": (1, qubit),
                        "measure": [qubit] * 2,
                    }
                    getattr(circuit, word)(*arguments.get(word, [qubit]))
    if physical:
        mark_as_physical(circuit)
    return circuit


def without_mark(circuit):
    """The circuit as OpenQASM keeps it."""
    plain = circuit.copy_empty_like()
    for step in circuit.data:
        is_marked = (step.label or "").startswith("graphdd")
        plain.append(step.replace(Delay(step.params[0])) if is_marked else step)
    mark_as_physical(plain)
    return plain


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
@pytest.mark.parametrize("dynamic", [False, True])
def test_random_outputs_are_recognised_and_their_sources_are_not(dynamic):
    pulsed = 0
    for seed in range(15):
        target, source, options = random_case(seed, dynamic=dynamic)
        device, result = Device(target), None
        with suppress(GraphDDError):
            result = embed(source, target, **options)
        if result and result.report.pulses:
            pulsed += 1
            assert not is_compiled(source, device)
            assert is_embedded(read_program(result.circuit, device), device)
            assert not has_mark(plain := without_mark(result.circuit))
            assert is_compiled(plain, device)
    assert pulsed >= 5


@pytest.mark.parametrize(
    ("wire", "is_train"),
    [
        ("sx 100 x 200 x 100 sx", True),
        ("sx 100 rz x barrier 900 x 100", True),
        ("sx 100 x 100 x sx", True),
        ("sx x 100 x 120", True),
        ("sx 100 x 900 x sx", False),
        ("sx 100 x x 100 sx", False),
        ("sx 100 x 100 sx", False),
        ("sx 100 x 200 sx x 100", False),
        ("sx x x 100", False),
        ("sx x x", False),
    ],
)
def test_what_a_train_is(wire, is_train):
    assert pulsed_qubits(written("sx", wire)) == ({1} if is_train else set())


@pytest.mark.parametrize(
    ("wire", "is_train"),
    [
        ("sx 9000 sx 400 x 800 x 400 sx", True),
        ("sx 9000 sx 400 x 1100 x 400 sx", True),
        ("sx 9000 sx 400 x 1600 x 400 sx", False),
        ("sx 800 x 800 x sx", True),
        ("sx x 800 x 800 sx", True),
        ("sx 800 x 800 sx", False),
        ("sx 0 x 800 x 0 sx", False),
        ("measure 100 x 4000 x 100 sx", True),
        ("measure 100 x 4000 x 100 x 100 sx", False),
    ],
)
def test_which_idles_are_kept_as_trains(wire, is_train):
    (section,) = schedule_program(read_program(written(wire), Device(TARGET)), Device(TARGET)).timed
    assert find_trains(find_idles(section)).sum() == is_train


ECHO = "400 x 800 x 400"  # 1,664 dt long


@pytest.mark.parametrize(
    ("first", "second", "here", "elsewhere"),
    [
        (f"sx {ECHO} | ecr", "1696 |", True, True),
        (f"sx {ECHO} | ecr sx |", f"sx {ECHO} | | 32", True, True),
        (f"sx {ECHO} | ecr", "sx 1664 |", True, False),
        (f"sx {ECHO} | ecr", "sx 1650 |", False, False),
        (f"sx {ECHO} | ecr", "1600 |", False, False),
        (f"sx {ECHO} | ecr", f"sx {ECHO} |", False, False),
        (f"sx {ECHO} | ecr", "400 x 900 x 400 |", False, False),
        (f"sx {ECHO} | ecr", "x 1000 |", False, False),
        (f"h {ECHO} | ecr", "1696 |", False, False),
        (f"sx {ECHO} sx", "", False, False),
    ],
)
def test_padding_shows_in_wires_that_meet_or_in_a_wait_at_one_end(first, second, here, elsewhere):
    circuit = written(first, second)
    assert (is_compiled(circuit, Device(TARGET)), is_compiled(circuit, Device(SLOWER))) == (
        here,
        elsewhere,
    )


def test_a_wait_at_one_end_shows_padding_only_on_a_used_physical_qubit():
    assert not is_padded(written(f"sx {ECHO} | ecr", "1696 |", physical=False), Device(SLOWER))
    assert not is_padded(written(f"sx {ECHO} | ecr", "|", "100 |"), Device(TARGET))


def test_padding_without_a_train_is_not_compiled():
    padded = transpile(written("sx ecr"), target=TARGET, scheduling_method="alap")
    assert is_padded(padded, Device(TARGET))
    assert not is_compiled(padded, Device(TARGET))


@pytest.mark.parametrize(
    ("wires", "expected"),
    [
        (["ecr 16"], True),
        (["ecr 16", "", "ecr", "16"], True),
        (["ecr 16", "ecr", "", "16"], False),
        (["ecr 16 h"], False),
        (["sx 16"], False),
    ],
)
def test_what_looks_scheduled(wires, expected):
    assert looks_scheduled(written(*wires)) is expected


def test_each_wire_is_short_by_what_nothing_fills():
    circuit = written("sx 100 | ecr measure", "64 |", "barrier |")
    assert list(shortfalls(read_program(circuit, Device(TARGET)))) == [(0, 0), (1, 868)]
    with circuit.if_test((0, 1)):
        circuit.x(1)
    assert not list(shortfalls(read_program(circuit, Device(TARGET))))


def test_the_mark_follows_the_instructions_and_the_timing_but_no_angle():
    compiled = embed(written("sx rz 20000 sx"), TARGET, sequence="XX").circuit

    def is_unchanged(circuit, device=None):
        device = device or Device(TARGET)
        return is_embedded(read_program(circuit, device), device)

    turned, extended = compiled.copy(), compiled.copy()
    turned.data[1] = turned.data[1].replace(params=[0.5])
    extended.sx(0)
    assert (is_unchanged(turned), is_unchanged(extended)) == (True, False)
    for device in (Device(SLOWER), Device(make_target(line(5), alignment=2))):
        assert is_compiled(compiled, device)
        with pytest.raises(GraphDDError, match="compiled for other gate durations"):
            is_unchanged(compiled, device)
