"""Each kind of input on which DD passes are known to fail, through every way in."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Parameter
from qiskit_aer import AerSimulator

from graphdd_pulse import GraphDDError
from graphdd_pulse.schedule.time.replay import replay
from tests.support import backend, waiting

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def pulsed(circuit):
    return {circuit.find_bit(item.qubits[0]).index for item in circuit.data if item.name == "x"}


def test_off_grid_delays(way_in):
    with pytest.warns(UserWarning, match="rounded up"):
        out = way_in(waiting([0, 1], 22_501), "fake_manila")
    gates = [op for op in replay(out, backend("fake_manila")) if op.name != "delay"]
    assert {op.start_dt % 16 for op in gates} == {0}


def test_unbound_angles_stay_symbolic(way_in):
    circuit = waiting([0, 1], 32_000)
    circuit.rz(2 * Parameter("theta"), 0)
    circuit.global_phase = Parameter("phi")
    out = way_in(circuit, "fake_manila")
    assert [parameter.name for parameter in out.parameters] == ["phi", "theta"]
    assert pulsed(out) == {0, 1}


def test_an_unbound_delay_is_refused_by_name(way_in):
    with pytest.raises(GraphDDError, match="tau"):
        way_in(waiting([0], Parameter("tau")), "fake_manila")


def test_a_qubit_with_no_t2_and_a_broken_x(way_in):
    assert pulsed(way_in(waiting([145, 146], 5000), "fake_kingston")) == {145}


def test_a_disconnected_coupling_map(way_in):
    assert pulsed(way_in(waiting([0, 1, 2], 32_000), "fake_cairo")) == {0, 1, 2}


def test_barriers_wake_no_unused_or_finished_qubit(way_in):
    circuit = QuantumCircuit(5, 2)
    circuit.sx([0, 4])
    circuit.measure(4, 1)
    circuit.barrier()
    circuit.delay(32_000, 0)
    circuit.barrier()
    circuit.sx(0)
    circuit.measure(0, 0)
    assert pulsed(way_in(circuit, "fake_manila")) == {0}


@pytest.mark.parametrize("name", ["measure", "measure_2", "reset"])
def test_a_qubit_that_waits_for_a_measurement_or_reset(way_in, name):
    circuit = QuantumCircuit(2, 1)
    circuit.sx([0, 1])
    circuit.cz(0, 1)
    for _ in range(3):
        if name == "measure_2":
            circuit.append(Instruction(name, 1, 1, []), [1], [0])
        else:
            circuit.measure(1, 0) if name == "measure" else circuit.reset(1)
    circuit.cz(0, 1)
    circuit.sx(0)
    circuit.measure_all()
    assert pulsed(way_in(circuit, "fake_kingston")) == {0}


def test_feed_forward_keeps_its_meaning(way_in):
    circuit = QuantumCircuit(2, 3)
    circuit.sx([0, 1])
    circuit.delay(5000, 0)
    circuit.measure(1, 1)
    with circuit.if_test((1, True)):
        circuit.x(1)
    circuit.sx(0)
    circuit.measure([0, 1], [0, 2])
    out = way_in(circuit, "fake_kingston")
    assert 0 in pulsed(out)
    assert set(AerSimulator().run(out, shots=50, seed_simulator=1).result().get_counts()) == {
        "001",
        "011",
    }


def test_embedding_twice_adds_nothing_but_an_extension_is_embedded(way_in):
    raw = waiting([0, 1], 32_000, width=5)
    once = way_in(raw, "fake_manila")
    with pytest.warns(UserWarning, match="already"):
        assert way_in(once, "fake_manila").count_ops() == once.count_ops()
    extended = way_in(once.compose(raw), "fake_manila")
    assert extended.count_ops()["x"] == 2 * once.count_ops()["x"]
