"""What twirling may do to a circuit that has its pulses, with templates written by hand."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay

from graphdd_pulse import GraphDDError, GraphDDWarning, VerificationError, embed
from graphdd_pulse.runtime.circuits.templates import check_pulses_survive
from graphdd_pulse.schedule.device import Device
from graphdd_pulse.schedule.read.physical import mark_as_physical
from tests.devices import line, make_target

TARGET = make_target(line(2), x_dt=[32, 16])


def compiled():
    circuit = QuantumCircuit(2, 1)
    circuit.sx(0)
    circuit.ecr(0, 1)
    circuit.delay(20_000, [0, 1])
    circuit.ecr(0, 1)
    circuit.reset(1)
    circuit.measure(0, 0)
    return embed(circuit, TARGET).circuit


def with_before_last(name, insert):
    """The compiled circuit, with `insert` applied just before its last such instruction."""
    source = compiled()
    place = max(at for at, step in enumerate(source.data) if step.name == name)
    template = source.copy_empty_like()
    for at, step in enumerate(source.data):
        if at == place:
            insert(template, step.qubits)
        template.append(step)
    return template


@pytest.mark.parametrize("name", ["ecr", "measure", "reset"])
def test_an_instruction_may_move_by_four_pulses_and_no_more(name):
    def check(wait_dt):
        template = with_before_last(name, lambda circuit, on: circuit.delay(wait_dt, on))
        check_pulses_survive(compiled(), template, Device(TARGET))

    check(128)
    with pytest.raises(GraphDDError, match=f"moving of {name}"):
        check(129)


def test_no_instruction_may_be_added():
    (template := compiled()).measure(0, 0)
    with pytest.raises(GraphDDError, match="moving of measure"):
        check_pulses_survive(compiled(), template, Device(TARGET))


@pytest.mark.parametrize("labels", [[], ["L0", "R0"], ["M0"], ["Left"], ["L0", "M0"]])
def test_a_gate_is_twirled_only_inside_an_open_box(labels):
    template = with_before_last("ecr", lambda c, _: [c.barrier(label=text) for text in labels])
    if labels == ["L0", "M0"]:
        with pytest.raises(GraphDDError, match="gate twirling"):
            check_pulses_survive(compiled(), template, Device(TARGET))
    else:
        check_pulses_survive(compiled(), template, Device(TARGET))


def test_a_circuit_that_no_longer_fits_is_refused_only_if_it_has_the_mark():
    source, slower = compiled(), Device(make_target(line(2), x_dt=48))
    with pytest.raises(VerificationError, match=r"submit that\.$"):
        check_pulses_survive(source, source, slower)
    source.data = [step.replace(Delay(*step.params)) if step.label else step for step in source]
    mark_as_physical(source)
    with pytest.warns(GraphDDWarning, match="If it was compiled earlier"):
        check_pulses_survive(source, source, slower)


@pytest.mark.parametrize("with_stretch", [False, True])
def test_times_are_not_compared_where_the_device_decides_them(with_stretch):
    source = compiled()
    if with_stretch:
        source.delay(source.add_stretch("s"), 0)
    else:
        with source.if_test((0, 1)):
            source.x(0)
    check_pulses_survive(source, QuantumCircuit(2), Device(TARGET))
