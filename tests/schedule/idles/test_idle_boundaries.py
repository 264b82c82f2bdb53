"""Idles that only just fit, touch or differ from a pulse train."""

import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay

from graphdd_pulse import embed, verify
from graphdd_pulse.private.qiskit import set_start_times
from tests.devices import idling, line, make_target

TARGET = make_target(line(3), alignment=8, min_length=16)


def exact(circuit, **options):
    options = {"method": "exact", "sequence": "XX", "max_idle": math.inf, **options}
    result = embed(circuit, TARGET, **options)
    assert verify(circuit, result.circuit, TARGET).pulses == result.report.pulses
    return result


def bare(length_dt):
    delay = Delay(length_dt)
    delay.label = "bare"
    return delay


def between_sx(*parts):
    """On qubit 0 of two: an int is a delay, a string a gate's name, anything else an operation."""
    circuit = QuantumCircuit(2)
    for part in ("sx", *parts, "sx"):
        if isinstance(part, str):
            getattr(circuit, part)(0)
        else:
            circuit.append(Delay(part) if isinstance(part, int) else part, [0])
    return circuit


def test_start_times_from_before_a_delay_was_shortened_are_not_believed():
    circuit = between_sx(800)
    set_start_times(circuit, [0, 32, 4032], 4064)
    assert exact(circuit).circuit.op_start_times[-1] == 832


def test_a_bare_delay_of_no_length_cuts_nothing():
    assert exact(between_sx(2000, bare(0), 2000)).circuit == exact(between_sx(4000)).circuit


def test_the_bare_label_does_not_spread_across_a_barrier():
    out = exact(between_sx(2000, "barrier", bare(4000), "barrier", 2000)).circuit
    assert [item.params for item in out.data if item.label == "bare"] == [[4000]]


def test_a_pair_of_x_gates_that_refocuses_little_is_no_train():
    idles = exact(between_sx(400, "x", 400, "x", 8000)).timeline.idles
    assert [len(idle.pulse_starts_dt) for idle in idles] == [2 + 3 * 2]  # its own, and three pairs


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
def test_an_idle_that_holds_a_train_is_not_split_however_long():
    circuit = between_sx(984, "x", 1968, "x", 984)
    circuit.sx(1)
    circuit.delay(4000, 1)
    circuit.sx(1)
    result = exact(circuit, max_idle={0: 1e-6, 1: 1e-3})
    assert sorted(qubit for _, qubit in result.graph.nodes(data="qubit")) == [0, 1]
    assert result.report.zz_left < 0.02


@pytest.mark.parametrize(("sequence", "pulses"), [("XX", 2), ("XY4", 4)])
def test_a_sequence_fits_an_idle_of_exactly_its_length(sequence, pulses):
    assert exact(between_sx(32 * pulses), sequence=sequence).report.pulses == pulses
    assert exact(between_sx(32 * pulses - 8), sequence=sequence).report.pulses == pulses - 2


def test_neighbours_too_brief_for_a_pair_make_no_feedback_vertex():
    result = exact(idling((50, 51), (0, 200), (120, 121)))
    assert result.graph.number_of_edges() == 2
    assert not any(feedback for _, feedback in result.graph.nodes(data="feedback"))


@pytest.mark.parametrize("intervals", [[(0, 50), (50, 100)], [(50, 100), (0, 50)]])
def test_idles_that_only_touch_share_no_edge(intervals):
    graph = exact(idling(*intervals)).graph
    assert (len(graph), graph.number_of_edges()) == (2, 0)
