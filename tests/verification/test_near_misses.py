"""Outputs that are very nearly right, each of which only one of the verifier's checks can see."""

import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Delay, Parameter, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RXGate, YGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties

from graphdd_pulse import GraphDDError, VerificationError, embed, verify
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.as_written import Timing
from graphdd_pulse.verification import comparison, verifier
from tests.devices import DT_S, line, make_target

TARGET = make_target(line(3), alignment=8, min_length=16)
for gate in (YGate(), RXGate(Parameter("a"))):
    TARGET.add_instruction(gate, {(0,): InstructionProperties(32 * DT_S)})
STRETCH, ANGLE = expr.Stretch.new("mine"), Parameter("angle")


def written(text):
    """A circuit from words. A number is a delay, and `@1` moves on from qubit 0 to qubit 1.

    `if:x,64` is a branch with that body, and `loop:` and `case2:` are the like. Each lists all the
    qubits. `m1` measures into bit 1, and `if1:` reads that bit. `|` is a barrier on all qubits.
    """
    circuit, qubit = QuantumCircuit(3, 2), 0
    for word in text.split():
        name, is_flow, inside = word.partition(":")
        if is_flow:
            body = written(f"@{qubit} {inside.replace(',', ' ')}")
            bits = circuit.qubits, circuit.clbits
            if name.startswith("case"):
                circuit.switch(circuit.cregs[0], [(int(name[4:]), body)], *bits)
            elif name.startswith("loop"):
                circuit.for_loop(range(int(name[4:] or 2)), None, body, *bits)
            else:
                circuit.if_test((circuit.clbits[int(name[2:] or 0)], True), body, *bits)
        elif word[0] == "@":
            qubit = int(word[1:])
        elif word.isdigit():
            circuit.delay(int(word), qubit)
        elif word.startswith("bare"):
            delay = Delay(int(word[4:]))
            delay.label = "bare"
            circuit.append(delay, [qubit])
        elif word in ("m0", "m1"):
            circuit.measure(qubit, int(word[1]))
        elif word[:2] in ("rz", "rx"):
            getattr(circuit, word[:2])(ANGLE if word[2:] == "?" else float(word[2:]), qubit)
        elif word == "ecr":
            circuit.ecr(qubit, qubit + 1)
        elif word == "stretch":
            circuit.delay(circuit.add_stretch(STRETCH), qubit)
        elif word.startswith("store"):
            circuit.store(circuit.clbits[0], word == "store1")
        else:
            circuit.barrier() if word == "|" else getattr(circuit, word)(qubit)
    return circuit


def checked(original, embedded, **options):
    return verify(written(original), written(embedded), TARGET, strict=False, **options)


@pytest.mark.parametrize(
    ("original", "embedded", "message"),
    [
        ("sx 64", "sx x rz1e-6 x", "no longer the same operation"),
        ("sx 64", "sx x y", "no longer the same operation"),
        ("sx 64", "sx rx? x", "rx .* is no π pulse"),
        ("sx 64", "sx rx3.1415 x", "rx .* is no π pulse"),
        ("sx 640 @1 sx 640", "sx @1 sx @0 ecr ecr", "ecr .* is no π pulse"),
        ("sx rz1 if:x", "sx if:x rz1", "no longer the same operation"),
        ("sx id stretch", "sx 40 stretch", "beside a stretch on qubit 0"),
        ("sx 960", "sx reset", "reset .* is no π pulse"),
        ("sx 320 @1 352", "sx x x 256 @1 352 x", "duration changed"),
        ("sx 64 x 64", "sx 32 x 96", "x on qubits .* at 96 dt was moved"),
        ("sx 64 @1 96", "sx 64 @1 x 64", "idle of qubit 1 at 0 dt"),
        ("rz0.5 sx", "sx", "idle of qubit 0"),
        ("sx", "rz0.5 sx", "idle of qubit 0"),
        ("m0 @1 m1", "m1 @1 m0", "classical bit"),
        ("m0 m1", "m1 m0", "measure on qubits .* changed"),
        ("sx | sx |", "sx | sx", "barrier on qubits .* was lost"),
        ("sx", "sx if:", "control flow changed"),
        ("sx if:", "sx", "control flow changed"),
        ("loop2:sx", "loop3:sx", "for_loop .* changed"),
        ("case1:sx", "case2:sx", "switch_case .* changed"),
        ("store0", "store1", "store .* changed"),
        ("store0 store1", "store1 store0", "store .* was added"),
        ("m0 @1 if:x", "@1 if:x @0 m0", "classical bit"),
        ("@1 if:x @0 m0", "m0 @1 if:x", "classical bit"),
        ("store1 if:x", "if:x store1", "classical bit"),
        ("if:sx if:x", "if:x if:sx", "was moved, changed or lost"),
        ("sx if:rz1 sx", "sx x if:rz1 x sx", "enclose an rz"),
        ("sx 400 if:x", "sx 392 if:x", "cut short or lost"),
        ("sx 400 if:rz1", "sx 392 if:rz1", "cut short or lost"),
        ("sx x x if:x", "sx 64 if:x", "cut short or lost"),
        ("if:sx,400", "if:sx,392", "cut short or lost"),
        ("sx 400 800 @1 stretch", "sx 400 @1 stretch", "beside a stretch on qubit 0"),
        ("sx 400 800 @1 stretch", "sx 400 808 @1 stretch", "beside a stretch on qubit 0"),
        ("sx 400 800 @1 stretch", "sx 800 400 @1 stretch", "beside a stretch on qubit 0"),
        ("sx stretch", "sx 400", "beside a stretch on qubit 0"),
    ],
)
def test_a_change_of_meaning_is_refused(original, embedded, message):
    assert checked(original, original).pulses == 0
    with pytest.raises(VerificationError, match=message):
        checked(original, embedded)


@pytest.mark.parametrize(
    ("original", "embedded", "pulses", "broken_rule"),
    [
        ("sx 64", "sx y y", 2, None),
        ("sx 128", "sx x y x y", 4, "global phase"),
        ("sx rz1 64", "sx x rz-1 x", 2, None),
        ("sx 64 sx", "sx x x stretch 400 sx", 2, None),
        ("sx 64 x 64 if:x", "sx x x x 64 if:x", 2, None),
        ("if:sx,128", f"if:sx,x,rz{math.pi},x,rz{math.pi},64", 2, None),
        ("if:sx,128", "if:sx,x,y,x,y", 4, "global phase"),
        ("sx 400 sx if:x", "sx 404 sx if:x", 0, "sx on qubits (0,) starts at 436 dt"),
        ("sx 404 sx | stretch", "sx 404 sx | stretch", 0, None),
        ("sx 400 | stretch | 800", "sx x x 336 | stretch | x x 736", 4, None),
        ("sx if:x @1 sx", "sx if:x,@1,x,x @1 sx", 2, None),
        ("sx if:x", "sx if:x,@1,x,x", 2, "qubit 1 is unused"),
        ("sx if:x", "sx if:x @2 x x", 2, "qubit 2 is unused"),
        ("@1 sx loop:x", "x x @1 sx loop:x", 2, "qubit 0 is unused"),
        ("sx 64 bare64 64", "sx x x 64 x x", 4, None),
        ("sx 64 bare64 64", "sx 40 x 56 x 32", 2, "bare delay on qubit 0"),
        ("sx 64 bare64 64", "sx x 88 x 40", 2, "bare delay on qubit 0"),
        ("sx bare64 bare400 if:x", "sx 64 x 400 x 16 if:x", 2, None),
        ("sx bare64 bare400 if:x", "sx 200 x 200 x 200 if:x", 2, "bare delay on qubit 0"),
        ("sx 80", "sx x 0 x 16", 2, None),
        ("sx 72", "sx x x 8", 2, "new delay of 8 dt"),
        ("sx 72", "sx x 8 x", 2, "new delay of 8 dt"),
        ("sx 8 rz1 64", "sx 8 rz1 x x", 2, None),
        ("sx 64 rz1 8", "sx x x rz1 8", 2, None),
        ("sx 8 sx 64", "sx 8 sx x x", 2, None),
    ],
)
def test_a_harmless_change_passes_and_a_broken_rule_is_listed(
    original, embedded, pulses, broken_rule
):
    found = checked(original, embedded)
    assert found.pulses == pulses
    assert [broken_rule in text for text in found.rule_breaks] == [True] * bool(broken_rule)


def test_the_zz_that_is_left_counts_only_shared_time_with_an_active_idle():
    # Qubit 0 idles from 32 to 832, and flips at 240 and 640. Qubit 1 does from 432 to 1232.
    found = checked("sx 800 sx 400 @1 400 sx 832", "sx 192 x 368 x 176 sx 400 @1 400 sx 832")
    assert found.zz_left == pytest.approx((abs(208 - 160) + 16 + 400) / (368 + 400 + 400))
    assert checked(*["400 sx @1 sx 400"] * 2).zz_left == 1
    assert checked("m0 400 m0 @1 m1 400 m1", "m0 400 m0 @1 m1 400 m1").zz_left == 0


def test_an_idle_in_a_body_is_active_only_if_its_qubit_was_on_entry():
    assert [checked(text, text).idles for text in ("if:400,sx", "sx if:400,sx")] == [0, 1]


@pytest.mark.parametrize("quarter_turns", range(4))
def test_the_global_phase_must_make_up_for_that_of_the_pulses(quarter_turns):
    original, embedded = written("sx 64"), written(f"sx x rx{math.pi}")
    embedded.global_phase = quarter_turns * math.pi / 2
    found = verify(original, embedded, TARGET, strict=False)
    assert (Operator(embedded) == Operator(original)) == (not found.rule_breaks)


def test_a_replay_finds_the_axes_of_the_pulses_and_the_qubits_that_are_finished():
    def sections(original, embedded):
        return verifier.compare(written(original), written(embedded), Device(TARGET)).sections

    (section,) = sections("sx 64", f"sx x rz{math.pi} x rz{math.pi}")
    assert section.pulses.phases.tolist() == [0, -math.pi]
    assert section.idles.section.finished == set()  # an Estimator may measure it
    body, outer = sections("loop:sx,m0", "loop:sx,m0")
    assert (body.idles.section.finished, outer.idles.section.finished) == (set(), {0})


def test_the_width_and_the_registers_must_stay():
    renamed = QuantumCircuit(QuantumRegister(3), ClassicalRegister(2, "other"))
    for changed, message in ((QuantumCircuit(2, 2), "number of qubits"), (renamed, "registers")):
        with pytest.raises(VerificationError, match=message):
            verify(written(""), changed, TARGET)


def test_an_argument_that_is_no_circuit_is_not_called_a_failed_circuit():
    with pytest.raises(GraphDDError, match=r"^expected a QuantumCircuit"):
        verify(written(""), None, TARGET)


def test_either_timing_is_accepted_unless_one_is_asked_for():
    original = written("sx @1 sx 800 | m1 @0 m0")
    for early in (False, True):
        embedded = embed(original, TARGET, measure_early=early).circuit
        assert verify(original, embedded, TARGET).measured_early == early
        with pytest.raises(VerificationError):
            verify(original, embedded, TARGET, measure_early=not early)


@pytest.mark.parametrize(
    ("text", "dropped"),
    [
        ("sx | | m0", [1, 2]),
        ("sx | m0 | m0", [1, 3]),
        ("sx m0", [0]),
        ("| sx m0", [0]),
        ("m0 |", [1]),
    ],
)
def test_measuring_early_is_not_trusted_to_drop_only_the_last_barrier(text, dropped, monkeypatch):
    original, embedded = written(text), written(text)
    embedded.data = [step for at, step in enumerate(original.data) if at not in dropped]

    def faulty(program):
        kept = [at for at in range(len(program.steps)) if at not in dropped]
        instructions, steps = ([part[at] for at in kept] for part in program[2:4])
        return program._replace(instructions=instructions, steps=steps)

    monkeypatch.setattr(verifier, "measured_early", faulty)
    with pytest.raises(VerificationError, match="was lost"):
        verify(original, embedded, TARGET, measure_early=True)


def test_measuring_early_is_not_trusted_to_keep_a_delay(monkeypatch):
    def faulty(program, *_, **__):
        return Timing(program.steps, [0, 32, 96], 128)

    monkeypatch.setattr(comparison, "time_section", faulty)
    with pytest.raises(VerificationError, match="a delay was shortened"):
        checked("sx 400 sx", "sx 64 sx", measure_early=True)
