import gc

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import SXGate, XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, Target

from graphdd_pulse import GraphDDError, GraphDDWarning, embed, verify
from graphdd_pulse.compiler.transpiling.to_isa import ensure_isa
from graphdd_pulse.devices.backends import fake_backend_classes, load_backend
from tests.devices import line, make_target
from tests.support import waiting

METHODS = ["exact", "calibrated"]
both_methods = pytest.mark.parametrize("method", METHODS)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", sorted(fake_backend_classes()))
def test_every_fake_backend_compiles_or_says_what_it_lacks(name):
    device = load_backend(name)
    circuit = QuantumCircuit(min(device.num_qubits, 2))
    circuit.h(0)
    circuit.delay(16_000, 0)
    if circuit.num_qubits > 1:
        circuit.cx(0, 1)
    if device.dt is None:
        with pytest.raises(GraphDDError, match=f"{name} has no dt"):
            embed(circuit, device)
        return
    circuit = ensure_isa(circuit, device)
    for method in METHODS:
        result = embed(circuit, device, method=method)
        assert verify(circuit, result.circuit, device).pulses == result.report.pulses
        assert result.report.pulses or result.report.skipped


@both_methods
def test_a_generic_backend(method):
    device = GenericBackendV2(3, seed=1)
    assert embed(waiting([0, 1], 64_000), device, method=method).report.pulses >= 4


@both_methods
def test_a_tiny_t2_does_not_fill_the_idle(method):
    report = embed(waiting([0], 20_000), make_target(line(2), t2_s=2e-7), method=method).report
    assert report.pulses * 32 <= 20_000 / 4
    assert report.thresholds[0]["raised_to_floor"]


@both_methods
def test_a_given_threshold_that_is_raised_warns(method):
    with pytest.warns(GraphDDWarning, match=r"thresholds of qubits \[0\]"):
        report = embed(
            waiting([0], 20_000), make_target(line(2)), method=method, max_idle=1e-9
        ).report
    assert 0 < report.pulses * 32 <= 20_000 / 2


@both_methods
def test_a_missing_t2_takes_the_median(method):
    target = make_target(line(4), t2_s=[None, 40e-6, 60e-6, 300e-6])
    (row,) = embed(waiting([0], 4000), target, method=method).report.thresholds
    assert (row["threshold_us"], row["threshold_source"]) == (pytest.approx(6), "median_t2")


@both_methods
def test_a_faulty_qubit_may_be_in_a_barrier_but_takes_nothing(method):
    whole, target = make_target(line(3)), Target(num_qubits=3, dt=1e-9)
    for name in ("x", "sx", "delay", "measure"):
        working = {on: value for on, value in whole[name].items() if on != (2,)}
        target.add_instruction(whole.operation_from_name(name), working)
    circuit = waiting([0], 4000, width=3)
    circuit.barrier()
    out = embed(circuit, target, method=method).circuit
    assert [item.name for item in out.data if out.qubits[2] in item.qubits] == ["barrier"]
    with pytest.raises(GraphDDError, match="sx on qubit 2 is not an instruction"):
        embed(waiting([2], 4000), target, method=method)


@both_methods
def test_targets_that_cannot_time_a_circuit(method):
    circuit, target = QuantumCircuit(1), Target(num_qubits=1, dt=1e-9)
    circuit.x(0)
    target.add_instruction(XGate(), {(0,): None})
    with pytest.raises(GraphDDError, match="x on qubit 0 has no duration"):
        embed(circuit, target, method=method)
    target.add_instruction(SXGate(), {(0,): InstructionProperties(32e-9)})
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    with pytest.raises(GraphDDError, match="no delay on qubit 0"):
        embed(circuit, target, method=method)


@both_methods
def test_circuits_that_do_not_fit(method):
    target, circuit = make_target(line(3)), QuantumCircuit(3, name="mine")
    with pytest.raises(GraphDDError, match="has 4 qubits and the target has 3"):
        embed(QuantumCircuit(4), target, method=method)
    circuit.ecr(0, 2)
    with pytest.raises(GraphDDError, match=r"'mine', ecr on qubits \(0, 2\).*transpile it"):
        embed(circuit, target, method=method)
    with pytest.raises(GraphDDError, match="expected a QuantumCircuit"):
        embed("bv10.qasm", target, method=method)
    with pytest.raises(GraphDDError, match="BackendV2 or a Target"):
        embed(circuit, "fake_manila", method=method)


@both_methods
def test_nothing_to_do(method):
    target = make_target(line(2))
    assert embed([], target, method=method) == []
    for circuit in (QuantumCircuit(), QuantumCircuit(2, 1), waiting([0], 0)):
        (result,) = embed([circuit], target, method=method)
        assert (result.report.pulses, result.report.zz_left, len(result.graph)) == (0, 0, 0)
        assert verify(circuit, result.circuit, target).idles == 0


@both_methods
def test_an_absurd_number_of_pulses_is_refused(method):
    with pytest.raises(GraphDDError, match="over the limit of 1,000,200"):
        embed(waiting([0, 1], 0.9, "s"), make_target(line(2)), method=method, max_idle=3e-7)


@pytest.mark.parametrize("enabled", [True, False])
def test_the_garbage_collector_is_left_as_it_was_even_after_an_error(enabled):
    gc.enable() if enabled else gc.disable()
    try:
        embed(waiting([0], 4000), make_target(line(2)))
        with pytest.raises(GraphDDError):
            embed(QuantumCircuit(3), make_target(line(2)))
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_the_limit_on_pulses_is_for_the_whole_circuit(monkeypatch):
    monkeypatch.setattr("graphdd_pulse.compiler.model.decoupling.MOST_PULSES", 100)
    monkeypatch.setattr("graphdd_pulse.compiler.model.decoupling.MOST_PULSES_PER_IDLE", 0)
    circuit = waiting([0], 40_000)
    assert embed(circuit, make_target(line(2)), max_idle=1e-6).report.pulses == 80
    with circuit.if_test((0, True)):
        circuit.sx(0)
        circuit.delay(20_000, 0)
    for method in METHODS:
        with pytest.raises(GraphDDError, match="over the limit"):
            embed(circuit, make_target(line(2)), max_idle=1e-6, method=method)


def test_no_warning_speaks_of_delays_that_the_circuit_never_had():
    circuit = waiting([0], 0).copy_empty_like()
    circuit.x(0)
    circuit.sx(0)
    with pytest.warns(GraphDDWarning, match="short waits were added to put every gate"):
        embed(circuit, make_target(line(2), x_dt=33, alignment=8))
