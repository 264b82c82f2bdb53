import copy
import math
import warnings

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Duration, Parameter, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, ASAPScheduleAnalysis

from graphdd_pulse import GraphDDError, GraphDDWarning, embed, verify
from graphdd_pulse.example_circuits import one_hot_qft
from graphdd_pulse.schedule.time.replay import replay
from tests.devices import idling, line, make_target
from tests.support import backend, isa, waiting

pytestmark = pytest.mark.parametrize("method", ["exact", "calibrated"])


def gate_starts(circuit):
    return sorted(
        (item.name, [circuit.find_bit(bit).index for bit in item.qubits], start)
        for item, start in zip(circuit.data, circuit.op_start_times, strict=True)
        if item.name in ("sx", "cx", "measure")
    )


def starts_of(name, circuit, target):
    return [op.start_dt for op in replay(circuit, target) if op.name == name]


@pytest.mark.parametrize("analysis", [ALAPScheduleAnalysis, ASAPScheduleAnalysis])
def test_start_times_are_qiskits(method, analysis):
    device, circuit = backend("fake_lagos"), isa(one_hot_qft(5)[0], "fake_lagos")
    analysed = PassManager([analysis(target=device.target)]).run(circuit)
    given = circuit if analysis is ALAPScheduleAnalysis else analysed
    out = embed(given, device, method=method).circuit
    assert gate_starts(out) == gate_starts(analysed)
    assert out.op_start_times == [op.start_dt for op in replay(out, device)]


def test_a_padded_asap_circuit_keeps_its_schedule(method):
    circuit = isa(one_hot_qft(5)[0], "fake_lagos", scheduling_method="asap")
    expected = gate_starts(circuit)
    circuit._op_start_times = None  # as after a trip through a file
    result = embed(circuit, backend("fake_lagos"), method=method)
    assert gate_starts(result.circuit) == expected
    assert result.report.pulses


def test_stale_start_times_are_not_believed(method):
    circuit, target = idling((0, 100), (0, 50)), make_target(line(2))
    expected = gate_starts(embed(circuit, target, method=method).circuit)
    circuit._op_start_times = [0] * len(circuit)
    assert gate_starts(embed(circuit, target, method=method).circuit) == expected


def test_everything_about_the_circuit_survives_and_the_input_is_untouched(method):
    logical = one_hot_qft(5)[0]
    logical.rz(Parameter("theta"), 0)
    logical.name, logical.metadata = "mine", {"run": [1, 2]}
    circuit = isa(logical, "fake_lagos")
    before = copy.deepcopy(circuit)
    out, again = (embed(circuit, backend("fake_lagos"), method=method).circuit for _ in range(2))
    assert out == again
    assert (out.name, out.metadata, out.layout) == ("mine", {"run": [1, 2]}, circuit.layout)
    assert (out.qregs, out.cregs) == (circuit.qregs, circuit.cregs)
    assert list(out.parameters) == list(circuit.parameters)
    out.metadata["run"].append(3)
    assert circuit == before
    assert circuit.metadata == before.metadata


def test_each_delay_has_one_length_however_it_is_read(method):
    out = embed(idling((0, 300), (7, 200)), make_target(line(2)), method=method).circuit
    delays = [item for item in out.data if item.name == "delay"]
    assert len({item.params[0] for item in delays}) > 2
    assert all(item.params == item.operation.params for item in delays)


@pytest.mark.parametrize(("length", "unit", "rounded"), [(1001, "dt", 1008), (1.0005, "us", 1008)])
def test_delays_are_rounded_up_with_a_warning(method, length, unit, rounded):
    target, circuit = make_target(line(2), alignment=16), waiting([0, 1], length, unit)
    with pytest.warns(GraphDDWarning, match="rounded up"):
        out = embed(circuit, target, method=method).circuit
    assert sorted(starts_of("sx", out, target)) == [0, 0, 32 + rounded, 32 + rounded]
    assert verify(circuit, out, target).idles == 2


@pytest.mark.parametrize(
    ("length", "unit"),
    [(1.6, "us"), (expr.add(Duration.ns(800), expr.mul(Duration.dt(400), 2)), None)],
)
def test_a_delay_on_the_grid_needs_no_warning_in_any_unit(method, length, unit):
    target = make_target(line(2), alignment=16)
    with warnings.catch_warnings(action="error"):
        out = embed(waiting([0], length, unit), target, method=method).circuit
    assert starts_of("sx", out, target) == [0, 1632]


def test_measurements_obey_their_own_alignment(method):
    target = make_target(line(2), alignment=1, acquire_alignment=16, min_length=4)
    with pytest.warns(GraphDDWarning, match="16 dt grid"):
        out = embed(waiting([0], 1007), target, method=method).circuit
    assert starts_of("measure", out, target) == [1088]  # 1072 would need a delay of 1 dt


@pytest.mark.parametrize(
    ("length", "unit", "message"),
    [(Parameter("tau"), "dt", "unbound length tau"), (20, "s", "lasts 20 s.*check its unit")],
)
def test_impossible_delays_are_refused(method, length, unit, message):
    with pytest.raises(GraphDDError, match=message):
        embed(waiting([0], length, unit), make_target(line(2)), method=method)


def test_barriers_do_not_end_an_idle_and_no_pulse_straddles_one(method):
    circuit, target = QuantumCircuit(2), make_target(line(2), min_length=8)
    circuit.sx([0, 1])
    for _ in range(4):
        circuit.delay(1000, [0, 1])
        circuit.barrier()
    circuit.sx([0, 1])
    out = embed(circuit, target, method=method).circuit
    check = verify(circuit, out, target)
    assert (check.idles, check.pulses) == (2, 4)
    assert starts_of("barrier", out, target) == [1032, 2032, 3032, 4032]


@pytest.mark.parametrize("inside", ["rz", "id"])
def test_rz_and_id_inside_an_idle_keep_their_effect(method, inside):
    circuit, angle = QuantumCircuit(1), Parameter("angle")
    circuit.sx(0)
    circuit.delay(3000, 0)
    circuit.rz(angle, 0) if inside == "rz" else circuit.id(0)
    circuit.delay(4000, 0)
    circuit.rz(angle, 0)
    result = embed(circuit, make_target(line(2)), method=method, sequence="XpXm", max_idle=math.inf)
    assert result.report.pulses == (4 if inside == "rz" else 2)
    for value in (0.3, 1.9):
        assert Operator(result.circuit.assign_parameters([value])) == Operator(
            circuit.assign_parameters([value])
        )


def test_fractional_gates_are_timed_and_bounded(method):
    target = make_target(line(3))
    timed = {(0, 1): InstructionProperties(96e-9)}
    target.add_instruction(RZZGate(Parameter("a")), timed, angle_bounds=[(0, 1.571)])
    circuit = QuantumCircuit(3)
    circuit.sx(2)
    circuit.barrier()
    for _ in range(40):
        circuit.rzz(0.4, 0, 1)
    circuit.barrier()
    report = embed(circuit, target, method=method).report
    assert (report.duration_dt, report.pulses) == (32 + 40 * 96, 2)
    circuit.rzz(3.0, 0, 1)
    with pytest.raises(GraphDDError, match=r"rzz on qubits \(0, 1\) has the angle \[3.0\]"):
        embed(circuit, target, method=method)


def test_odd_and_unequal_x_lengths_still_start_on_the_grid(method):
    target = make_target(line(2), x_dt=[33, 75], alignment=8, min_length=16)
    circuit = idling((0, 200), (0, 200))
    out = embed(circuit, target, method=method).circuit
    assert {start % 8 for start in starts_of("x", out, target)} == {0}
    assert verify(circuit, out, target).zz_left < 0.02


def test_any_arrangement_of_registers(method):
    first, second = QuantumRegister(1, "data"), QuantumRegister(1, "spare")
    circuit = QuantumCircuit(second, [Qubit()], first, [Clbit()], ClassicalRegister(2, "out"))
    circuit.compose(waiting([0, 1, 2], 4000), inplace=True)
    out = embed(circuit, make_target(line(5)), method=method).circuit
    assert (out.qubits, out.clbits, out.qregs) == (circuit.qubits, circuit.clbits, circuit.qregs)
    assert out.count_ops()["x"] == 6
