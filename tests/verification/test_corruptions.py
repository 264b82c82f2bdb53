"""The verifier against every small corruption of a good output, as a plain model judges them."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr

from graphdd_pulse import VerificationError, embed, verify
from tests.devices import line, make_target
from tests.verification.plain_model import corruptions, outcome, start_times

pytestmark = pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
TARGET = make_target(line(2))
TARGET["ecr"][1, 0] = TARGET["ecr"][0, 1]
STATIC = ["ecr", "rz", "unbound", "x", "measure", "reset", "barrier", "delay"]
DYNAMIC = [["if", "turn"], ["else", "store"], ["while", "turn"], ["switch", "for"], ["nested"]]


def shuffled(kinds, rng):
    """Two qubits with one of each kind of instruction, in a random order."""
    circuit = QuantumCircuit(2, 2, global_phase=rng.random())
    circuit.sx([0, 1])
    for kind in rng.sample(kinds, len(kinds)):
        add(circuit, kind, rng.randrange(2), rng.randrange(2))
    circuit.sx([0, 1])
    circuit.measure([0, 1], [0, 1])
    return circuit


def add(circuit, kind, qubit, bit):
    match kind:
        case "ecr":
            circuit.ecr(0, 1)
        case "rz" | "unbound":
            circuit.rz(0.7 if kind == "rz" else Parameter("angle"), qubit)
        case "measure":
            circuit.measure(qubit, bit)
        case "delay":
            circuit.delay(400, qubit)
        case "if" | "turn":
            with circuit.if_test((bit, True)):
                add(circuit, "rz" if kind == "turn" else "x", qubit, bit)
        case "else":
            with circuit.if_test((bit, True)) as otherwise:
                circuit.sx(qubit)
                circuit.delay(400, qubit)
            with otherwise:
                circuit.x(1 - qubit)
        case "store":
            flag = circuit.add_var("flag", expr.lift(circuit.clbits[bit]))
            with circuit.if_test(flag):
                circuit.sx(qubit)
        case "while" | "for":
            with circuit.while_loop((bit, True)) if kind == "while" else circuit.for_loop([1, 2]):
                circuit.sx(qubit)
                circuit.measure(qubit, bit)
        case "switch":
            with circuit.switch(circuit.cregs[0]) as cases, cases(2):
                circuit.sx(qubit)
        case "nested":
            with circuit.if_test((bit, True)):
                circuit.measure(qubit, 1 - bit)
                add(circuit, "if", 1 - qubit, 1 - bit)
        case _:
            getattr(circuit, kind)(qubit)


def passes(original, embedded):
    try:
        verify(original, embedded, TARGET, measure_early=False)
    except VerificationError:
        return False
    return True


def timed_gates(circuit):
    """Each instruction that takes time, with its qubits and its start; and the circuit's end."""
    starts_dt, end_dt = start_times(circuit, TARGET)
    pairs = zip(circuit.data, starts_dt, strict=True)
    untimed = ("delay", "rz", "barrier")
    return {(step.name, step.qubits, dt) for step, dt in pairs if step.name not in untimed}, end_dt


def barriers(circuit):
    return Counter(step.qubits for step in circuit.data if step.name == "barrier")


@pytest.mark.parametrize(("seed", "sequence"), [(0, "XX"), (1, "XpXm"), (2, "XY4")])
def test_a_corrupted_static_circuit_passes_exactly_if_nothing_that_matters_changed(seed, sequence):
    original = shuffled(STATIC, random.Random(seed))
    result = embed(original, TARGET, method="exact", sequence=sequence, max_idle=math.inf)
    gates, end_dt = timed_gates(embed(original, TARGET, qubits=[]).circuit)
    wanted, verdicts = outcome(original), Counter()
    assert result.report.pulses
    for out in (result.circuit, *corruptions(result.circuit)):
        found, found_end_dt = timed_gates(out)
        is_in_place = found >= gates and found_end_dt == end_dt
        is_good = (
            is_in_place
            and barriers(out) >= barriers(original)
            and np.allclose(outcome(out), wanted)
        )
        assert passes(original, out) == is_good, out
        verdicts[is_good] += 1
    assert verdicts[False] > 40 and verdicts[True] > 5


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate(DYNAMIC)))
def test_a_corrupted_dynamic_circuit_passes_only_if_it_does_the_same(seed, kinds):
    original = shuffled([*kinds, "measure", "ecr"], random.Random(seed))
    options = {"method": "exact", "max_idle": math.inf, "protect_feed_forward": seed % 2 == 0}
    result = embed(original, TARGET, sequence="XpXm" if seed == 1 else "XX", **options)
    wanted, outs = outcome(original), list(corruptions(result.circuit))
    assert result.report.pulses and passes(original, result.circuit)
    accepted = [out for out in outs if passes(original, out)]
    assert 5 < len(accepted) < len(outs) - 40
    for out in (result.circuit, *accepted):
        assert np.allclose(outcome(out), wanted), out
