import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr, types
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError, GraphDDWarning, embed, verify
from tests.devices import line, make_target
from tests.support import backend

pytestmark = pytest.mark.parametrize("method", ["exact", "calibrated"])
TARGET = make_target(line(4), alignment=8)


def checked(circuit, method, target=TARGET, **options):
    result = embed(circuit, target, method=method, **options)
    assert verify(circuit, result.circuit, target).pulses == result.report.pulses
    return result


def outcomes(circuit):
    return set(AerSimulator().run(circuit, shots=60, seed_simulator=1).result().get_counts())


def wait(circuit, qubit):
    circuit.sx(qubit)
    circuit.delay(4000, qubit)
    circuit.sx(qubit)


def flip_in_a_loop(waiting_qubits):
    circuit = QuantumCircuit(4, 4)
    circuit.sx([0, *waiting_qubits])
    circuit.delay(4000, waiting_qubits)
    circuit.measure(0, 0)
    with circuit.while_loop((0, True)):
        circuit.x(0)
        circuit.measure(0, 0)
    circuit.barrier()
    circuit.delay(4000, waiting_qubits)
    circuit.sx(waiting_qubits)
    circuit.measure(range(4), range(4))
    return circuit


def test_the_timeline_is_cut_and_the_synchronisation_is_reported(method):
    result = checked(flip_in_a_loop([2]), method)
    (cut_dt,) = result.timeline.cuts_dt
    live = [idle for idle in result.timeline.idles if idle.qubit == 2 and not idle.quiet]
    assert [(idle.end_dt <= cut_dt, len(idle.pulse_starts_dt)) for idle in live] == [
        (True, 2),
        (False, 2),
    ]
    assert result.report.barriers_added == 1  # the circuit has the other one
    assert outcomes(result.circuit) == {"0100"}
    with pytest.raises(AttributeError):
        _ = result.circuit.op_start_times


def test_parallel_loops_share_one_wait(method):
    circuit = QuantumCircuit(4, 4)
    for qubit in range(4):
        circuit.measure(qubit, qubit)
        with circuit.while_loop((qubit, True)):
            circuit.reset(qubit)
            circuit.measure(qubit, qubit)
    assert len(checked(circuit, method).timeline.cuts_dt) == 1


@pytest.mark.parametrize("kind", ["if", "else", "switch", "for", "while", "box"])
def test_bodies_are_embedded(method, kind):
    circuit = QuantumCircuit(4, 2)
    if kind in ("if", "else"):
        with circuit.if_test((0, kind == "else")) as otherwise:
            wait(circuit, 2)
        with otherwise:
            wait(circuit, 2)
    elif kind == "switch":
        with circuit.switch(circuit.cregs[0]) as case, case(0):
            wait(circuit, 2)
    elif kind == "while":
        with circuit.while_loop((1, False)):
            wait(circuit, 2)
            circuit.measure(2, 1)
    else:
        with circuit.for_loop(range(3)) if kind == "for" else circuit.box():
            wait(circuit, 2)
    circuit.measure(2, 1)
    out = checked(circuit, method, sequence="XpXm").circuit
    assert all(body.count_ops()["x"] == 2 for body in out.data[0].operation.blocks)
    if kind != "box":
        assert outcomes(out) == {"10"}


def test_classical_variables_keep_their_order(method):
    circuit = QuantumCircuit(4, 2)
    flag = circuit.add_var("flag", expr.lift(0, types.Uint(2)))
    wait(circuit, 0)
    circuit.measure(0, 0)
    circuit.store(flag, circuit.cregs[0])
    circuit.measure(3, 0)
    with circuit.if_test(expr.equal(flag, 1)):
        wait(circuit, 1)
    circuit.measure(1, 1)
    # Aer aborts on this circuit, with or without pulses, so read the order itself.
    out = checked(circuit, method).circuit
    classical = [item.name for item in out.data if item.clbits or item.name in ("store", "if_else")]
    assert classical[:3] == ["store", "measure", "store"]
    assert sorted(classical[3:]) == ["if_else", "measure", "measure"]


def test_a_condition_waits_for_a_bit_that_the_branch_does_not_list(method):
    circuit, body = QuantumCircuit(4, 2), QuantumCircuit(1)
    body.x(0)
    with circuit.if_test((1, False)):
        wait(circuit, 0)
    circuit.measure(0, 0)
    circuit.if_test((circuit.clbits[0], True), body, [3], [])
    circuit.measure(3, 1)
    assert outcomes(checked(circuit, method).circuit) == {"11"}


def test_waiting_qubits_get_staggered_stretch_trains(method):
    result = checked(flip_in_a_loop([1, 2, 3]), method, protect_feed_forward=True)
    out = result.circuit
    assert result.report.feed_forward_pulses == 6
    names = [item.name for item in out.data]
    wait_at = names.index("while_loop")
    assert names[wait_at - 1] == "barrier"
    factors, stretches = {}, {}
    for item in out.data[wait_at : names.index("barrier", wait_at)]:
        if item.name == "delay":
            (length,), qubit = item.params, out.find_bit(item.qubits[0]).index
            plain = isinstance(length, expr.Stretch)
            factors.setdefault(qubit, []).append(1 if plain else length.right.value)
            stretches.setdefault(length if plain else length.left, set()).add(qubit)
    assert factors == {1: [1, 4, 3], 2: [3, 4, 1], 3: [1, 4, 3]}
    assert list(stretches.values()) == [{1}, {2}, {3}]
    # Aer runs no stretch, and delays do not change the ideal answer.
    resolved = QuantumCircuit(4, 4)
    for item in out.data:
        if item.name != "delay":
            resolved.append(item)
    assert outcomes(resolved) == {"1110"}


def test_a_users_stretch_and_its_region_are_kept(method):
    circuit = QuantumCircuit(4)
    wait(circuit, 0)
    circuit.barrier(0, 1)
    first = len(circuit) - 1
    circuit.delay(circuit.add_stretch("mine"), 1)
    wait(circuit, 0)
    circuit.barrier(0, 1)
    region = list(circuit.data[first:])
    wait(circuit, 0)
    with pytest.warns(GraphDDWarning, match="stretch"):
        out = checked(circuit, method, protect_feed_forward=True).circuit
    first = [item.name for item in out.data].index("barrier")
    assert list(out.data[first : first + len(region)]) == region
    assert out.count_ops()["x"] >= 4
    assert out.count_ops()["barrier"] == 2


def test_control_flow_that_the_device_lacks_is_refused(method):
    with pytest.raises(GraphDDError, match="while_loop on qubit 0 is not supported by fake_lima"):
        embed(flip_in_a_loop([2]), backend("fake_lima"), method=method)


def test_nesting_is_limited(method):
    body = QuantumCircuit(1, 1)
    for _ in range(40):
        outer = QuantumCircuit(1, 1)
        outer.if_test((0, True), body, [0], [0], label=None)
        body = outer
    with pytest.raises(GraphDDError, match="nested over 32 deep"):
        embed(body, TARGET, method=method)


@pytest.mark.filterwarnings("ignore::graphdd_pulse.GraphDDWarning")
def test_delays_beside_a_stretch_leave_in_dt_since_qpy_stores_no_unit(method):
    circuit = QuantumCircuit(2)
    circuit.delay(2, 0, unit="us")
    circuit.delay(circuit.add_stretch("mine"), 1)
    first = checked(circuit, method).circuit.data[0].operation
    assert (first.duration, first.unit) == (2000, "dt")
